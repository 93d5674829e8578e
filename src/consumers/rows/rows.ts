// A table with a row for each item. Workers render the rows, and the coordinator writes them.
import { type Element, isNode, type Node } from "../../xml/model/nodes.js";
import type { Collector, Merger, PathConsumer, RowWriter, WorkerSide } from "../consumer.js";
import { admit, type Members, memberCounter } from "./members.js";
import { RowBuffer, type RowsPart } from "./row-buffer.js";

/** `rows` is the index of the rendered bytes among those of the chunk. */
export type RenderedPart = RowsPart & { rows: number };

export function rowsConsumer(members: Members): PathConsumer<RenderedPart> {
  const { itemSource, table } = members;
  return {
    itemSource,
    enough: table.limit,
    holds: "output",
    description: `rows of ${table.name}`,
    carrier: memberCounter(members),
    collect: (worker) => rowsCollector(members, worker),
    merge: ({ writerOf }) => rowsMerger(writerOf(table)),
  };
}

function rowsCollector(members: Members, { index, deltaOnly }: WorkerSide): Collector<RenderedPart> {
  const { table } = members;
  const buffer = new RowBuffer(table);
  const copies = table.rows.wrappers !== null;
  let last: Node | undefined;
  return {
    add(item) {
      // What lies inside a copied element has been copied with it.
      if (copies && last && isNode(item) && item.depth > last.depth && item.ancestors.includes(last as Element))
        return false;
      if (!admit(members, index, item)) return false;
      if (!deltaOnly) buffer.add(item);
      if (copies) last = item as Node;
      return true;
    },
    take(_, rows) {
      const { part, bytes } = buffer.take();
      return { ...part, rows: rows.push({ table: table.index, bytes }) - 1 };
    },
  };
}

export function rowsMerger(writer: RowWriter): Merger<RenderedPart> {
  return { add: (part, { rows }) => writer.write(part, rows[part.rows].bytes) };
}
