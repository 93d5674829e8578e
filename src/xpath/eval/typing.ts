// What can be known of an expression without running it.

import { messageOf } from "../../errors/errors.js";
import { suggestion } from "../../errors/suggestion.js";
import type { AxisStep } from "../syntax/ast.js";
import { anyOf, axisStep, type Call, call, callsOnFocus, type Expr, type Path, relativePath } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import type { Environment, Signature, Type } from "./environment.js";
import { CARDINALITIES } from "./functions.js";
import { regex } from "./regex.js";

const FOCUS: Signature = { parameters: [], arity: [0, 0], returns: "number" };

/** Refuses an unknown name or a wrong number of arguments. */
export function signatureOf({ name, args, at }: Call, environment: Environment): Signature {
  const { functions, feeds } = environment;
  if (name === "position" || (name === "last" && args.length === 0)) return checked(FOCUS);
  if (name === "lang") return checked({ parameters: ["string"], arity: [1, 1], returns: "boolean" });
  if (name === "id")
    throw new Refusal("id() cannot be streamed: it looks anywhere in the document", at, "Write //*[@id = ...].");
  const signature = feeds.get(name) ?? functions.get(name);
  if (signature) return checked(signature);
  if (environment.watches.has(name))
    throw new Refusal(`the watch ${name}() can only be the input of a feed or a table`, at);
  throw new Refusal(`unknown function or feed ${name}`, at, suggestion(name, [...feeds.keys(), ...functions.keys()]));

  function checked(found: Signature): Signature {
    const [least, most] = found.arity;
    if (args.length >= least && args.length <= most) return found;
    const range = least === most ? `${least}` : most > 100 ? `at least ${least}` : `${least} to ${most}`;
    throw new Refusal(
      `${name}() takes ${range} argument${/^(at least )?1$/.test(range) ? "" : "s"}, not ${args.length}`,
      at,
    );
  }
}

export function isFeedCall(expr: Expr, environment: Environment): boolean {
  return expr.kind === "call" && expr.args.length > 0 && environment.feeds.has(expr.name);
}

/** The arguments of a call, with the context item where it is implied. */
export function argumentsOf(expr: Call, environment: Environment): Expr[] {
  const implied = expr.args.length === 0 && environment.functions.get(expr.name)?.onContext;
  return implied ? [{ kind: "context", at: expr.at }] : expr.args;
}

/** Refuses a literal regular expression that is invalid. */
export function checkPattern({ name, args }: Call, environment: Environment): void {
  const [pattern, flags] = (environment.functions.get(name)?.pattern ?? []).map((index) => args[index]);
  if (pattern?.kind !== "string" || (flags && flags.kind !== "string")) return;
  try {
    regex(pattern.value, flags?.kind === "string" ? flags.value : "");
  } catch (error) {
    throw new Refusal(messageOf(error), pattern.at);
  }
}

/** `context` is the type of the context item. */
export function typeOf(expr: Expr, environment: Environment, context: Type = "nodes"): Type {
  const of = (inner: Expr): Type => typeOf(inner, environment, context);
  switch (expr.kind) {
    case "string":
    case "number":
      return expr.kind;
    case "negate":
    case "arithmetic":
      return "number";
    case "and":
    case "or":
    case "compare":
      return "boolean";
    case "union":
      return "nodes";
    case "context":
      return context;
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
      return environment.slots?.[expr.index].type ?? "any";
    case "call":
      if (environment.watches.has(expr.name)) return "items";
      return passesOn(expr) && of(expr.args[0]) === "nodes" ? "nodes" : signatureOf(expr, environment).returns;
    default:
      return "items";
  }
}

/** Whether a call gives some of the items of its first argument, as they are. */
export function passesOn({ name, args }: Call): boolean {
  return args.length > 0 && (Object.hasOwn(CARDINALITIES, name) || name === "head" || name === "last");
}

/** Whether all its items are nodes. Unlike those of the type "nodes", they may be in any order, and may repeat. */
export function yieldsNodes(expr: Expr, environment: Environment): boolean {
  const of = (inner: Expr): boolean => yieldsNodes(inner, environment);
  if (expr.kind === "sequence") return expr.operands.every(of);
  if (expr.kind === "if") return of(expr.yes) && of(expr.no);
  if (expr.kind === "filter") return of(expr.base);
  if (expr.kind === "map") return of(expr.left) && of(expr.right);
  if (expr.kind === "call" && passesOn(expr)) return of(expr.args[0]);
  return typeOf(expr, environment) === "nodes";
}

/** Whether a value of no fixed type may turn out to be a number. What a plugin returns is taken as true or false. */
function mayBeNumber(expr: Expr | AxisStep, environment: Environment, context = false): boolean {
  const of = (inner: Expr): boolean => mayBeNumber(inner, environment, context);
  if (expr.kind === "context") return context;
  if (expr.kind === "sequence") return expr.operands.some(of);
  if (expr.kind === "if") return of(expr.yes) || of(expr.no);
  if (expr.kind === "filter") return of(expr.base);
  if (expr.kind === "map") return mayBeNumber(expr.right, environment, of(expr.left));
  if (expr.kind === "path") return expr.steps.length > 0 && mayBeNumber(expr.steps[expr.steps.length - 1], environment);
  if (expr.kind === "step") return false;
  if (expr.kind === "call" && (passesOn(expr) || expr.name === "distinct-values"))
    return expr.args.slice(0, 1).some(of);
  if (expr.kind === "call" && (expr.name === "min" || expr.name === "max")) return true;
  return ["number", "decimal"].includes(typeOf(expr, environment));
}

/** A predicate that is a number stands for `position() = ` that number. */
export function asCondition(predicate: Expr, environment: Environment): Expr {
  const type = typeOf(predicate, environment);
  if (type !== "number" && type !== "decimal") {
    return mayBeNumber(predicate, environment)
      ? call(predicate.at, "#at", predicate, call(predicate.at, "position"))
      : predicate;
  }
  return { kind: "compare", at: predicate.at, operator: "=", left: call(predicate.at, "position"), right: predicate };
}

export function isPositional(predicate: Expr, environment: Environment): boolean {
  const condition = asCondition(predicate, environment);
  return callsOnFocus(condition, "position") || callsOnFocus(condition, "last");
}

/** `lang(x)` in terms of other things. */
export function languageTest({ at, args }: Call): Expr {
  const attribute = axisStep(at, "attribute", { ...anyOf("attribute"), local: "lang", prefix: "xml" });
  const nearest = axisStep(at, "ancestor-or-self", anyOf("element"), [
    relativePath(at, [attribute]),
    { kind: "number", at, text: "1" },
  ]);
  const tag = (language: Expr): Expr =>
    call(at, "concat", call(at, "lower-case", language), { kind: "string", at, value: "-" });
  const declared = relativePath(at, [nearest, attribute]);
  return { kind: "and", at, operands: [declared, call(at, "starts-with", tag(declared), tag(args[0]))] };
}

/**
 * Inside a record, a path from the root can reach only the root element's name and attributes. Returns it as a path
 * from the context node.
 */
export function fromInside(path: Path): Path {
  if (path.start !== "root") return path;
  const [root, next] = path.steps;
  const toAttribute = next === undefined || (next.kind === "step" && next.axis === "attribute");
  if (root?.kind === "step" && root.axis === "child" && root.test.kind === "element" && toAttribute) {
    const { at } = root;
    const isRoot = call(at, "not", relativePath(at, [axisStep(at, "parent", anyOf("element"))]));
    return relativePath(at, [
      axisStep(at, "ancestor-or-self", root.test, [isRoot, ...root.predicates]),
      ...path.steps.slice(1),
    ]);
  }
  throw new Refusal(
    "a path from the root cannot be streamed inside a predicate or a field: the rest of the document is not in memory",
    path.at,
    "Use a relative path such as .//name. For a value that comes earlier in the input, use an accumulator.",
  );
}
