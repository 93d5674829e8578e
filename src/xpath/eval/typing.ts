// Static analysis of expressions: signatures, types, and whether a predicate is positional.

import { SluiceError } from "../../errors/errors.js";
import { suggestion } from "../../errors/suggestion.js";
import type { Arithmetic, AxisStep } from "../syntax/ast.js";
import {
  anyOf,
  axisStep,
  type Call,
  call,
  callsOnFocus,
  compared,
  type Expr,
  numberAt,
  type Path,
  relativePath,
  stringAt,
} from "../syntax/ast.js";
import { Refusal, unsupported } from "../syntax/refusal.js";
import type { Environment, Signature, Type, Use } from "./environment.js";

const FOCUS: Signature = { parameters: [], arity: [0, 0], returns: "number" };

/** Functions that have a signature but no implementation, because xpath/beyond/ rewrites their calls. */
const SOURCES: Record<string, Signature> = {
  current: { parameters: [], arity: [0, 0], returns: "nodes" },
  collection: { parameters: [], arity: [0, 0], returns: "nodes" },
  "#open": { parameters: ["number"], arity: [1, 1], returns: "nodes" },
  doc: { parameters: ["string"], arity: [1, 1], returns: "nodes" },
};
const HIGHER_ORDER =
  /^(for-each(-pair)?|filter|fold-(left|right)|apply|function-(lookup|name|arity)|random-number-generator)$/;
const UNSUPPORTED_FUNCTIONS =
  /^(analyze-string|parse-(xml(-fragment)?|json)|json-(doc|to-xml)|xml-to-json|serialize|unparsed-text.*|(base|document)-uri|idref|key|innermost|outermost|nilled|(resolve-)?QName|namespace-uri-f.*|environment-variable|error|trace|transform|xs:.*)$/;

/** Refuses an unknown name or a wrong number of arguments. */
export function signatureOf({ name, args, at }: Call, environment: Environment): Signature {
  const { functions, feeds } = environment;
  if (name === "position" || (name === "last" && args.length === 0)) return checked(FOCUS);
  if (name === "lang") return checked({ parameters: ["string"], arity: [1, 1], returns: "boolean" });
  if (name === "id")
    throw new Refusal(
      "id() cannot be streamed: it looks anywhere in the document",
      at,
      "Write //*[@id = current()/@ref].",
    );
  const signature = feeds.get(name) ?? functions.get(name);
  if (signature) return checked(signature);
  if (Object.hasOwn(SOURCES, name)) return checked(SOURCES[name]);
  if (/^(map|array):/.test(name)) throw unsupported(`${name.split(":")[0]}s, and so no ${name}()`, at);
  if (HIGHER_ORDER.test(name))
    throw unsupported(`higher-order functions, such as ${name}()`, at, "Write a for expression or a predicate.");
  if (UNSUPPORTED_FUNCTIONS.test(name)) throw unsupported(`the function ${name}()`, at);
  if (environment.watches.has(name))
    throw new Refusal(`the watch ${name}() can only be the input of a feed or a table`, at);
  throw new Refusal(`unknown function or feed ${name}`, at, suggestion(name, [...feeds.keys(), ...functions.keys()]));

  function checked(found: Signature): Signature {
    const [min, max] = found.arity;
    if (args.length >= min && args.length <= max) return found;
    if (name === "sort" && args.length === 3)
      throw unsupported("higher-order functions, such as sort() with a key", at, "Sort rows with --sort.");
    const range = min === max ? `${min}` : max > 100 ? `at least ${min}` : `${min} to ${max}`;
    throw new Refusal(
      `${name}() takes ${range} argument${/^(at least )?1$/.test(range) ? "" : "s"}, not ${args.length}`,
      at,
    );
  }
}

/** The use of the argument at `index`. The last parameter repeats. */
export function parameterUse(parameters: readonly Use[], index: number): Use {
  return parameters[Math.min(index, parameters.length - 1)];
}

export function isFeedCall(expr: Expr, environment: Environment): boolean {
  return expr.kind === "call" && expr.args.length > 0 && environment.feeds.has(expr.name);
}

/** The arguments of a call, with the context item where it is implied. */
export function argumentsOf(expr: Call, environment: Environment): Expr[] {
  const implied = expr.args.length === 0 && environment.functions.get(expr.name)?.onContext;
  return implied ? [{ kind: "context", at: expr.at }] : expr.args;
}

/** Refuses a literal that can only be wrong, such as an invalid regular expression. */
export function checkLiterals({ name, args }: Call, environment: Environment): void {
  const [index = -1, test] = environment.functions.get(name)?.check ?? [];
  if (args[index]?.kind !== "string") return;
  try {
    test?.(args.map((argument) => (argument.kind === "string" ? argument.value : null)));
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    throw new Refusal(error.reason, args[index].at, error.hint);
  }
}

/** The type of every item of a sequence. A node counts as "text". A "number" is exact, unlike a "double". */
export type ItemType = "text" | "number" | "double" | "boolean" | "date" | "duration" | "unknown";

const OF_TYPES: Record<Type, ItemType> = {
  nodes: "text",
  string: "text",
  number: "number",
  decimal: "number",
  boolean: "boolean",
  date: "date",
  duration: "duration",
  items: "unknown",
  any: "unknown",
};
const OF_SEQUENCES: Record<string, ItemType> = {
  "#to": "number",
  "index-of": "number",
  "string-to-codepoints": "number",
  tokenize: "text",
  "#keys": "text",
};

export function itemTypeOf(expr: Expr | AxisStep, environment: Environment, context: ItemType = "unknown"): ItemType {
  const of = (inner: Expr): ItemType => itemTypeOf(inner, environment, context);
  const common = (all: Expr[]): ItemType => {
    const types = new Set(all.filter((each) => each.kind !== "sequence" || each.operands.length > 0).map(of));
    if (types.size === 1) return [...types][0];
    return types.size === 2 && types.has("double") && types.has("number") ? "double" : "unknown";
  };
  switch (expr.kind) {
    case "step":
      return "text";
    case "number":
      return /e/i.test(expr.text) ? "double" : "number";
    case "context":
      return expr.source ? itemTypeOf(expr.source, environment) : context;
    case "path":
      return expr.steps.length === 0 ? "text" : itemTypeOf(expr.steps[expr.steps.length - 1], environment, "text");
    case "map":
      return itemTypeOf(expr.right, environment, of(expr.left));
    case "filter":
      return of(expr.base);
    case "if":
      return common([expr.yes, expr.no]);
    case "sequence":
      return common(expr.operands);
    case "bind":
      return of(expr.body);
    case "local":
      return itemTypeOf(expr.binding.source, environment);
    case "slot":
    case "index-read":
      return of(expr.original);
    case "negate":
      return computed("-", "number", of(expr.operand));
    case "arithmetic":
      return computed(expr.operator, of(expr.left), of(expr.right));
    case "call": {
      const { name, args } = expr;
      if (environment.watches.has(name)) return "unknown";
      const { returns } = signatureOf(expr, environment);
      if (environment.functions.get(name)?.isDouble) return "double";
      if (passesOn(expr, environment) || /^(distinct-values|#data|#tail|#extremes)$/.test(name)) return of(args[0]);
      if (name === "min" || name === "max") return of(args[0]) === "text" ? "unknown" : of(args[0]);
      if (/^(sum|avg|abs|round|floor|ceiling)$/.test(name))
        return computed(name === "avg" ? "div" : "+", of(args[0]), "number");
      return (returns === "items" && OF_SEQUENCES[name]) || OF_TYPES[returns];
    }
    default:
      return OF_TYPES[typeOf(expr, environment)];
  }
}

function computed(operator: Arithmetic, ...types: ItemType[]): ItemType {
  if (types.includes("date")) return types.includes("duration") || operator === "+" ? "date" : "duration";
  if (types.includes("duration")) return operator === "div" && types[1] === "duration" ? "double" : "duration";
  return operator === "div" || types.includes("double") ? "double" : "number";
}

/** The type of an arithmetic result: a date or a duration if the operands make it one, and otherwise `number`. */
function numberOrTime(expr: Expr, environment: Environment, number: Type): Type {
  const type = itemTypeOf(expr, environment);
  return type === "date" || type === "duration" ? type : number;
}

export function typeOf(expr: Expr, environment: Environment): Type {
  const of = (inner: Expr): Type => typeOf(inner, environment);
  switch (expr.kind) {
    case "string":
    case "number":
      return expr.kind;
    case "negate":
    case "arithmetic":
      return numberOrTime(expr, environment, "number");
    case "bind":
      return expr.binding.each ? "items" : of(expr.body);
    case "local": {
      const { source, each } = expr.binding;
      return each && yieldsNodes(source, environment) ? "nodes" : typeOf(source, environment);
    }
    case "index-read":
      return of(expr.original);
    case "and":
    case "or":
    case "compare":
      return "boolean";
    case "union":
      return "nodes";
    case "context":
      return expr.source ? of(expr.source) : "nodes";
    case "path": {
      const last = expr.steps.at(-1);
      return !last || last.kind === "step" || yieldsNodes(last, environment) ? "nodes" : "items";
    }
    case "filter":
      return of(expr.base) === "nodes" ? "nodes" : "items";
    case "if":
      return of(expr.yes) === of(expr.no) ? of(expr.yes) : "any";
    case "variable":
      return environment.variables.get(expr.name)?.type ?? "any";
    case "slot":
      return resultOf(expr.original, environment.slots?.[expr.index].type ?? "any", environment);
    case "call": {
      if (environment.watches.has(expr.name)) return "items";
      const { returns } = signatureOf(expr, environment);
      const isInOrder = passesOn(expr, environment) && environment.functions.get(expr.name)?.passes !== "in any order";
      return isInOrder && of(expr.args[0]) === "nodes" ? "nodes" : resultOf(expr, returns, environment);
    }
    default:
      return "items";
  }
}

/** Whether a call returns some of the items of its first argument unchanged. */
export function passesOn({ name, args }: Call, { functions }: Environment): boolean {
  return args.length > 0 && (functions.get(name)?.passes !== undefined || name === "head" || name === "last");
}

function resultOf(expr: Expr, declared: Type, environment: Environment): Type {
  const isAggregate = expr.kind === "call" && /^(sum|avg|min|max)$/.test(expr.name);
  return isAggregate ? numberOrTime(expr, environment, declared) : declared;
}

/** Whether every item of the result is a node. Unlike the type "nodes", this allows any order and duplicates. */
export function yieldsNodes(expr: Expr, environment: Environment, isContextNode = true): boolean {
  const of = (inner: Expr): boolean => yieldsNodes(inner, environment, isContextNode);
  if (expr.kind === "context") return isContextNode && !expr.source;
  if (expr.kind === "sequence") return expr.operands.every(of);
  if (expr.kind === "if") return of(expr.yes) && of(expr.no);
  if (expr.kind === "filter") return of(expr.base);
  if (expr.kind === "map") return yieldsNodes(expr.right, environment, of(expr.left));
  if (expr.kind === "bind") return of(expr.body);
  if (expr.kind === "local") return yieldsNodes(expr.binding.source, environment);
  if (expr.kind === "index-read") return of(expr.original);
  if (expr.kind === "call" && passesOn(expr, environment)) return of(expr.args[0]);
  return typeOf(expr, environment) === "nodes";
}

/** The `.` that stands for each item of a sequence in turn. */
export function itemOf(source: Expr, environment: Environment): Expr {
  return { kind: "context", at: source.at, source: yieldsNodes(source, environment) ? undefined : source };
}

/** Whether a value of no fixed type may turn out to be a number. What a plugin returns is taken as true or false. */
function mayBeNumber(expr: Expr | AxisStep, environment: Environment, context = false): boolean {
  const of = (inner: Expr): boolean => mayBeNumber(inner, environment, context);
  if (expr.kind === "context") return expr.source ? mayBeNumber(expr.source, environment) : context;
  if (expr.kind === "sequence") return expr.operands.some(of);
  if (expr.kind === "if") return of(expr.yes) || of(expr.no);
  if (expr.kind === "filter") return of(expr.base);
  if (expr.kind === "map") return mayBeNumber(expr.right, environment, of(expr.left));
  if (expr.kind === "path") return expr.steps.length > 0 && mayBeNumber(expr.steps[expr.steps.length - 1], environment);
  if (expr.kind === "step") return false;
  if (expr.kind === "bind") return of(expr.body);
  if (expr.kind === "local") return mayBeNumber(expr.binding.source, environment);
  if (expr.kind === "index-read") return of(expr.original);
  if (expr.kind === "call" && (passesOn(expr, environment) || /^(distinct-values|#data)$/.test(expr.name)))
    return expr.args.slice(0, 1).some(of);
  if (expr.kind === "call" && expr.name === "insert-before") return of(expr.args[0]) || of(expr.args[2]);
  if (expr.kind === "call" && (expr.name === "min" || expr.name === "max")) return true;
  return ["number", "double"].includes(itemTypeOf(expr, environment));
}

/** A predicate that is a number stands for `position() = ` that number. */
export function asCondition(predicate: Expr, environment: Environment): Expr {
  const type = typeOf(predicate, environment);
  if (type !== "number" && type !== "decimal") {
    return mayBeNumber(predicate, environment)
      ? call(predicate.at, "#at", predicate, call(predicate.at, "position"))
      : predicate;
  }
  return compared(call(predicate.at, "position"), "=", predicate);
}

export function isPositional(predicate: Expr, environment: Environment): boolean {
  const condition = asCondition(predicate, environment);
  return callsOnFocus(condition, "position") || callsOnFocus(condition, "last");
}

/** Expands `lang(x)` to a test of the nearest `xml:lang` attribute. */
export function languageTest({ at, args }: Call): Expr {
  const attribute = axisStep(at, "attribute", { ...anyOf("attribute"), local: "lang", prefix: "xml" });
  const nearest = axisStep(at, "ancestor-or-self", anyOf("element"), [relativePath(at, [attribute]), numberAt(at, 1)]);
  const tag = (language: Expr): Expr => call(at, "concat", call(at, "lower-case", language), stringAt(at, "-"));
  const declared = relativePath(at, [nearest, attribute]);
  return { kind: "and", at, operands: [declared, call(at, "starts-with", tag(declared), tag(args[0]))] };
}

/** Whether a path from the root reaches only the document, the root element or the root element's attributes. */
export function staysAtRoot({ steps: [root, next] }: Path): boolean {
  const toAttribute = next === undefined || (next.kind === "step" && next.axis === "attribute");
  return (
    root === undefined || (root.kind === "step" && root.axis === "child" && root.test.kind === "element" && toAttribute)
  );
}

/**
 * Rewrites a path that `staysAtRoot` as a path through the context node's ancestors. Refuses any other path from the
 * root, since xpath/beyond/ has already replaced those that an index can answer.
 */
export function fromInside(path: Path): Path {
  if (path.start !== "root") return path;
  if (!staysAtRoot(path))
    throw new Refusal("a path from the root cannot be read here", path.at, "Use a relative path such as .//name.");
  const [root = axisStep(path.at, "self"), ...rest] = path.steps as AxisStep[];
  const { at } = root;
  const isTop = call(at, "not", relativePath(at, [axisStep(at, "parent", anyOf(root.test.kind))]));
  return relativePath(at, [axisStep(at, "ancestor-or-self", root.test, [isTop, ...root.predicates]), ...rest]);
}
