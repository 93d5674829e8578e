// The entry point of this folder, which rewrites expressions that read beyond the current record. A worker has only one
// record in memory, so whatever lies outside it must come from an index that an earlier pass builds:
//
//   //order ! /shop/customer[@id = current()/@by]/name
//
//   earlier pass:  for each /shop/customer, store `name` under the key `@id`
//   main pass:     //order ! indexRead(@by)
//
// This file rewrites expressions over the whole input into streamed paths, feeds and index reads. per-node.ts rewrites
// what is evaluated for each streamed node. A "row" in this folder is that node.

import type { Environment, Use } from "../eval/environment.js";
import {
  asCondition,
  isFeedCall,
  isPositional,
  itemOf,
  itemTypeOf,
  passesOn,
  staysAtRoot,
  typeOf,
  yieldsNodes,
} from "../eval/typing.js";
import { findFocusCall, pickOf, streamOf } from "../stream/streams.js";
import type { Bind, Call, Expr, Path } from "../syntax/ast.js";
import {
  axisStep,
  call,
  callsOnFocus,
  compared,
  filtered,
  isCall,
  mapped,
  numberAt,
  onlyIf,
  relativePath,
  SELF,
} from "../syntax/ast.js";
import { changed, find, replaced, replacedInFocus } from "../syntax/walk.js";
import { asTests } from "./as-tests.js";
import { currentBound } from "./current.js";
import { anchored, COLLECTION, fromRoot, hasFocus, OWN_DOCUMENT, scopesOf } from "./dependence.js";
import { IndexReads } from "./index-reads.js";
import type { IndexHost, Scope } from "./index-spec.js";
import { goesDown, mayNest, neighbourPath } from "./lookups.js";
import { withExplicitDocuments } from "./other-documents.js";
import { perNode, predicateUse, type Rewriting } from "./per-node.js";

/**
 * What an expression is evaluated over: the whole "input" for a result, the whole input for the "rows" of a table, the
 * "members" of a group, or one node, with the way in which the result is used.
 */
export type EvaluationContext = "input" | "rows" | "members" | { node: Use };

/**
 * Rewrites an expression, and registers the indexes that it needs with `host`. `name` must be unique in the pipeline.
 * Throws a Refusal if neither streaming nor an index can evaluate the expression.
 */
export function rewritten(
  written: Expr,
  context: EvaluationContext,
  name: string,
  environment: Environment,
  host: IndexHost,
): Expr {
  const expr = withExplicitDocuments(written, environment);
  // An open ancestor lies in the file that the pass reads, which for `doc()` is not the input.
  const rewritingOf = (file: string | null): Rewriting => {
    const within = (scope: Scope): Rewriting => rewritingOf(scope.depth >= 0 ? file : scope.file);
    const add: IndexHost["add"] = (spec) => host.add(spec.isAncestor ? { ...spec, file } : spec);
    return {
      environment,
      name,
      within,
      indexReads: new IndexReads(environment, { ...host, add }),
      forPass: (query, scope) =>
        new WholeInputRewriter(within(scope), scope.depth >= 0 ? OWN_DOCUMENT : scope, "never").rewrite(query),
    };
  };
  const rewriting = rewritingOf(null);
  if (typeof context === "object") return perNode(expr, context.node, OWN_DOCUMENT, rewriting);
  if (context === "members") return ofMembers(expr, rewriting);
  return new WholeInputRewriter(rewriting, COLLECTION, context === "rows" ? "always" : "at need").rewrite(
    currentBound(expr, environment),
    context === "rows" ? "nodes" : "values",
  );
}

/** Rewrites a field of a group. A group may span several inputs, so outside its feeds "/" means all the inputs. */
function ofMembers(expr: Expr, rewriting: Rewriting): Expr {
  const { environment } = rewriting;
  const readsMembers =
    hasFocus(expr, environment) || find(expr, (subexpr) => isCall(subexpr, "current") || isCall(subexpr, "row-number"));
  if (!readsMembers && scopesOf(expr, OWN_DOCUMENT, environment).needsIndex)
    return perNode(expr, "values", COLLECTION, rewriting);
  const isFeed = expr.kind === "call" && isFeedCall(expr, environment) && !isFeedCall(expr.args[0], environment);
  if (!isFeed)
    return changed(
      expr,
      (subexpr) => ofMembers(subexpr, rewriting),
      (subexpr) => perNode(subexpr, predicateUse(subexpr, environment), COLLECTION, rewriting),
    );
  const [source, ...settings] = expr.args;
  const use = environment.feeds.get(expr.name)?.parameters[0] as Use;
  return { ...expr, args: [perNode(source, use, OWN_DOCUMENT, rewriting), ...settings] };
}

/**
 * A path such as `/feed/@lang` is normally read from the ancestors of the context node. A context item that is a value
 * has no ancestors, so this function adds a `self::node()` step, which makes the path use an index.
 */
function forceIndexReads(expr: Expr): Expr {
  return replacedInFocus(expr, (subexpr) =>
    subexpr.kind === "path" && subexpr.start === "root" && staysAtRoot(subexpr)
      ? { ...subexpr, steps: [axisStep(subexpr.at, "self"), ...subexpr.steps] }
      : undefined,
  );
}

type ItemUse = "nodes" | "values";

class WholeInputRewriter {
  private readonly environment: Environment;

  /** `counts` says when an accumulator counts the position in `(PATH)[N]`. Otherwise a feed picks the item. */
  constructor(
    private readonly rewriting: Rewriting,
    private readonly scope: Scope,
    private readonly counts: "always" | "at need" | "never",
  ) {
    this.environment = rewriting.environment;
  }

  /** `use` is "nodes" if further steps start from the result. An index must then store nodes, and not only their values. */
  rewrite(written: Expr, use: ItemUse = "values"): Expr {
    const { environment, scope } = this;
    if (written.kind === "bind") return this.rewrite(this.withoutVariable(written), use);
    const { scopes } = scopesOf(written, scope, environment);
    const isForeign = (each: Scope): boolean => each.file !== scope.file || (scope === OWN_DOCUMENT && each !== scope);
    if (scopes.length > 0 && scopes.every(isForeign) && !hasFocus(written, environment))
      return perNode(written, use, COLLECTION, this.rewriting);
    const expr = scopes.some(isForeign) ? written : fromRoot(written, environment);
    switch (expr.kind) {
      case "path":
        return this.path(expr);
      case "filter":
        return this.counted(expr) ?? this.withTests(expr);
      case "map": {
        const before = expr.left.kind === "map" ? expr.left : undefined;
        const joined = before && neighbourPath(before.right, expr.right, environment);
        if (joined) return this.rewrite({ ...before, right: joined }, use);
        const left = this.rewrite(this.asPick(expr.left), "nodes");
        const numbered = this.numbered(expr.left, left, expr.right);
        if (numbered) return mapped(left, perNode(numbered, use, OWN_DOCUMENT, this.rewriting));
        return { ...expr, left, right: this.each(expr.right, use, left) };
      }
      case "compare":
        return this.comparison(expr);
      case "call":
        return this.call(expr, use);
      case "sequence":
      case "if":
        return changed(expr, (subexpr) => this.rewrite(subexpr, use));
      default:
        return changed(expr, (subexpr) => this.rewrite(subexpr));
    }
  }

  /** Rewrites an expression that is evaluated for each item of `base`. If the items are values, "/" is the whole scope. */
  private each(expr: Expr, use: Use, base: Expr): Expr {
    const { environment } = this;
    const hasNodes = streamOf(base, environment) ?? pickOf(base, environment);
    return perNode(expr, use, hasNodes ? OWN_DOCUMENT : this.scope, this.rewriting);
  }

  private anchored(expr: Expr): Expr {
    return anchored(expr, this.scope, this.environment);
  }

  private withoutVariable({ at, binding, value, body }: Bind): Expr {
    if (!binding.each)
      return replaced(body, (subexpr) =>
        subexpr.kind === "local" && subexpr.binding === binding ? this.anchored(value) : undefined,
      );
    const item = itemOf(value, this.environment);
    const once = { ...binding, each: false, source: item };
    const rooted = this.anchored(body);
    const inner = replaced(
      this.scope !== OWN_DOCUMENT || yieldsNodes(value, this.environment) ? rooted : forceIndexReads(rooted),
      (subexpr) =>
        subexpr.kind === "local" && subexpr.binding === binding ? { ...subexpr, binding: once } : undefined,
    );
    return mapped(value, { kind: "bind", at, binding: once, value: item, body: inner });
  }

  /** Rewrites `head(X)` as `X[1]` and `last(X)` as `X[last()]`, because no step can follow the value of a feed. */
  private asPick(expr: Expr): Expr {
    if (expr.kind !== "call" || !(isCall(expr, "head", 1) || isCall(expr, "last", 1))) return expr;
    return filtered(expr.args[0], expr.name === "head" ? numberAt(expr.at, 1) : call(expr.at, "last"));
  }

  private path(expr: Path): Expr {
    const { environment } = this;
    if (typeof expr.start === "object" && expr.start.kind === "bind" && !expr.start.binding.each)
      return this.path({ ...expr, start: this.withoutVariable(expr.start) });
    let start = typeof expr.start === "object" ? this.asPick(expr.start) : expr.start;
    if (typeof start === "object" && start.kind === "path" && start.steps.length === 0) start = start.start;
    const last = expr.steps.at(-1);
    if (last && last.kind !== "step" && findFocusCall(last) && !yieldsNodes(last, environment))
      return this.rewrite(mapped({ ...expr, steps: expr.steps.slice(0, -1) }, last));
    const counted = typeof start === "object" && start.kind === "filter" ? this.counted(start, expr.steps) : undefined;
    if (counted) return counted;
    const from =
      typeof start === "string"
        ? start
        : start.kind === "filter"
          ? this.withTests(start)
          : this.rewrite(start, "nodes");
    const steps = environment.nesting.rewrites ? asTests(expr.steps, environment) : expr.steps;
    const rewrite = (subexpr: Expr, use: Use): Expr => perNode(subexpr, use, OWN_DOCUMENT, this.rewriting);
    return {
      ...expr,
      start: from,
      steps: steps.map((step, i) => {
        if (step.kind === "step")
          return { ...step, predicates: step.predicates.map((each) => rewrite(each, predicateUse(each, environment))) };
        const isPlain = step.kind === "union" || step.kind === "path";
        return rewrite(step, i < steps.length - 1 || isPlain || yieldsNodes(step, environment) ? "nodes" : "values");
      }),
    };
  }

  private withTests(expr: Expr & { kind: "filter" }): Expr {
    const base = this.rewrite(expr.base, "nodes");
    return {
      ...expr,
      base,
      predicates: expr.predicates.map((each) => this.each(each, predicateUse(each, this.environment), base)),
    };
  }

  /** Replaces `position()` with a running count of `stream`, and `last()` with its total, if that is possible. */
  private numbered(written: Expr, stream: Expr, expr: Expr): Expr | undefined {
    if (this.counts === "never" || !findFocusCall(expr) || streamOf(stream, this.environment)?.map !== null)
      return undefined;
    const { at } = expr;
    let position: Expr | undefined;
    return replacedInFocus(expr, (subexpr) => {
      if (!isCall(subexpr, "position"))
        return isCall(subexpr, "last") ? call(at, "count", this.anchored(written)) : undefined;
      position ??= this.rewriting.indexReads.position(subexpr, call(at, "count", stream));
      return position;
    });
  }

  /** Rewrites `(STREAM)[position]/steps` as a test of each node's running count, where that is necessary and possible. */
  private counted(expr: Expr & { kind: "filter" }, steps: Path["steps"] = []): Expr | undefined {
    const { environment, rewriting } = this;
    const { at, base, predicates } = expr;
    const index = predicates.findIndex((each) => isPositional(each, environment));
    const later = predicates.slice(index + 1);
    if (index < 0 || this.counts === "never" || later.some((each) => isPositional(each, environment))) return undefined;
    const candidates = filtered(base, ...predicates.slice(0, index));
    const isSingle =
      ["number", "decimal"].includes(typeOf(predicates[index], environment)) &&
      !callsOnFocus(predicates[index], "position") &&
      !find(predicates[index], ({ kind }) => kind === "path" || kind === "context");
    const toNodes = steps.length === 0 || yieldsNodes(relativePath(at, steps), environment);
    const way = toNodes ? steps : steps.slice(0, -1);
    if (streamOf(candidates, environment)?.map !== null || !(isSingle || goesDown(way))) return undefined;
    if (this.counts === "at need" && pickOf(expr, environment)) return undefined;

    const stream = this.rewrite(candidates);
    const condition = this.numbered(candidates, stream, asCondition(predicates[index], environment)) as Expr;
    const staysOutside =
      isSingle || way.every((step) => step.kind === "step" && step.axis === "attribute") || !mayNest(candidates);
    const tests = [
      condition,
      ...later.map((each) => call(at, "boolean", each)),
      ...(staysOutside ? [] : [rewriting.indexReads.requireDisjoint(SELF)]),
    ];
    const chosen = onlyIf({ kind: "and", at, operands: tests }, steps.length > 0 ? relativePath(at, steps) : SELF);
    return mapped(stream, perNode(chosen, toNodes ? "nodes" : "values", OWN_DOCUMENT, rewriting));
  }

  private readsInput(expr: Expr): boolean {
    return hasFocus(expr, this.environment) || scopesOf(expr, COLLECTION, this.environment).needsIndex;
  }

  /** If both sides read the input, one is streamed, and each of its items is compared with an index of the other. */
  private comparison(expr: Expr & { kind: "compare" }): Expr {
    const { environment } = this;
    const { at, left, right } = expr;
    const isStream = (side: Expr): boolean => streamOf(side, environment) !== undefined;
    const side = isStream(left) ? "left" : isStream(right) ? "right" : undefined;
    const other = side === "left" ? "right" : "left";
    if (
      !side ||
      !this.readsInput(expr[other]) ||
      [left, right].some((each) => itemTypeOf(each, environment) === "boolean")
    )
      return changed(expr, (subexpr) => this.rewrite(subexpr));
    const test = { ...expr, [side]: { ...SELF, at }, [other]: this.anchored(expr[other]) };
    return this.rewrite(call(at, "exists", mapped(expr[side], onlyIf(test, call(at, "true")))));
  }

  private call(expr: Call, use: ItemUse): Expr {
    const { at, name, args } = expr;
    const idOf = (node: Expr): Expr => call(at, "#id", node);
    if (name === "#order") return this.rewrite(call(at, "#order-of-ids", ...args.map(idOf)));
    if (name !== "#except" && name !== "#intersect")
      return { ...expr, args: args.map((each, i) => this.rewrite(each, this.useOf(expr, i, use))) };
    const isShared = compared(idOf(SELF), "=", mapped(this.anchored(args[1]), idOf(SELF)));
    return this.rewrite(filtered(args[0], name === "#except" ? call(at, "not", isShared) : isShared));
  }

  /** Feeds keep only values, but a function such as `name()` needs the node. */
  private useOf(expr: Call, argument: number, use: ItemUse): ItemUse {
    const { environment } = this;
    if (argument === 0 && passesOn(expr, environment)) return use;
    return environment.functions.get(expr.name)?.parameters[argument] === "nodes" ? "nodes" : "values";
  }
}
