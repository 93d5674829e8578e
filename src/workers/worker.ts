// The entry of a Piscina worker.

import { workerData } from "node:worker_threads";
import { useWasmModule } from "../package/wasm.js";
import type { Task } from "../protocol/messages.js";
import { runTask } from "./tasks.js";

if (workerData?.scanner) useWasmModule("scanner", workerData.scanner);

/** Smaller buffers are copied instead of transferred, so that a job with little output never loads `piscina` here. */
const WORTH_MOVING = 1 << 18;

export default async function work(task: Task): Promise<unknown> {
  const { result, bulk } = await runTask(task);
  const buffers = bulk.flatMap((bytes) =>
    bytes.length >= WORTH_MOVING && bytes.buffer instanceof ArrayBuffer ? bytes.buffer : [],
  );
  if (buffers.length === 0) return result;
  const { move, transferableSymbol, valueSymbol } = require("piscina") as typeof import("piscina");
  // Piscina's type declarations do not accept these symbols as keys, hence the cast.
  return move({ [transferableSymbol]: buffers, [valueSymbol]: result } as never);
}
