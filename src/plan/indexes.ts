// The indexes of a plan: which pass makes each, and the consumers of those passes.

import { ALL, type ItemSource, type PathConsumer } from "../consumers/consumer.js";
import { guardConsumer } from "../consumers/indexes/guards.js";
import { type BuiltIndex, entriesConsumer, totalConsumer } from "../consumers/indexes/indexes.js";
import type { EntriesSpec } from "../xpath/beyond/index-spec.js";
import { compile } from "../xpath/eval/compile.js";
import type { Value } from "../xpath/eval/values.js";
import type { Branch } from "../xpath/stream/selection.js";
import { anyOf, axisStep, call, type Expr, mapped, SELF } from "../xpath/syntax/ast.js";
import type { IndexPlan, PlanSpec } from "./plan.js";
import type { PlanBuilder } from "./plan-builder.js";

/** The elements at a depth, or for a document its root. */
function scopesAt(depth: number): Expr {
  return {
    kind: "path",
    at: 0,
    start: "root",
    steps: Array.from({ length: Math.max(depth, 1) }, () => axisStep(0, "child", anyOf("element"))),
  };
}

function entriesOf(builder: PlanBuilder, spec: EntriesSpec, done: (built: BuiltIndex) => void): PathConsumer {
  const { environment } = builder;
  const { key, nodes, items } = spec;
  const itemSource = builder.itemSource(builder.stream(spec.candidates), "nodes");
  const { selection } = itemSource;
  if (key) selection.read(key, "values");
  selection.read(mapped(nodes ?? SELF, items ?? SELF), items ? "values" : "nodes");
  const [keyOf, nodesOf, itemsOf] = [key, nodes, items].map((part) => part && compile(part, environment));
  return entriesConsumer(itemSource, spec, { key: keyOf, nodes: nodesOf, items: itemsOf }, done);
}

function findsText({ selection }: ItemSource): boolean {
  return selection.branches.some(({ locations }) =>
    locations.some(({ steps }) => !/^(element|attribute)$/.test(steps.at(-1)?.kind ?? "")),
  );
}

/**
 * Whether a guard can detect a node beyond the head of the input: by its element's offset, or by counting a named element's
 * texts.
 */
function canBeGuarded(itemSource: ItemSource): boolean {
  const { selection, map } = itemSource;
  const isNamedText = ({ steps, tail }: Branch): boolean =>
    tail === null && steps.length > 2 && steps.at(-1)?.kind === "text" && steps.at(-2)?.local !== null;
  if (selection.mayGoBack || selection.claim) return false;
  return !findsText(itemSource) || (map === null && selection.branches.every(isNamedText));
}

/**
 * Compiles the consumers of all the indexes, so that a mistake is reported before any reading. An earlier pass keeps only
 * the consumers of its own indexes. The main pass gets guards, which are consumers that check what was guessed.
 */
export function compileIndexes(
  builder: PlanBuilder,
  { pass, guards }: PlanSpec,
): { indexes: IndexPlan[]; scopes: Map<number, () => Value> } {
  const indexes: IndexPlan[] = [];
  const compiled = builder.indexes.map(({ spec, explaining }, id) =>
    explaining(() => {
      const done = (built: BuiltIndex): void => {
        indexes[id].built = built;
      };
      if (!("use" in spec)) return { consumer: entriesOf(builder, spec, done), enough: ALL };
      builder.refuseFold(spec.use, "computed for a row");
      const feed = builder.feedCall(spec.use);
      const { use, enough } = feed.feed.traits;
      const itemSource = builder.itemSource(builder.stream(spec.use.source), use);
      return { consumer: totalConsumer(itemSource, spec.depth, feed, done), enough: enough?.(...feed.settings) ?? ALL };
    }),
  );
  const consumers = compiled.map(({ consumer }) => consumer);
  for (const [id, { spec, explaining, level }] of builder.indexes.entries()) {
    const { itemSource, description } = consumers[id];
    // One index may read the copies of another, so what must be copied is known only once all are compiled.
    if (!("use" in spec) && !spec.items) explaining(() => itemSource.selection.copy(spec.nodes ?? SELF, spec.wants));
    const isHeader =
      "use" in spec
        ? /^(#all|#extremes|head|last|exists|empty|string-join)$/.test(spec.use.feed)
        : spec.key?.kind === "context" || (spec.by === "order" && !spec.isBeside);
    indexes.push({
      file: spec.file,
      depth: spec.depth,
      level,
      isHeader: isHeader && canBeGuarded(itemSource),
      enough: compiled[id].enough,
      label: itemSource.label,
      description: description as string,
    });
  }
  const scopes = new Map<number, () => Value>();
  if (pass) {
    builder.consumers.splice(0, builder.consumers.length, ...pass.map((id) => consumers[id]));
    builder.carries = "nothing";
    for (const { depth } of pass.map((id) => indexes[id]))
      if (depth >= 0 && !scopes.has(depth))
        scopes.set(depth, builder.query(call(0, "count", scopesAt(depth))).read as () => Value);
  }
  for (const [id, { lastOffset, items }] of Object.entries(guards?.indexes ?? {})) {
    const { itemSource } = consumers[Number(id)];
    const guess = { lastOffset, maxCount: findsText(itemSource) ? items : undefined };
    builder.add(
      guardConsumer(itemSource, guess, `${itemSource.label} was taken for a header, but here it comes again`),
    );
  }
  for (const depth of guards?.depths ?? []) {
    const itemSource = builder.itemSource(builder.stream(scopesAt(depth)), "nodes");
    builder.add(
      guardConsumer(
        itemSource,
        { lastOffset: guards?.head as number },
        "a header was taken to hold for all the input, but here another part begins",
      ),
    );
  }
  for (const { enough, itemSource } of [...builder.consumers]) {
    if (enough === ALL || !itemSource.selection.mayGoBack || !itemSource.selection.ordered) continue;
    const again = builder.itemSource({ path: itemSource.selection.expr, map: null }, "nodes");
    const description = "the proof that no ancestor which it reads is open, so reading cannot stop early";
    builder.add({ ...guardConsumer(again, null, ""), passive: false, description, itemSource: again });
  }
  builder.identity ||= indexes.length > 0;
  return { indexes, scopes };
}
