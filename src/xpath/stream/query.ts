// Splits an expression over the whole input, or over a group's members, into the feeds that run during reading and a
// result that is computed from them at the end:
//
//   sum(//a/@n) div count(//a)  becomes  slot 0 div slot 1,  where slot 0 is sum(//a/@n) and slot 1 is count(//a)

import type { Environment, Use } from "../eval/environment.js";
import { argumentsOf, isFeedCall, parameterUse, signatureOf, typeOf, yieldsNodes } from "../eval/typing.js";
import { CARDINALITIES } from "../functions/core.js";
import { type Call, call, type Expr, filtered, mapped, numberAt, operandsOf } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { changedOperands, find } from "../syntax/walk.js";
import { unordered, wantFromCopies } from "./needs.js";
import { findFocusCall, pickOf, streamOf } from "./streams.js";

export interface FeedUse {
  feed: string;
  /** The expression for the items that the feed receives. */
  source: Expr;
  settings: Expr[];
}

export interface SplitQuery {
  uses: FeedUse[];
  /** The final expression, in which slot N stands for the result of `uses[N]`. */
  result: Expr;
}

export function splitQuery(
  expr: Expr,
  environment: Environment,
  over: "input" | "members",
  use: Use = "values",
): SplitQuery {
  const splitter = new Splitter(environment, over === "members");
  const result = splitter.rewrite(expr, use);
  wantFromCopies(result, use, environment);
  return { result, uses: splitter.uses };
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
    const ofNodes = yieldsNodes(expr, environment);
    if (expr.kind === "call" && isFeedCall(expr, environment)) {
      // A feed keeps only the values of nodes. An empty string is false, but its node would be true.
      return use === "boolean" && ofNodes ? call(expr.at, "exists", this.feedCall(expr)) : this.feedCall(expr);
    }
    const counted = use === "nodes" || (use === "boolean" && ofNodes);
    const picked = this.members ? undefined : this.pick(expr, (rest) => (counted ? onePerItem(rest) : rest));
    if (picked) return use === "boolean" && ofNodes ? call(expr.at, "exists", picked) : picked;
    if (use === "boolean" && ofNodes && !streamOf(expr, environment))
      return call(expr.at, "exists", this.rewrite(expr, "values"));
    if (streamOf(expr, environment)) return this.stream(expr, use);
    const operandsAs = (their: Use | "first"): Expr => changedOperands(expr, (each) => this.rewrite(each, their));
    switch (expr.kind) {
      case "call":
        return this.functionCall(expr);
      case "compare":
        return this.comparison(expr);
      case "arithmetic":
      case "negate":
        return operandsAs("number");
      case "and":
      case "or":
        return operandsAs("boolean");
      case "sequence":
        return operandsAs(use === "boolean" ? "values" : use);
      case "if": {
        const condition = this.rewrite(expr.condition, "boolean");
        return { ...expr, condition, yes: this.rewrite(expr.yes, use), no: this.rewrite(expr.no, use) };
      }
      case "filter":
        // Values can be collected in memory and filtered by position afterwards. Nodes cannot.
        if (!streamOf(expr.base, environment) || !ofNodes) return operandsAs("values");
        throw new Refusal("this position in a whole sequence cannot be streamed", expr.predicates[0].at, POSITIONS);
      case "bind":
        return { ...expr, value: this.rewrite(expr.value, "values"), body: this.rewrite(expr.body, use) };
      case "index-read":
      case "map":
        return operandsAs("values");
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
    const original = call(source.at, feed === "#all" ? "#data" : feed, source, ...settings);
    return { kind: "slot", at: source.at, index: this.uses.push({ feed, source, settings }) - 1, original };
  }

  private stream(expr: Expr, use: Use | "first"): Expr {
    if (this.members) {
      throw new Refusal(
        "a field of a group must be a feed over its members",
        expr.at,
        "Wrap the path in one, such as count(), sum() or head().",
      );
    }
    if (use === "boolean" && (yieldsNodes(expr, this.environment) || expr.kind === "call"))
      return this.slot("exists", expr);
    // Two values are enough to detect a sequence that has no boolean value.
    if (use === "boolean") return this.slot("head", expr, [numberAt(expr.at, 2)]);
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
    if (!this.members && parameters[0] === "nodes" && returns === "string") {
      // The node is no longer in memory at the end, so the function is applied while the node is read.
      const picked = this.pick(args[0], (rest) => call(at, name, rest));
      const right = call(at, name, { kind: "context", at });
      return call(at, "string", picked ?? this.stream(mapped(args[0], right), "first"));
    }
    if (!this.members && Object.hasOwn(CARDINALITIES, name) && streamOf(args[0], environment)) {
      return call(at, name, this.slot("#all", args[0]));
    }
    const useOf = (i: number): Use | "first" => {
      const use = parameterUse(parameters, i);
      return use === "values" && environment.functions.get(name)?.takesFirst
        ? "first"
        : use === "nodes"
          ? "values"
          : use;
    };
    return { ...expr, args: args.map((argument, i) => this.rewrite(argument, useOf(i))) };
  }

  private comparison(expr: Expr & { kind: "compare" }): Expr {
    const { environment } = this;
    const side = streamOf(expr.left, environment) ? "left" : streamOf(expr.right, environment) ? "right" : undefined;
    const other = side === "left" ? expr.right : expr.left;
    const withBoolean = [expr.left, expr.right].some((operand) => typeOf(operand, environment) === "boolean");
    if (
      side === undefined ||
      this.members ||
      (withBoolean && (yieldsNodes(expr[side], environment) || this.readsInput(other)))
    ) {
      const rewrite = (operand: Expr): Expr =>
        this.rewrite(operand, withBoolean && yieldsNodes(operand, environment) ? "boolean" : "values");
      return { ...expr, left: rewrite(expr.left), right: rewrite(expr.right) };
    }
    if (this.readsInput(other)) {
      const reason = "this comparison cannot be streamed: both sides depend on the whole input";
      throw new Refusal(reason, expr.at, "Compare a path with a constant, or two feeds with each other.");
    }
    const { at } = expr;
    const self: Expr = { kind: "context", at };
    const right: Expr = filtered(self, { ...expr, [side]: self });
    return this.slot("exists", mapped(expr[side], right));
  }

  /** Rewrites `(STREAM)[N]/rest`: `shape(rest)` is computed for each candidate, and a feed keeps the chosen ones. */
  private pick(expr: Expr, shape: (rest: Expr) => Expr): Expr | undefined {
    const found = pickOf(expr, this.environment);
    if (!found) return undefined;
    const { at } = expr;
    const { candidates, condition, bound, nodes, values } = found;
    const self: Expr = { kind: "context", at };
    // Steps from several candidates may lead to the same nodes, and in any order.
    const sorts = nodes !== null && bound !== null && !(condition.kind === "compare" && condition.operator === "=");
    const lookup =
      sorts &&
      find(
        nodes,
        (subexpr) => subexpr.kind === "index-read" && this.environment.indexReads[subexpr.id].wants !== undefined,
      );
    if (lookup) throw unordered(lookup.at);
    const rest: Expr = sorts
      ? mapped(nodes, call(at, "#place", self, shape(values ?? self)))
      : shape(nodes && values ? { kind: "map", at, left: nodes, right: values } : (nodes ?? values ?? self));
    const source: Expr = mapped(candidates, call(at, "#pack", rest));
    if (bound === null) return call(at, "#unpack", this.slot("last", source));
    const first = this.slot("head", source, [call(at, "floor", bound)]);
    const items = call(at, "#unpack", { kind: "filter", at, base: first, predicates: [condition] });
    return sorts ? call(at, "#in-order", items) : items;
  }
}

/** One `true` for each item, where only their number matters. */
function onePerItem(items: Expr): Expr {
  return mapped(items, call(items.at, "true"));
}

const POSITIONS = "Put the position right after the path, as in (//a)[2]/b.";
