// Starts Piscina. This file imports next to nothing, so that the command can start threads before it loads the rest.

import type { Piscina } from "piscina";
import { THREAD_TASKS } from "../../package/files.js";
import { wasmModule } from "../../package/wasm.js";

/** Starting a pool takes about as long as reading this many bytes. */
export const INLINE_BYTES = 2 << 20;

let early: Piscina | undefined;

/** Starts threads on the chance that a run will want as many. If none does, they do not keep the process alive. */
export function startEarly(count: number): void {
  early = startThreads(count);
}

export function startThreads(count: number): Piscina {
  const started = early;
  early = undefined;
  if (started?.maxThreads === count) return started;
  if (started) void stopThreads(started);
  allowListeners(count);
  const { Piscina } = require("piscina") as typeof import("piscina");
  const piscina = new Piscina({
    filename: THREAD_TASKS,
    minThreads: count,
    maxThreads: count,
    recordTiming: false,
    workerData: { scanner: wasmModule("scanner") },
    // Flags such as --input-type are the caller's own, and would stop a worker from starting.
    execArgv: process.execArgv.filter((flag) => /^--((cpu|heap)-prof(-\w+=.*)?|enable-source-maps)$/.test(flag)),
    resourceLimits: { maxYoungGenerationSizeMb: 24 },
  });
  // A worker that dies between tasks is replaced, and has lost nothing.
  return piscina.on("error", () => {});
}

export async function stopThreads(piscina: Piscina): Promise<void> {
  await piscina.destroy();
  allowListeners(-piscina.maxThreads);
}

/**
 * Node pipes the output of each thread to the process's own, which adds listeners there. They must not count towards
 * the limit past which Node warns of a leak.
 */
function allowListeners(more: number): void {
  for (const stream of [process.stdout, process.stderr]) {
    const limit = stream.getMaxListeners();
    // A limit of 0 means that there is none.
    if (limit > 0 && limit + more > 0) stream.setMaxListeners(limit + more);
  }
}
