// Rewrites an expression that is evaluated for each node, so that it reads what lies beyond the record from indexes.

import type { Environment, Use } from "../eval/environment.js";
import { itemTypeOf, passesOn, signatureOf, typeOf, yieldsNodes } from "../eval/typing.js";
import { streamOf } from "../stream/streams.js";
import type { Binding, Call, Expr, Path } from "../syntax/ast.js";
import { call, filtered, isCall, relativePath, SELF, stringAt } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { changed, replaced } from "../syntax/walk.js";
import { amongSiblings, ancestorRead } from "./ancestors.js";
import { ifRead, underCurrent } from "./current.js";
import { fromRoot, isFixed, OWN_DOCUMENT, scopesOf } from "./dependence.js";
import type { Fetches, Where } from "./fetches.js";
import type { EntriesSpec, Scope } from "./index-spec.js";
import type { Lookup } from "./lookups.js";
import {
  acrossOf,
  goesToChildren,
  hasSettledTail,
  keyKind,
  lookupOf,
  mayNest,
  neighbourPath,
  rootNameOf,
} from "./lookups.js";

export interface Rewriting {
  environment: Environment;
  fetches: Fetches;
  /** Tells this expression from the others of the pipeline. */
  name: string;
  /** Returns the rewriting for expressions that are evaluated in the pass over `scope`. */
  within(scope: Scope): Rewriting;
  /** Rewrites a query for a pass of its own, in which "/" is `scope`. */
  forPass(query: Expr, scope: Scope): Expr;
}

interface Setting {
  /** What "/" is. */
  home: Scope;
  row: Expr;
  /** The open ancestor, in what stands in for a read of it. */
  ancestor?: Expr;
  /** The path whose ancestor is known to be kept. */
  kept?: Path;
}

type Asks = "items" | "count" | "exists" | "empty";

export function perNode(expr: Expr, use: Use, home: Scope, rewriting: Rewriting): Expr {
  const bind = underCurrent(expr, rewriting.environment);
  const row: Expr = { kind: "local", at: expr.at, binding: bind.binding };
  return ifRead({ ...bind, body: new PerNode(rewriting).rewrite(bind.body, use, { home, row }) });
}

/** How a predicate's value is used. One that may be a number is a position. */
export function predicateUse(predicate: Expr, environment: Environment): Use {
  return yieldsNodes(predicate, environment) || typeOf(predicate, environment) === "boolean" ? "boolean" : "values";
}

class PerNode {
  private readonly environment: Environment;

  constructor(private readonly rewriting: Rewriting) {
    this.environment = rewriting.environment;
  }

  rewrite(expr: Expr, given: Use, setting: Setting): Expr {
    const { environment } = this;
    if (expr.kind === "fetch") return expr;
    const path = expr.kind === "map" && neighbourPath(expr.left, expr.right, environment);
    if (path) return this.rewrite(path, given, setting);
    const isCompound =
      /^(sequence|if|bind|filter|map|local|context)$/.test(expr.kind) ||
      (expr.kind === "call" && passesOn(expr, environment));
    const use =
      (given === "nodes" || given === "subtrees") && !isCompound && !yieldsNodes(expr, environment) ? "values" : given;
    const { scopes, reaches } = scopesOf(expr, setting.home, environment);
    return (
      (reaches ? this.fetched(expr, use, scopes, setting) : undefined) ??
      this.across(expr, use, setting) ??
      this.around(expr, use, setting) ??
      this.parts(expr, use, setting)
    );
  }

  private fetched(expr: Expr, use: Use, scopes: Scope[], setting: Setting): Expr | undefined {
    const { environment } = this;
    const { fetches, forPass } = this.rewriting;
    const needsNodes = use === "nodes" || use === "subtrees";
    if (scopes.length === 1 && isFixed(expr, environment)) {
      const query = fromRoot(expr, environment);
      if (!needsNodes) return fetches.total(expr, forPass(query, scopes[0]), use, this.where(scopes[0], setting));
      if (streamOf(query, environment)?.map === null) return this.lookup(expr, listOf(expr), "items", use, setting);
    }
    if (expr.kind === "compare") return this.comparison(expr, setting);
    const counts = expr.kind === "call" && /^(count|exists|empty)$/.test(expr.name);
    const path = counts ? expr.args[0] : expr;
    const lookup = lookupOf(path, environment);
    if (!lookup || !this.isIndexable(lookup.candidates, setting)) return undefined;
    if (counts && !hasSettledTail(lookup)) return undefined;
    const isTest = use === "boolean" && yieldsNodes(expr, environment) && hasSettledTail(lookup);
    return this.lookup(expr, lookup, counts ? (expr.name as Asks) : isTest ? "exists" : "items", use, setting);
  }

  private isIndexable(candidates: Expr, { home }: Setting): boolean {
    const { scopes, reaches } = scopesOf(candidates, home, this.environment);
    return (
      reaches && scopes.length === 1 && streamOf(fromRoot(candidates, this.environment), this.environment)?.map === null
    );
  }

  /** With all the items of a stream: by an index for "=", and otherwise with the few that decide it. */
  private comparison(expr: Expr & { kind: "compare" }, setting: Setting): Expr | undefined {
    const { environment } = this;
    const streamIn = (side: Expr): ReturnType<typeof streamOf> => {
      const { scopes, reaches } = scopesOf(side, setting.home, environment);
      return reaches && scopes.length === 1 && isFixed(side, environment)
        ? streamOf(fromRoot(side, environment), environment)
        : undefined;
    };
    const side = streamIn(expr.right) ? "right" : streamIn(expr.left) ? "left" : undefined;
    const other = side === "left" ? expr.right : expr.left;
    const by = side && keyKind(expr[side], other, environment);
    if (!side || !by) return undefined;
    if (expr.operator !== "=")
      return this.parts({ ...expr, [side]: call(expr.at, "#extremes", expr[side]) }, "boolean", setting);
    const { path, map } = streamIn(expr[side]) as NonNullable<ReturnType<typeof streamOf>>;
    const [scope] = scopesOf(expr[side], setting.home, environment).scopes;
    return this.entries(
      expr,
      { ...listOf(path), by, key: map ?? SELF, probe: other },
      scope,
      "exists",
      "values",
      setting,
    );
  }

  private lookup(expr: Expr, lookup: Lookup, asks: Asks, use: Use, setting: Setting): Expr {
    const [scope] = scopesOf(lookup.candidates, setting.home, this.environment).scopes;
    return this.entries(
      expr,
      { ...lookup, candidates: fromRoot(lookup.candidates, this.environment) },
      scope,
      asks,
      use,
      setting,
    );
  }

  private entries(expr: Expr, lookup: Lookup, scope: Scope, asks: Asks, use: Use, setting: Setting): Expr {
    const { environment, rewriting } = this;
    const { at } = expr;
    const isSettled = hasSettledTail(lookup);
    const path = isSettled && lookup.tail.length > 0 ? relativePath(at, lookup.tail) : null;
    const toNodes = !path || yieldsNodes(path, environment);
    const steps = !path ? [] : toNodes ? path.steps : path.steps.slice(0, -1);
    const overlaps =
      !goesToChildren(steps) ||
      (steps.some((step) => step.kind === "step" && step.axis === "child") && mayNest(lookup.candidates));
    // Whether any entry has a node is known from their number, once those without one are left out.
    const filters =
      path !== null &&
      toNodes &&
      asks !== "items" &&
      asks !== "count" &&
      lookup.nth === null &&
      !/siblings|sequence/.test(lookup.by);
    const countsEntries = asks !== "items" && (path === null || filters);
    const copies = asks === "items" && toNodes && (!isSettled || use === "nodes" || use === "subtrees");
    const inPass = (part: Expr, its: Use): Expr => perNode(part, its, OWN_DOCUMENT, rewriting.within(scope));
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
          : isSettled && asks === "items"
            ? expr
            : lookup.candidates;
    const isScanned = copies && lookup.nth === null && (lookup.residue.length > 0 || lookup.probe === null);
    const asked = lookup.probe ?? lookup.inside ?? null;
    const probe = asked && this.rewrite(asked, "values", setting);
    const fetch = rewriting.fetches.lookup(original, spec, lookup, { gives, isScanned }, [
      this.where(scope, setting).within,
      probe,
    ]);
    if (asks !== "items")
      return gives === "items" ? call(at, asks, fetch) : asks === "empty" ? call(at, "not", fetch) : fetch;
    if (isSettled) return fetch;
    const found = filtered(fetch, ...lookup.residue);
    const home = scope.file === null ? setting.home : scope;
    return this.parts(lookup.tail.length > 0 ? { kind: "path", at, start: found, steps: lookup.tail } : found, use, {
      ...setting,
      home,
    });
  }

  private where(scope: Scope, { row, ancestor }: Setting): Where {
    return {
      scope,
      within: scope.depth < 0 ? stringAt(row.at, "") : scope === OWN_DOCUMENT ? row : (ancestor as Expr),
    };
  }

  private across(expr: Expr, use: Use, setting: Setting): Expr | undefined {
    const counts = expr.kind === "call" && /^(count|exists|empty)$/.test(expr.name);
    const isTest = use === "boolean" && yieldsNodes(expr, this.environment);
    const lookup = acrossOf(counts ? expr.args[0] : expr, counts || isTest, this.environment);
    const asks = counts ? (expr.name as Asks) : isTest ? "exists" : "items";
    return lookup && this.entries(expr, lookup, OWN_DOCUMENT, asks, use, setting);
  }

  private around(expr: Expr, use: Use, setting: Setting): Expr | undefined {
    const { environment, rewriting } = this;
    if (expr.kind === "compare" && expr.operator === "=" && environment.nesting.rewrites) {
      const search =
        amongSiblings(expr.right, expr.left, environment) ?? amongSiblings(expr.left, expr.right, environment);
      if (search) return this.parts(search, "boolean", setting);
    }
    const read = ancestorRead(expr, use, environment);
    if (!read || read.path === setting.kept) return undefined;
    const name = `${rewriting.name} ${read.path.at}`;
    const depths = environment.nesting.open[name];
    if (depths === null) return undefined;
    const binding: Binding = { name: "", source: read.ancestor, each: false };
    const outer = { ...setting, ancestor: { kind: "local", at: expr.at, binding } as const };
    const far = (depths ?? []).map((depth) => {
      const form = read.at(depth);
      return "lookup" in form ? this.lookup(expr, form.lookup, form.asks, use, outer) : this.rewrite(form, use, outer);
    });
    const [ancestor, near] = [
      this.parts(read.ancestor, "nodes", setting),
      this.parts(expr, use, { ...setting, kept: read.path }),
    ];
    return rewriting.fetches.around(expr, { name, levels: read.levels }, use, binding, ancestor, near, far);
  }

  private parts(expr: Expr, use: Use, setting: Setting): Expr {
    const { environment } = this;
    const as = (its: Use) => (part: Expr) => this.rewrite(part, its, setting);
    const test = (predicate: Expr): Expr => this.rewrite(predicate, predicateUse(predicate, environment), setting);
    // Of several items, more than the first matters, and so does whether they are nodes.
    const ofEach: Use = use === "string" || use === "number" ? "values" : use === "boolean" ? "nodes" : use;
    switch (expr.kind) {
      case "path": {
        const { start, steps } = expr;
        if (start === "root" && scopesOf(expr, setting.home, environment).reaches) return this.scan(expr, use, setting);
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
      case "filter":
        return changed(
          expr,
          as(expr.predicates.every((each) => each.kind === "number" || isCall(each, "last")) ? ofEach : "nodes"),
          test,
        );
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
        // Written out, a path from the root can still be narrowed by what follows it.
        if (!binding.each && isFixed(value, environment) && scopesOf(value, setting.home, environment).reaches)
          return as(use)(
            replaced(body, (part) => (part.kind === "local" && part.binding === binding ? value : undefined)),
          );
        return { ...expr, value: as("nodes")(value), body: as(binding.each ? ofEach : use)(body) };
      }
      case "call":
        return this.call(expr, ofEach, setting);
      default:
        return expr;
    }
  }

  private call(expr: Call, use: Use, setting: Setting): Expr {
    const { environment } = this;
    const { parameters } = signatureOf(expr, environment);
    const isSet = expr.name === "#except" || expr.name === "#intersect";
    const useOf = (i: number): Use => {
      const own = parameters[Math.min(i, parameters.length - 1)];
      if (i === 0 && passesOn(expr, environment) && !isSet) return use;
      return own === "values" && environment.functions.get(expr.name)?.takesFirst ? "number" : own;
    };
    return { ...expr, args: expr.args.map((argument, i) => this.rewrite(argument, useOf(i), setting)) };
  }

  /** A path from the root that no index narrows. Its nodes up to the step that depends on the row are copied. */
  private scan(expr: Path, use: Use, setting: Setting): Expr {
    const settled = expr.steps.findLastIndex((_, i) =>
      isFixed({ ...expr, steps: expr.steps.slice(0, i) }, this.environment),
    );
    const steps = expr.steps.slice(0, settled);
    if (settled < 2 || steps.at(-1)?.kind !== "step" || (steps.at(-1) as { axis: string }).axis !== "child")
      throw new Refusal(
        "no index can answer this path for each row",
        expr.at,
        "For a position in all that it finds, write (PATH[...])[N].",
      );
    return this.parts({ ...expr, start: { ...expr, steps }, steps: expr.steps.slice(settled) }, use, setting);
  }
}

function listOf(candidates: Expr): Lookup {
  const text = (candidates.kind === "path" && candidates.text) || "";
  return {
    candidates,
    by: "order",
    key: null,
    probe: null,
    side: null,
    nth: null,
    isPerParent: false,
    residue: [],
    tail: [],
    text,
  };
}
