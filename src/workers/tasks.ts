// Runs any task, in a worker thread or in the coordinator's own.

import { SluiceError, toFault } from "../errors/errors.js";
import { Registry } from "../extensions/registry.js";
import { decodeUnit } from "../input/compression/formats.js";
import type { Plan } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import { type ResultOf, type Task, TooSlow } from "../protocol/messages.js";
import { storedBytes } from "../protocol/stored.js";
import { DICTIONARY_FORMAT, dictionarySink } from "../sinks/dictionary/dictionary.js";
import type { Sink } from "../sinks/sink.js";
import { measureRows } from "../tables/batch/builder.js";
import { fetchAndRun } from "./chunk/prefetch.js";
import { reduce } from "./reduce.js";

/** A worker for other machines serves several runs at once. */
const MAX_PLANS = 8;
const plans = new Map<string, Promise<[Plan, Registry]>>();

function planOf(json: string): Promise<[Plan, Registry]> {
  let plan = plans.get(json);
  if (plan === undefined) {
    if (plans.size >= MAX_PLANS) plans.clear();
    const spec = JSON.parse(json);
    plan = Registry.of(spec.plugins).then((registry) => [compilePlan(spec, registry), registry]);
    plans.set(json, plan);
  }
  return plan;
}

/** Returns the result, and the large byte arrays in it, which are better moved than copied. Throws TooSlow after `timeLimit` ms. */
export async function runTask(task: Task, timeLimit?: number): Promise<{ result: ResultOf<Task>; bulk: Uint8Array[] }> {
  if (task.kind === "decode") {
    const result = await decodeUnit(task.format, task.unit);
    return { result, bulk: [result.bytes] };
  }
  const inTime = <T>(work: () => T): T => (timeLimit === undefined ? work() : withinTime(work, timeLimit));
  if (task.kind === "measure" || task.kind === "shred" || task.kind === "encode" || task.kind === "join") {
    try {
      if (task.kind === "measure") {
        const rows = { ...task, bytes: storedBytes(task.bytes) };
        return { result: inTime(() => measureRows(rows, task.measured, task.keepsLists)), bulk: [] };
      }
      const [{ encodeRows, join, shred }, [, registry]] = await Promise.all([
        import("./shred.js"),
        planOf(task.encoding.plan),
      ]);
      const { format } = task.encoding;
      const sink = format === DICTIONARY_FORMAT ? dictionarySink() : (registry.sinks.get(format) as Sink);
      const encode = await sink.encoder(task.encoding.settings);
      const result = inTime(() =>
        task.kind === "shred"
          ? shred(task, encode)
          : task.kind === "join"
            ? join(task, encode)
            : encodeRows(task, sink, encode),
      );
      return { result, bulk: ("pieces" in result ? result.pieces : [result]).map(({ bytes }) => bytes) };
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      return { result: { error: toFault(error) }, bulk: [] };
    }
  }
  const [plan] = await planOf(task.plan);
  // A plan outlives its run, and must not keep the indexes alive.
  const withIndexes = <T>(work: () => T): T => {
    plan.registers.indexes = task.indexes;
    try {
      return inTime(work);
    } finally {
      plan.registers.indexes = [];
    }
  };
  if (task.kind === "reduce") {
    const result = withIndexes(() => reduce(plan, task));
    return { result, bulk: result.blocks };
  }
  const result = await fetchAndRun(plan, task, withIndexes);
  return { result, bulk: [result.segments, ...result.rows.map(({ bytes }) => bytes)] };
}

/** Runs `work` inside a script, because node:vm can interrupt a script that takes too long. */
function withinTime<T>(work: () => T, milliseconds: number): T {
  const { runInThisContext } = require("node:vm") as typeof import("node:vm");
  const key = Symbol.for("xmlsluice.work");
  Reflect.set(globalThis, key, work);
  try {
    return runInThisContext('globalThis[Symbol.for("xmlsluice.work")]()', { timeout: milliseconds });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    // The interruption may have left a cached plan's reader in any state.
    plans.clear();
    throw new TooSlow();
  } finally {
    Reflect.deleteProperty(globalThis, key);
  }
}
