// Rewrites an expression that is evaluated for each node, so that it reads what lies beyond the record from indexes.

import type { Environment, Use } from "../eval/environment.js";
import { itemTypeOf, parameterUse, passesOn, signatureOf, typeOf, yieldsNodes } from "../eval/typing.js";
import { streamOf } from "../stream/streams.js";
import type { Binding, Call, Expr, Path } from "../syntax/ast.js";
import { call, filtered, isCall, relativePath, SELF, stringAt } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { changed, replaced } from "../syntax/walk.js";
import { type Asks, amongSiblings, ancestorReadOf, isCountingCall } from "./ancestors.js";
import { ifRead, underCurrent } from "./current.js";
import { fromRoot, isFixed, OWN_DOCUMENT, scopesOf } from "./dependence.js";
import type { IndexReads, Where } from "./index-reads.js";
import type { EntriesSpec, Scope } from "./index-spec.js";
import type { Lookup } from "./lookups.js";
import {
  documentAxisLookup,
  goesToChildren,
  hasRowIndependentTail,
  keyKind,
  lookupOf,
  mayNest,
  neighbourPath,
  rootNameOf,
} from "./lookups.js";

/** What all the rewrites of one expression share. */
export interface Rewriting {
  environment: Environment;
  indexReads: IndexReads;
  /** Identifies the expression within the pipeline. */
  name: string;
  /** Returns the rewriting for expressions that are evaluated in the pass over `scope`. */
  within(scope: Scope): Rewriting;
  /** Rewrites a query for the earlier pass over `scope`. */
  forPass(query: Expr, scope: Scope): Expr;
}

interface RewriteContext {
  /** The scope that "/" means. */
  home: Scope;
  row: Expr;
  /** The variable that holds the open ancestor, while the index form of an ancestor read is rewritten. */
  ancestor?: Expr;
  /** A path whose ancestor is known to be in memory, and which therefore needs no index. */
  kept?: Path;
}

export function perNode(expr: Expr, use: Use, home: Scope, rewriting: Rewriting): Expr {
  const bind = underCurrent(expr, rewriting.environment);
  const row: Expr = { kind: "local", at: expr.at, binding: bind.binding };
  return ifRead({ ...bind, body: new PerNodeRewriter(rewriting).rewrite(bind.body, use, { home, row }) });
}

/** How a predicate's value is used. A value that may be a number is needed in full, because it may be a position. */
export function predicateUse(predicate: Expr, environment: Environment): Use {
  return yieldsNodes(predicate, environment) || typeOf(predicate, environment) === "boolean" ? "boolean" : "values";
}

class PerNodeRewriter {
  private readonly environment: Environment;

  constructor(private readonly rewriting: Rewriting) {
    this.environment = rewriting.environment;
  }

  rewrite(expr: Expr, given: Use, context: RewriteContext): Expr {
    const { environment } = this;
    if (expr.kind === "index-read") return expr;
    const path = expr.kind === "map" && neighbourPath(expr.left, expr.right, environment);
    if (path) return this.rewrite(path, given, context);
    const isCompound =
      /^(sequence|if|bind|filter|map|local|context)$/.test(expr.kind) ||
      (expr.kind === "call" && passesOn(expr, environment));
    const use =
      (given === "nodes" || given === "subtrees") && !isCompound && !yieldsNodes(expr, environment) ? "values" : given;
    const { scopes, needsIndex } = scopesOf(expr, context.home, environment);
    return (
      (needsIndex ? this.fromScope(expr, use, scopes, context) : undefined) ??
      this.alongDocumentAxis(expr, use, context) ??
      this.ancestorRead(expr, use, context) ??
      this.rewriteChildren(expr, use, context)
    );
  }

  /** Replaces an expression that starts from "/", `doc()` or `collection()` with a total or a look-up, if it can. */
  private fromScope(expr: Expr, use: Use, scopes: Scope[], context: RewriteContext): Expr | undefined {
    const { environment } = this;
    const { indexReads, forPass } = this.rewriting;
    const needsNodes = use === "nodes" || use === "subtrees";
    if (scopes.length === 1 && isFixed(expr, environment)) {
      const query = fromRoot(expr, environment);
      if (!needsNodes) return indexReads.total(expr, forPass(query, scopes[0]), use, this.where(scopes[0], context));
      if (streamOf(query, environment)?.map === null) return this.lookup(expr, listOf(expr), "items", use, context);
    }
    if (expr.kind === "compare") return this.comparison(expr, context);
    const counts = isCountingCall(expr);
    const path = counts ? expr.args[0] : expr;
    const lookup = lookupOf(path, environment);
    if (!lookup || !this.isIndexable(lookup.candidates, context)) return undefined;
    if (counts && !hasRowIndependentTail(lookup)) return undefined;
    const isTest = use === "boolean" && yieldsNodes(expr, environment) && hasRowIndependentTail(lookup);
    return this.lookup(expr, lookup, counts ? expr.name : isTest ? "exists" : "items", use, context);
  }

  private isIndexable(candidates: Expr, { home }: RewriteContext): boolean {
    const { scopes, needsIndex } = scopesOf(candidates, home, this.environment);
    return (
      needsIndex &&
      scopes.length === 1 &&
      streamOf(fromRoot(candidates, this.environment), this.environment)?.map === null
    );
  }

  /** Rewrites a comparison with a path over a scope. "=" becomes a look-up; other operators need only the extremes. */
  private comparison(expr: Expr & { kind: "compare" }, context: RewriteContext): Expr | undefined {
    const { environment } = this;
    const streamIn = (side: Expr): ReturnType<typeof streamOf> => {
      const { scopes, needsIndex } = scopesOf(side, context.home, environment);
      return needsIndex && scopes.length === 1 && isFixed(side, environment)
        ? streamOf(fromRoot(side, environment), environment)
        : undefined;
    };
    const side = streamIn(expr.right) ? "right" : streamIn(expr.left) ? "left" : undefined;
    const other = side === "left" ? expr.right : expr.left;
    const by = side && keyKind(expr[side], other, environment);
    if (!side || !by) return undefined;
    if (expr.operator !== "=")
      return this.rewriteChildren({ ...expr, [side]: call(expr.at, "#extremes", expr[side]) }, "boolean", context);
    const { path, map } = streamIn(expr[side]) as NonNullable<ReturnType<typeof streamOf>>;
    const [scope] = scopesOf(expr[side], context.home, environment).scopes;
    const lookup = { ...listOf(path), by, key: map ?? SELF, probe: other };
    return this.entries(expr, lookup, scope, "exists", "values", context);
  }

  private lookup(expr: Expr, lookup: Lookup, asks: Asks, use: Use, context: RewriteContext): Expr {
    const [scope] = scopesOf(lookup.candidates, context.home, this.environment).scopes;
    const candidates = fromRoot(lookup.candidates, this.environment);
    return this.entries(expr, { ...lookup, candidates }, scope, asks, use, context);
  }

  /** Registers the index for a look-up, and returns the expression that reads it. */
  private entries(expr: Expr, lookup: Lookup, scope: Scope, asks: Asks, use: Use, context: RewriteContext): Expr {
    const { environment, rewriting } = this;
    const { at } = expr;
    const isRowIndependent = hasRowIndependentTail(lookup);
    const path = isRowIndependent && lookup.tail.length > 0 ? relativePath(at, lookup.tail) : null;
    const toNodes = !path || yieldsNodes(path, environment);
    const steps = !path ? [] : toNodes ? path.steps : path.steps.slice(0, -1);
    const overlaps =
      !goesToChildren(steps) ||
      (steps.some((step) => step.kind === "step" && step.axis === "child") && mayNest(lookup.candidates));
    // To test for existence, index only the candidates whose tail finds a node, and count the entries.
    const filters =
      path !== null &&
      toNodes &&
      asks !== "items" &&
      asks !== "count" &&
      lookup.nth === null &&
      !/siblings|sequence/.test(lookup.by);
    const countsEntries = asks !== "items" && (path === null || filters);
    const copies = asks === "items" && toNodes && (!isRowIndependent || use === "nodes" || use === "subtrees");
    const inPass = (subexpr: Expr, itsUse: Use): Expr =>
      perNode(subexpr, itsUse, OWN_DOCUMENT, rewriting.within(scope));
    const items = toNodes ? (asks === "items" ? SELF : stringAt(at, "")) : (lookup.tail.at(-1) as Expr);
    const spec: EntriesSpec = {
      ...scope,
      candidates: rewriting.forPass(filters ? filtered(lookup.candidates, path) : lookup.candidates, scope),
      by: lookup.by,
      key: lookup.key && inPass(lookup.key, "values"),
      nodes: steps.length > 0 && !countsEntries ? inPass(relativePath(at, steps), "nodes") : null,
      items: copies ? null : countsEntries ? { kind: "sequence", at, operands: [] } : inPass(items, "values"),
      wants: [],
      overlaps: overlaps && !countsEntries,
      fromRoot:
        lookup.probe && lookup.key?.kind !== "context" && lookup.side === null
          ? rootNameOf(lookup.candidates)
          : undefined,
      isBeside: lookup.side !== null,
      tellsParents: lookup.by === "siblings" || (lookup.isPerParent && lookup.nth !== null),
    };
    const gives = !countsEntries ? "items" : asks === "count" ? "count" : "truth";
    const original =
      gives === "truth"
        ? call(at, "true")
        : gives === "count"
          ? call(at, "count", expr)
          : isRowIndependent && asks === "items"
            ? expr
            : lookup.candidates;
    const isScanned = copies && lookup.nth === null && (lookup.residual.length > 0 || lookup.probe === null);
    const asked = lookup.probe ?? lookup.inside ?? null;
    const probe = asked && this.rewrite(asked, "values", context);
    const indexRead = rewriting.indexReads.lookup(original, spec, lookup, { gives, isScanned }, [
      this.where(scope, context).within,
      probe,
    ]);
    if (asks !== "items")
      return gives === "items" ? call(at, asks, indexRead) : asks === "empty" ? call(at, "not", indexRead) : indexRead;
    if (isRowIndependent) return indexRead;
    const found = filtered(indexRead, ...lookup.residual);
    const home = scope.file === null ? context.home : scope;
    return this.rewriteChildren(
      lookup.tail.length > 0 ? { kind: "path", at, start: found, steps: lookup.tail } : found,
      use,
      {
        ...context,
        home,
      },
    );
  }

  private where(scope: Scope, { row, ancestor }: RewriteContext): Where {
    return {
      scope,
      within: scope.depth < 0 ? stringAt(row.at, "") : scope === OWN_DOCUMENT ? row : (ancestor as Expr),
    };
  }

  /** Replaces a step on the `preceding` or `following` axis with a look-up, if it can. */
  private alongDocumentAxis(expr: Expr, use: Use, context: RewriteContext): Expr | undefined {
    const counts = isCountingCall(expr);
    const isTest = use === "boolean" && yieldsNodes(expr, this.environment);
    const lookup = documentAxisLookup(counts ? expr.args[0] : expr, counts || isTest, this.environment);
    const asks = counts ? expr.name : isTest ? "exists" : "items";
    return lookup && this.entries(expr, lookup, OWN_DOCUMENT, asks, use, context);
  }

  /** Replaces a read of an ancestor's content, if an index could answer it when that ancestor is open. */
  private ancestorRead(expr: Expr, use: Use, context: RewriteContext): Expr | undefined {
    const { environment, rewriting } = this;
    if (expr.kind === "compare" && expr.operator === "=" && environment.nesting.rewrites) {
      const search =
        amongSiblings(expr.right, expr.left, environment) ?? amongSiblings(expr.left, expr.right, environment);
      if (search) return this.rewriteChildren(search, "boolean", context);
    }
    const read = ancestorReadOf(expr, use, environment);
    if (!read || read.path === context.kept) return undefined;
    const name = `${rewriting.name} ${read.path.at}`;
    const depths = environment.nesting.open[name];
    if (depths === null) return undefined;
    const binding: Binding = { name: "", source: read.ancestor, each: false };
    const outer = { ...context, ancestor: { kind: "local", at: expr.at, binding } as const };
    const far = (depths ?? []).map((depth) => {
      const form = read.at(depth);
      return "lookup" in form ? this.lookup(expr, form.lookup, form.asks, use, outer) : this.rewrite(form, use, outer);
    });
    const [ancestor, near] = [
      this.rewriteChildren(read.ancestor, "nodes", context),
      this.rewriteChildren(expr, use, { ...context, kept: read.path }),
    ];
    return rewriting.indexReads.ancestorRead(expr, { name, levels: read.levels }, use, binding, ancestor, near, far);
  }

  /** Keeps the expression itself, and rewrites each child according to how its value is used. */
  private rewriteChildren(expr: Expr, use: Use, context: RewriteContext): Expr {
    const { environment } = this;
    const as = (itsUse: Use) => (subexpr: Expr) => this.rewrite(subexpr, itsUse, context);
    const test = (predicate: Expr): Expr => this.rewrite(predicate, predicateUse(predicate, environment), context);
    // A sequence is converted as a whole, so its members must keep all their items, and nodes must stay nodes.
    const ofEach: Use = use === "string" || use === "number" ? "values" : use === "boolean" ? "nodes" : use;
    switch (expr.kind) {
      case "path": {
        const { start, steps } = expr;
        if (start === "root" && scopesOf(expr, context.home, environment).needsIndex)
          return this.scan(expr, use, context);
        const last = steps.at(-1);
        return {
          ...expr,
          start: typeof start === "string" ? start : as("nodes")(start),
          steps: steps.map((step) =>
            step.kind === "step"
              ? { ...step, predicates: step.predicates.map(test) }
              : as(step === last && !yieldsNodes(step, environment) ? ofEach : "nodes")(step),
          ),
        };
      }
      case "filter": {
        const onlyPicks = expr.predicates.every((each) => each.kind === "number" || isCall(each, "last"));
        return changed(expr, as(onlyPicks ? ofEach : "nodes"), test);
      }
      case "map":
        return changed(expr, as("nodes"), as(ofEach));
      case "union":
        return changed(expr, as("nodes"));
      case "sequence":
        return changed(expr, as(ofEach));
      case "and":
      case "or":
        return changed(expr, as("boolean"));
      case "if":
        return { ...expr, condition: as("boolean")(expr.condition), yes: as(use)(expr.yes), no: as(use)(expr.no) };
      case "compare": {
        const withTruth = [expr.left, expr.right].some((side) => itemTypeOf(side, environment) === "boolean");
        return changed(expr, (side) => as(withTruth && yieldsNodes(side, environment) ? "nodes" : "values")(side));
      }
      case "arithmetic":
      case "negate":
        return changed(expr, as("number"));
      case "bind": {
        const { binding, value, body } = expr;
        // Inline the variable, so that the predicates that follow it can become the key of a look-up.
        if (!binding.each && isFixed(value, environment) && scopesOf(value, context.home, environment).needsIndex)
          return as(use)(
            replaced(body, (subexpr) => (subexpr.kind === "local" && subexpr.binding === binding ? value : undefined)),
          );
        return { ...expr, value: as("nodes")(value), body: as(binding.each ? ofEach : use)(body) };
      }
      case "call":
        return this.call(expr, ofEach, context);
      default:
        return expr;
    }
  }

  private call(expr: Call, use: Use, context: RewriteContext): Expr {
    const { environment } = this;
    const { parameters } = signatureOf(expr, environment);
    const isSet = expr.name === "#except" || expr.name === "#intersect";
    const useOf = (i: number): Use => {
      const own = parameterUse(parameters, i);
      if (i === 0 && passesOn(expr, environment) && !isSet) return use;
      return own === "values" && environment.functions.get(expr.name)?.takesFirst ? "number" : own;
    };
    return { ...expr, args: expr.args.map((argument, i) => this.rewrite(argument, useOf(i), context)) };
  }

  /** The fallback for a path from the root: copy the nodes before the first row-dependent step, and search the copies. */
  private scan(expr: Path, use: Use, context: RewriteContext): Expr {
    const fixedSteps = expr.steps.findLastIndex((_, i) =>
      isFixed({ ...expr, steps: expr.steps.slice(0, i) }, this.environment),
    );
    const steps = expr.steps.slice(0, fixedSteps);
    if (fixedSteps < 2 || steps.at(-1)?.kind !== "step" || (steps.at(-1) as { axis: string }).axis !== "child")
      throw new Refusal(
        "no index can answer this path for each row",
        expr.at,
        "For a position in all that it finds, write (PATH[...])[N].",
      );
    return this.rewriteChildren(
      { ...expr, start: { ...expr, steps }, steps: expr.steps.slice(fixedSteps) },
      use,
      context,
    );
  }
}

function listOf(candidates: Expr): Lookup {
  const text = (candidates.kind === "path" && candidates.text) || "";
  const unfiltered = { key: null, probe: null, side: null, nth: null, isPerParent: false };
  return { ...unfiltered, candidates, by: "order", residual: [], tail: [], text };
}
