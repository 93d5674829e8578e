// Expressions as trees. `at` is an index into the source text, for the caret in a message.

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

/** `null` matches anything. */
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

/** A step that is no axis step is evaluated for each node of the one before, as in `a/(b | c)`. */
export interface Path {
  kind: "path";
  at: number;
  start: "root" | "context" | Expr;
  steps: (AxisStep | Expr)[];
  /** As it was written, for messages. */
  text?: string;
}

export interface Call {
  kind: "call";
  at: number;
  name: string;
  args: Expr[];
  /** See `passingMissing`. */
  passesMissing?: boolean;
}

/** A variable of `for`, `let`, `some` or `every`. There is no recursion, so it has one value at a time. */
export interface Binding {
  name: string;
  /** What it was bound to as written, which tells its type. */
  source: Expr;
  /** It takes each item in turn. */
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
 * Stands for `original`, which reads beyond the record, and gets its value from an index. `xpath/beyond/` makes it, and
 * says in a FetchPlan what its operands are for.
 */
export interface Fetch {
  kind: "fetch";
  at: number;
  original: Expr;
  operands: Expr[];
  /** That of its FetchPlan. */
  id: number;
}

export type Comparison = "=" | "!=" | "<" | "<=" | ">" | ">=";
export type Arithmetic = "+" | "-" | "*" | "div" | "idiv" | "mod";

export type Expr =
  | Path
  | Call
  | Bind
  | Fetch
  | { kind: "local"; at: number; binding: Binding }
  | { kind: "string"; at: number; value: string }
  | { kind: "number"; at: number; text: string }
  | { kind: "variable"; at: number; name: string }
  /** `source` gives the sequence that the context item is from. It is set only where that may hold more than nodes. */
  | { kind: "context"; at: number; source?: Expr }
  | { kind: "filter"; at: number; base: Expr; predicates: Expr[] }
  | { kind: "union" | "sequence" | "and" | "or"; at: number; operands: Expr[] }
  | { kind: "map"; at: number; left: Expr; right: Expr }
  | { kind: "compare"; at: number; operator: Comparison; left: Expr; right: Expr }
  | { kind: "arithmetic"; at: number; operator: Arithmetic; left: Expr; right: Expr; passesMissing?: boolean }
  | { kind: "negate"; at: number; operand: Expr; passesMissing?: boolean }
  | { kind: "if"; at: number; condition: Expr; yes: Expr; no: Expr }
  /** The result of a feed over the whole input; see query.ts. */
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

/** `value`, if `condition` holds, and otherwise nothing. */
export function onlyIf(condition: Expr, value: Expr): Expr {
  const { at } = condition;
  return { kind: "if", at, condition, yes: value, no: { kind: "sequence", at, operands: [] } };
}

/** `let`, for a variable that no user names. */
export function letting(value: Expr, body: (variable: Expr) => Expr): Expr {
  const { at } = value;
  const binding: Binding = { name: "", source: value, each: false };
  return { kind: "bind", at, binding, value, body: body({ kind: "local", at, binding }) };
}

export function isCall(expr: Expr | AxisStep | undefined, name: string, arity = 0): boolean {
  return expr?.kind === "call" && expr.name === name && expr.args.length === arity;
}

/** The step that `//` stands for. */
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

/** Whether `position()` or `last()` is asked of this expression's own context. */
export function callsOnFocus(expr: Expr, name: "position" | "last"): boolean {
  if (expr.kind === "call" && expr.name === name && expr.args.length === 0) return true;
  return operandsOf(expr).some((operand) => callsOnFocus(operand, name));
}
