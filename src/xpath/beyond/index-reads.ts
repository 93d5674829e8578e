// Creates the IndexRead nodes of the syntax tree, each with the plan that evaluates it.

import { SluiceError } from "../../errors/errors.js";
import { isIndexCopy, isNode, type Node, notKept } from "../../xml/model/nodes.js";
import { compile } from "../eval/compile.js";
import type { Environment, Evaluator, IndexReadPlan, Use } from "../eval/environment.js";
import { firstOf, type Item, itemsOf, type Value } from "../eval/values.js";
import { splitQuery } from "../stream/query.js";
import { type Binding, call, compared, type Expr, operandsOf, SELF, stringAt } from "../syntax/ast.js";
import { find, innerOf } from "../syntax/walk.js";
import { type EntriesSpec, EVERYTHING, type IndexHost, type Scope, type Search } from "./index-spec.js";
import type { Lookup } from "./lookups.js";

/** A look-up fails rather than test more than this many nodes for each row, which would take quadratic time. */
const MAX_SCANNED_NODES = 1000;

/** A scope, and an expression for a node inside it. That node selects one document or ancestor among many. */
export interface Where {
  scope: Scope;
  within: Expr;
}

export class IndexReads {
  constructor(
    private readonly environment: Environment,
    private readonly host: IndexHost,
  ) {}

  /** Reads an aggregate such as `count(//a)`. An earlier pass computes `query` once for each instance of the scope. */
  total(original: Expr, query: Expr, use: Use, { scope, within }: Where): Expr {
    const { uses, result } = splitQuery(query, this.environment, "input", use);
    const indexes = uses.map((each) => this.host.add({ ...scope, use: each }));
    const evaluatorWith = (read: (slot: number) => Value): Evaluator =>
      compile(result, { ...this.environment, slots: uses.map((_, slot) => ({ type: "any", read: () => read(slot) })) });
    let totals: Value[] = [];
    let last: { owner: unknown; value: Value } | undefined;
    const evaluate = evaluatorWith((slot) => totals[slot]);
    return this.indexRead(original, [within], {
      level: Math.max(levelOf(result, this.environment), ...indexes.map(({ level }) => level + 1)),
      uses: ["nodes"],
      compile: ([locate]) => {
        const nodeOf = this.locator(locate, scope);
        return (item, position, size) => {
          const node = nodeOf(item, position, size);
          const owner = indexes[0]?.viewOf(node);
          if (!last || last.owner !== owner || owner === undefined) {
            totals = indexes.map((index) => index.total(node));
            last = { owner, value: evaluate("", 1, 1) };
          }
          return last.value;
        };
      },
      constant() {
        const known = indexes.map((index) => index.known());
        if (known.includes(undefined) || find(result, ({ kind }) => kind === "index-read")) return undefined;
        try {
          return evaluatorWith((slot) => known[slot] as Value)("", 1, 1);
        } catch (error) {
          if (error instanceof SluiceError) return undefined;
          throw error;
        }
      },
    });
  }

  /** Reads entries by key or position. The operands are a node in the scope, and the look-up's `probe` or `inside`. */
  lookup(
    original: Expr,
    spec: EntriesSpec,
    { nth, side, inside, isPerParent, text }: Lookup,
    { gives, isScanned }: { gives: "items" | "count" | "truth"; isScanned: boolean },
    [within, probe]: [Expr, Expr | null],
  ): Expr {
    const index = this.host.add(spec);
    const { at } = original;
    const isPlain =
      spec.by === "text" &&
      side === null &&
      nth === null &&
      !spec.overlaps &&
      (gives === "truth" || spec.items?.kind === "context");
    const isMembership =
      gives === "truth" && spec.key?.kind === "context" && spec.nodes === null && side === null && nth === null;
    return this.indexRead(original, probe ? [within, probe] : [within], {
      level: index.level + 1,
      uses: ["nodes", "values"],
      wants: spec.items === null ? spec.wants : undefined,
      leavesContext: inside !== undefined,
      compile: ([locate, keysOf]) => {
        const nodeOf = this.locator(locate, spec);
        return (item, position, size) => {
          const keys = keysOf ? itemsOf(keysOf(item, position, size)) : null;
          const beside = side && { node: item as Node, side, inside: inside && (keys?.[0] as number) };
          const search: Search = { keys: inside ? null : keys, nth, isPerParent, beside };
          const node = nodeOf(item, position, size);
          if (gives !== "items") return gives === "count" ? index.count(node, search) : index.count(node, search) > 0;
          if (isScanned && index.count(node, search) > MAX_SCANNED_NODES) throw tooManyToScan(text);
          return index.find(node, search);
        };
      },
      direct: isPlain && index.direct && gives !== "count" ? { index: index.direct, gives } : undefined,
      simplified(operands) {
        const key = isMembership ? index.known() : undefined;
        return typeof key === "string" ? compared(operands[1], "=", stringAt(at, key)) : undefined;
      },
    });
  }

  /**
   * Reads an ancestor's content, and chooses the way at run time. `near` is evaluated if the ancestor is in memory.
   * `far` has an index read for each depth at which the ancestor is open; those find the ancestor in `binding`.
   */
  ancestorRead(
    original: Expr,
    about: Pick<AncestorReadPlan, "name" | "levels">,
    use: Use,
    binding: Binding,
    ancestor: Expr,
    near: Expr,
    far: Expr[],
  ): Expr {
    const { nesting } = this.environment;
    const { name } = about;
    const depths = nesting.open[name] ?? [];
    return this.indexRead(original, [ancestor, near, ...far], {
      uses: ["nodes", use, ...far.map(() => use)],
      ancestorRead: { ...about, isOpen: far.length > 0, isNeverKept: false },
      compile:
        ([ancestorsOf, whenKept, ...whenOpen]) =>
        (item, position, size) => {
          const ancestors = ancestorsOf(item, position, size) as Node[];
          const [outermost] = ancestors;
          if (!outermost || outermost.depth >= nesting.depth) return whenKept(item, position, size);
          const evaluate = ancestors.length === 1 ? whenOpen[depths.indexOf(outermost.depth)] : undefined;
          if (!evaluate && far.length === 0 && outermost.owner.content !== null) return whenKept(item, position, size);
          if (!evaluate) throw notKept(outermost.owner, { ancestorRead: name, isOnly: ancestors.length === 1 });
          binding.value = ancestors;
          return evaluate(item, position, size);
        },
    });
  }

  /** Gives the position of the current node among all the nodes of a streamed path, by a running count. */
  position({ at }: Expr, count: Expr): Expr {
    const before = this.host.running(count);
    return this.indexRead(call(at, "count", SELF), [SELF], {
      uses: ["nodes"],
      compile: () => () => (before() as number) + 1,
    });
  }

  /** A test that is always true, but throws if the context node lies inside the previous context node. */
  requireDisjoint(self: Expr): Expr {
    let last: Node | undefined;
    const check = (item: Item): Value => {
      if (last && (item as Node).ancestors.includes(last as never))
        throw new SluiceError(
          "usage",
          "one of the chosen nodes lies inside another, so their content cannot stream in document order",
          {
            hint: 'Write "!" in place of the "/" after the position.',
          },
        );
      last = item as Node;
      return true;
    };
    return this.indexRead(call(self.at, "true"), [self], {
      uses: ["nodes"],
      compile: () => check,
    });
  }

  private locator(locate: Evaluator, { depth }: Scope): Evaluator<Node | null> {
    const { diagnostics } = this.environment;
    if (depth === EVERYTHING) return () => null;
    return (item, position, size) => {
      const node = firstOf(locate(item, position, size));
      // A value, or a node that was copied from an index, lies in no scope, so the current row's scope is used.
      return isNode(node) && !isIndexCopy(node) ? node : (diagnostics.near as Node);
    };
  }

  private indexRead(original: Expr, operands: Expr[], plan: IndexReadPlan): Expr {
    return { kind: "index-read", at: original.at, original, operands, id: this.environment.indexReads.push(plan) - 1 };
  }
}

/** How many passes must come before an expression can be evaluated. */
export function levelOf(expr: Expr, environment: Environment): number {
  const own = expr.kind === "index-read" ? (environment.indexReads[expr.id].level ?? 0) : 0;
  return Math.max(own, ...[...operandsOf(expr), ...innerOf(expr)].map((subexpr) => levelOf(subexpr, environment)));
}

type AncestorReadPlan = NonNullable<IndexReadPlan["ancestorRead"]>;

function tooManyToScan(text: string): SluiceError {
  return new SluiceError(
    "usage",
    `${text || "a path from the root"} would search more than ${MAX_SCANNED_NODES} nodes anew for each row`,
    {
      hint: 'An index answers a test with "=", as in [@id = current()/@ref], and a position.',
    },
  );
}
