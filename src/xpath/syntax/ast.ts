// The syntax tree of an expression. For example, `a[@n > 1]` is
//
//   path(start: "context", steps: [step(child::a, predicates: [compare(">", path(attribute::n), number(1))])])
//
// An expression is parsed (parser.ts), normalized (eval/normalize.ts), rewritten to read indexes (beyond/whole.ts),
// split into streamed paths (stream/) and compiled to closures (eval/compile.ts). Each node's `at` is its index in the
// source text, which places the caret in an error message.

export const AXES = [
  "child",
  "descendant",
  "descendant-or-self",
  "attribute",
  "self",
  "parent",
  "ancestor",
  "ancestor-or-self",
  "following-sibling",
  "preceding-sibling",
  "following",
  "preceding",
  "namespace",
] as const;

export type Axis = (typeof AXES)[number];

/** The test of an axis step, such as `p:a` or `text()`. A field that is `null` matches anything. */
export interface NodeTest {
  kind: "element" | "attribute" | "namespace" | "text" | "comment" | "processing-instruction" | "node";
  local: string | null;
  prefix: string | null;
  uri: string | null;
}

export interface AxisStep {
  kind: "step";
  at: number;
  axis: Axis;
  test: NodeTest;
  predicates: Expr[];
}

/** A path. A step that is not an axis step, as in `a/(b | c)`, is evaluated for each node of the step before. */
export interface Path {
  kind: "path";
  at: number;
  start: "root" | "context" | Expr;
  steps: (AxisStep | Expr)[];
  /** The source text of the path, for messages. */
  text?: string;
}

export interface Call {
  kind: "call";
  at: number;
  name: string;
  args: Expr[];
  /** If true, a missing argument gives the empty sequence instead of NaN. See eval/normalize.ts. */
  passesMissing?: boolean;
}

/** A variable of `for`, `let`, `some` or `every`. There is no recursion, so it has one value at a time. */
export interface Binding {
  name: string;
  /** The expression that the variable is bound to, before any rewriting. It determines the variable's type. */
  source: Expr;
  /** True for `for`, `some` and `every`, which bind each item in turn. False for `let`. */
  each: boolean;
  value?: unknown;
}

export interface Bind {
  kind: "bind";
  at: number;
  binding: Binding;
  value: Expr;
  body: Expr;
}

/**
 * Replaces `original`, a subexpression that reads outside the current record, with a read of an index that an earlier
 * pass builds. beyond/index-reads.ts creates these nodes. The IndexReadPlan says what the operands mean.
 */
export interface IndexRead {
  kind: "index-read";
  at: number;
  original: Expr;
  operands: Expr[];
  /** The position of its IndexReadPlan in the environment's list. */
  id: number;
}

export type Comparison = "=" | "!=" | "<" | "<=" | ">" | ">=";
export type Arithmetic = "+" | "-" | "*" | "div" | "idiv" | "mod";

export type Expr =
  | Path
  | Call
  | Bind
  | IndexRead
  | { kind: "local"; at: number; binding: Binding }
  | { kind: "string"; at: number; value: string }
  | { kind: "number"; at: number; text: string }
  | { kind: "variable"; at: number; name: string }
  /** The context item. `source` is the sequence that the item comes from, and is set only if that may hold values. */
  | { kind: "context"; at: number; source?: Expr }
  | { kind: "filter"; at: number; base: Expr; predicates: Expr[] }
  | { kind: "union" | "sequence" | "and" | "or"; at: number; operands: Expr[] }
  | { kind: "map"; at: number; left: Expr; right: Expr }
  | { kind: "compare"; at: number; operator: Comparison; left: Expr; right: Expr }
  | { kind: "arithmetic"; at: number; operator: Arithmetic; left: Expr; right: Expr; passesMissing?: boolean }
  | { kind: "negate"; at: number; operand: Expr; passesMissing?: boolean }
  | { kind: "if"; at: number; condition: Expr; yes: Expr; no: Expr }
  /** The result of a feed over the whole input, which is known once reading ends. See stream/query.ts. */
  | { kind: "slot"; at: number; index: number; original: Expr };

export const SELF: Expr = { kind: "context", at: 0 };

export function anyOf(kind: NodeTest["kind"]): NodeTest {
  return { kind, local: null, prefix: null, uri: null };
}

export function axisStep(at: number, axis: Axis, test: NodeTest = anyOf("node"), predicates: Expr[] = []): AxisStep {
  return { kind: "step", at, axis, test, predicates };
}

export function relativePath(at: number, steps: Path["steps"]): Path {
  return { kind: "path", at, start: "context", steps };
}

export function call(at: number, name: string, ...args: Expr[]): Call {
  return { kind: "call", at, name, args };
}

export function numberAt(at: number, value: number): Expr {
  return { kind: "number", at, text: String(value) };
}

export function stringAt(at: number, value: string): Expr {
  return { kind: "string", at, value };
}

export function compared(left: Expr, operator: Comparison, right: Expr): Expr {
  return { kind: "compare", at: left.at, operator, left, right };
}

export function mapped(left: Expr, right: Expr): Expr {
  return { kind: "map", at: right.at, left, right };
}

export function filtered(base: Expr, ...predicates: Expr[]): Expr {
  return predicates.length === 0 ? base : { kind: "filter", at: base.at, base, predicates };
}

/** Builds `if (condition) then value else ()`. */
export function onlyIf(condition: Expr, value: Expr): Expr {
  const { at } = condition;
  return { kind: "if", at, condition, yes: value, no: { kind: "sequence", at, operands: [] } };
}

/** Builds a `let` with an anonymous variable. */
export function letting(value: Expr, body: (variable: Expr) => Expr): Expr {
  const { at } = value;
  const binding: Binding = { name: "", source: value, each: false };
  return { kind: "bind", at, binding, value, body: body({ kind: "local", at, binding }) };
}

export function isCall(expr: Expr | AxisStep | undefined, name: string, arity = 0): boolean {
  return expr?.kind === "call" && expr.name === name && expr.args.length === arity;
}

/** Whether this is a "gap": the step `descendant-or-self::node()`, which `//` abbreviates. */
export function isGapStep(step: AxisStep | Expr | undefined): boolean {
  return (
    step?.kind === "step" && step.axis === "descendant-or-self" && step.test.kind === "node" && !step.predicates.length
  );
}

/** The operands that are evaluated with the same context as the expression itself. */
export function operandsOf(expr: Expr): Expr[] {
  switch (expr.kind) {
    case "path":
      return typeof expr.start === "string" ? [] : [expr.start];
    case "call":
      return expr.args;
    case "filter":
      return [expr.base];
    case "map":
      return [expr.left];
    case "compare":
    case "arithmetic":
      return [expr.left, expr.right];
    case "negate":
      return [expr.operand];
    case "if":
      return [expr.condition, expr.yes, expr.no];
    case "bind":
      return [expr.value, expr.body];
    default:
      return "operands" in expr ? expr.operands : [];
  }
}

/** Whether the expression calls `position()` or `last()` outside its own predicates and steps. */
export function callsOnFocus(expr: Expr, name: "position" | "last"): boolean {
  if (expr.kind === "call" && expr.name === name && expr.args.length === 0) return true;
  return operandsOf(expr).some((operand) => callsOnFocus(operand, name));
}
