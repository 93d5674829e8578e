// Splits an expression over a whole input, or over the members of a group, into the feeds that run as it is read and
// what is computed from their results at the end.

import type { Environment, Use } from "../eval/environment.js";
import { CARDINALITIES } from "../eval/functions.js";
import { argumentsOf, asCondition, isFeedCall, isPositional, signatureOf, typeOf } from "../eval/typing.js";
import { type Call, call, type Expr, operandsOf, type Path, relativePath } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";

export interface FeedUse {
  feed: string;
  /** The items that it is fed. */
  source: Expr;
  settings: Expr[];
}

export interface SplitQuery {
  uses: FeedUse[];
  /** Refers to the uses by "slot" expressions. */
  result: Expr;
}

/** A path, and what is computed from each of its nodes. */
export interface Stream {
  path: Expr;
  map: Expr | null;
}

export function splitQuery(expr: Expr, environment: Environment, over: "input" | "members"): SplitQuery {
  const splitter = new Splitter(environment, over === "members");
  return { result: splitter.rewrite(expr, "values"), uses: splitter.uses };
}

/** The expression as a stream of items in document order, if it is one. */
export function streamOf(expr: Expr, environment: Environment): Stream | undefined {
  const then = (stream: Stream | undefined, right: Expr): Stream | undefined =>
    stream && { ...stream, map: stream.map ? { kind: "map", at: right.at, left: stream.map, right } : right };
  switch (expr.kind) {
    case "context":
      return { path: expr, map: null };
    case "call":
      return environment.watches.has(expr.name) ? { path: expr, map: { kind: "context", at: expr.at } } : undefined;
    case "union":
      return expr.operands.every((operand) => streamOf(operand, environment)?.map === null)
        ? { path: expr, map: null }
        : undefined;
    case "map":
      return then(streamOf(expr.left, environment), perItem(expr.right));
    case "filter": {
      const base = streamOf(expr.base, environment);
      if (!base || expr.predicates.some((predicate) => isPositional(predicate, environment))) return undefined;
      return base.map ? { ...base, map: { ...expr, base: base.map } } : { path: expr, map: null };
    }
    case "path": {
      if (typeof expr.start !== "string" && streamOf(expr.start, environment)?.map !== null) return undefined;
      if (typeOf(expr, environment) === "nodes") return { path: expr, map: null };
      return { path: { ...expr, steps: expr.steps.slice(0, -1) }, map: perItem(expr.steps.at(-1) as Expr) };
    }
    default:
      return undefined;
  }
}

function perItem(expr: Expr): Expr {
  const focus = findFocusCall(expr);
  if (focus) throw new Refusal(`${focus.name}() cannot be streamed here`, focus.at, "In a table, use row-number().");
  return expr;
}

export function findFocusCall(expr: Expr): Call | undefined {
  if (expr.kind === "call" && expr.args.length === 0 && (expr.name === "position" || expr.name === "last")) return expr;
  return operandsOf(expr).map(findFocusCall).find(Boolean);
}

class Splitter {
  readonly uses: FeedUse[] = [];

  constructor(
    private readonly environment: Environment,
    private readonly members: boolean,
  ) {}

  rewrite(expr: Expr, use: Use | "first"): Expr {
    const { environment } = this;
    if (!this.readsInput(expr)) return expr;
    if (expr.kind === "call" && isFeedCall(expr, environment)) return this.feedCall(expr);
    const picked = this.members
      ? undefined
      : this.pick(expr, (rest) => (use === "boolean" || use === "nodes" ? onePerItem(rest) : rest));
    if (picked) return picked;
    if (streamOf(expr, environment)) return this.stream(expr, use);
    switch (expr.kind) {
      case "call":
        return this.functionCall(expr);
      case "compare":
        return this.comparison(expr);
      case "arithmetic":
        return { ...expr, left: this.rewrite(expr.left, "number"), right: this.rewrite(expr.right, "number") };
      case "negate":
        return { ...expr, operand: this.rewrite(expr.operand, "number") };
      case "and":
      case "or":
        return { ...expr, operands: expr.operands.map((operand) => this.rewrite(operand, "boolean")) };
      case "sequence":
        return { ...expr, operands: expr.operands.map((operand) => this.rewrite(operand, use)) };
      case "if": {
        const condition = this.rewrite(expr.condition, "boolean");
        return { ...expr, condition, yes: this.rewrite(expr.yes, use), no: this.rewrite(expr.no, use) };
      }
      case "filter":
        if (!streamOf(expr.base, environment)) return { ...expr, base: this.rewrite(expr.base, "values") };
        throw new Refusal("this position in a whole sequence cannot be streamed", expr.predicates[0].at, POSITIONS);
      case "map":
        return { ...expr, left: this.rewrite(expr.left, "values") };
      default:
        throw new Refusal(
          "this path cannot be streamed: the nodes that it starts from are no longer in memory",
          expr.at,
          POSITIONS,
        );
    }
  }

  private readsInput(expr: Expr): boolean {
    if (expr.kind === "context" || (expr.kind === "path" && typeof expr.start === "string")) return true;
    if (expr.kind === "call") {
      if (this.environment.watches.has(expr.name)) return true;
      signatureOf(expr, this.environment);
      if (expr.name === "lang" || findFocusCall(expr) === expr)
        throw new Refusal(`${expr.name}() needs a context node`, expr.at);
    }
    const operands = expr.kind === "call" ? argumentsOf(expr, this.environment) : operandsOf(expr);
    return operands.map((operand) => this.readsInput(operand)).includes(true);
  }

  private slot(feed: string, source: Expr, settings: Expr[] = []): Expr {
    const variable = settings.find((setting) => this.readsInput(setting));
    if (variable) throw new Refusal(`this argument of ${feed}() must be known before reading`, variable.at);
    return { kind: "slot", at: source.at, index: this.uses.push({ feed, source, settings }) - 1 };
  }

  private stream(expr: Expr, use: Use | "first"): Expr {
    if (this.members) {
      throw new Refusal(
        "a field of a group must be a feed over its members",
        expr.at,
        "Wrap the path in one, such as count(), sum() or head().",
      );
    }
    if (use === "boolean") return this.slot("exists", expr);
    return this.slot(use === "values" || use === "nodes" || use === "subtrees" ? "#all" : "head", expr);
  }

  private feedCall(expr: Call): Expr {
    const [source, ...settings] = expr.args;
    const { environment } = this;
    const direct = this.members
      ? !(isFeedCall(source, environment) && typeOf(source, environment) === "items")
      : streamOf(source, environment) !== undefined;
    if (direct) return this.slot(expr.name, source, settings);
    const { parameters } = signatureOf(expr, environment);
    return { ...expr, args: expr.args.map((argument, i) => this.rewrite(argument, i === 0 ? parameters[0] : "first")) };
  }

  private functionCall(expr: Call): Expr {
    const { environment } = this;
    const { parameters, returns } = signatureOf(expr, environment);
    const args = argumentsOf(expr, environment);
    const { at, name } = expr;
    if (!this.members && parameters[0] === "nodes") {
      // The node is gone at the end, so the function runs on it while it passes.
      const picked = this.pick(args[0], (rest) => call(at, name, rest));
      const right = call(at, name, { kind: "context", at });
      return call(at, "string", picked ?? this.stream({ kind: "map", at, left: args[0], right }, "first"));
    }
    if (!this.members && Object.hasOwn(CARDINALITIES, name) && streamOf(args[0], environment)) {
      return call(at, name, this.slot("#all", args[0]));
    }
    const useOf = (i: number): Use | "first" => {
      const use = parameters[Math.min(i, parameters.length - 1)];
      return use === "values" && returns === "number" ? "first" : use;
    };
    return { ...expr, args: args.map((argument, i) => this.rewrite(argument, useOf(i))) };
  }

  private comparison(expr: Expr & { kind: "compare" }): Expr {
    const { environment } = this;
    const side = streamOf(expr.left, environment) ? "left" : streamOf(expr.right, environment) ? "right" : undefined;
    const other = side === "left" ? expr.right : expr.left;
    if (side === undefined || this.members || typeOf(other, environment) === "boolean") {
      const use = side === undefined ? "values" : "boolean";
      return { ...expr, left: this.rewrite(expr.left, use), right: this.rewrite(expr.right, use) };
    }
    if (this.readsInput(other)) {
      const reason = "this comparison cannot be streamed: both sides depend on the whole input";
      throw new Refusal(reason, expr.at, "Compare a path with a constant, or two feeds with each other.");
    }
    const { at } = expr;
    const self: Expr = { kind: "context", at };
    const right: Expr = { kind: "filter", at, base: self, predicates: [{ ...expr, [side]: self }] };
    return this.slot("exists", { kind: "map", at, left: expr[side], right });
  }

  /** `(S)[N]/rest` and its kin: `rest`, wrapped by `shape`, is computed for the candidates and one is kept. */
  private pick(expr: Expr, shape: (rest: Expr) => Expr): Expr | undefined {
    const { environment } = this;
    const filter = expr.kind === "path" && typeof expr.start !== "string" ? expr.start : expr;
    if (filter.kind !== "filter" || !streamOf(filter.base, environment)) return undefined;
    const { at, base, predicates } = filter;
    const index = predicates.findIndex((predicate) => isPositional(predicate, environment));
    if (index < 0) return undefined;
    const condition = asCondition(predicates[index], environment);
    if (condition.kind !== "compare" || findFocusCall(condition.left) !== condition.left) return undefined;
    const { operator, left, right: bound } = condition;
    const isLast =
      operator === "=" && (left as Call).name === "position" && bound.kind === "call" && bound.name === "last";
    const isBounded =
      (left as Call).name === "position" && bound.kind === "number" && ["=", "<", "<="].includes(operator);
    const later = predicates.slice(index + 1);
    if (!(isLast || isBounded) || later.some((predicate) => isPositional(predicate, environment))) return undefined;

    let rest: Expr = { kind: "context", at };
    if (later.length > 0) rest = { kind: "filter", at, base: rest, predicates: later };
    if (filter !== expr) rest = { ...relativePath(at, (expr as Path).steps), start: rest };
    const candidates: Expr = index === 0 ? base : { kind: "filter", at, base, predicates: predicates.slice(0, index) };
    const source: Expr = { kind: "map", at, left: candidates, right: call(at, "#pack", shape(rest)) };
    if (isLast) return call(at, "#unpack", this.slot("last", source));
    const first = this.slot("head", source, [call(at, "floor", bound)]);
    return call(at, "#unpack", { kind: "filter", at, base: first, predicates: [condition] });
  }
}

/** One `true` for each item, where only their number matters. */
function onePerItem(items: Expr): Expr {
  return { kind: "map", at: items.at, left: items, right: call(items.at, "true") };
}

const POSITIONS = "Only (PATH)[N], (PATH)[position() <= N] and (PATH)[last()] pick from the whole input.";
