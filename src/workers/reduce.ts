import type { EachEntry, Entries, Reducer } from "../consumers/consumer.js";
import { hashOf } from "../consumers/keyed/partition.js";
import { SluiceError, toFault } from "../errors/errors.js";
import type { Plan } from "../plan/plan.js";
import { flatten } from "../protocol/codec.js";
import { PARTITIONS, type Piece, type ReduceResult, type ReduceTask } from "../protocol/messages.js";
import { pack, unpack } from "../protocol/msgpack.js";
import { storedBytes } from "../protocol/stored.js";

/** The number of entries in one block of a sorted run. The coordinator holds one block of each run in memory. */
const BLOCK_ENTRIES = 1024;

export function reduce(plan: Plan, task: ReduceTask): ReduceResult {
  const { combine, finish, compare, limit } = plan.consumers[task.consumer].reducer as Reducer;
  const blocks: Uint8Array[] = [];
  let results: [order: number, value: unknown][] = [];
  let entries = 0;
  plan.diagnostics.clear();
  try {
    for (const pieces of task.partitions) {
      const each: EachEntry = (visit) => visitEntries(pieces, task, visit);
      if (task.final || !combine) {
        const reduced = finish(each);
        entries += reduced.keys;
        results = results.concat(reduced.results);
      } else {
        const [keys, orders, values] = combine(each);
        blocks.push(pack([keys, orders, values.map((value) => flatten(value, "a group"))]));
      }
    }
    results = results.sort((a, b) => compare?.(a[1], b[1]) || a[0] - b[0]).slice(0, limit);
    for (let i = 0; i < results.length; i += BLOCK_ENTRIES) {
      const block = results.slice(i, i + BLOCK_ENTRIES);
      blocks.push(pack([block.map(([order]) => order), block.map(([, value]) => flatten(value, "a group"))]));
    }
    return { blocks, entries, diagnostics: plan.diagnostics.take().diagnostics, error: null };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return { blocks: [], entries, diagnostics: [], error: toFault(error) };
  }
}

function visitEntries(pieces: Piece[], { pass, passes }: ReduceTask, visit: Parameters<EachEntry>[0]): void {
  for (const { at, base, origin } of pieces) {
    const [keys, orders, values] = unpack(storedBytes(at)) as Entries;
    for (let i = 0; i < keys.length; i++) {
      if (passes === 1 || Math.floor(hashOf(keys[i]) / PARTITIONS) % passes === pass)
        visit(keys[i], base + orders[i], values[i], origin ?? undefined);
    }
  }
}
