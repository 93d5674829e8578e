// Fetches or unpacks the bytes of a chunk task before running it, because a chunk is read synchronously.

import { toFault } from "../../errors/errors.js";
import { detectEncoding } from "../../input/encodings/encodings.js";
import { inputError } from "../../input/input-errors.js";
import { fetchAddress, isRemote } from "../../input/storage/addresses.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkResult, ChunkTask } from "../../protocol/messages.js";
import { prepareValidation } from "../dirty/validated.js";
import { emptyResult, runChunk } from "./chunk.js";

/** The last task's buffer is reused, because fresh memory costs a page fault for each 4 KiB. */
let spare: Buffer | undefined;
const MAX_SPARE_SIZE = 64 << 20;

async function withBuffer<T>(size: number, use: (buffer: Buffer) => Promise<T>): Promise<T> {
  const buffer =
    spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(Math.max(size, Math.min(4 * size, MAX_SPARE_SIZE)));
  spare = undefined;
  const result = await use(buffer.subarray(0, size));
  if (buffer.length <= MAX_SPARE_SIZE) spare = buffer;
  return result;
}

/** `inTime` wraps the synchronous part of the work, so that the caller can limit its time. */
export async function fetchAndRun(
  plan: Plan,
  task: ChunkTask,
  inTime: (work: () => ChunkResult) => ChunkResult,
): Promise<ChunkResult> {
  const { source } = task;
  await prepareValidation(plan);
  const { name, smallInputs, bytes: address } = source;
  if (smallInputs) {
    const { loadSmallInputs, bufferSizeFor } = await import("../../input/bundles/small-inputs.js");
    const { runBundle } = await import("./bundle.js");
    const forced = plan.spec.pipeline.read?.encoding ?? null;
    return withBuffer(bufferSizeFor(smallInputs), async (buffer) => {
      const loaded = await loadSmallInputs(smallInputs, buffer, (head) =>
        detectEncoding(head, forced, plan.settings.strict),
      );
      const unloadable = loaded.flatMap((input, index) => (input ? [] : index));
      const inputs = loaded.filter((input) => input !== undefined);
      return unloadable.length > 0 ? { ...emptyResult(), unloadable } : inTime(() => runBundle(plan, task, inputs));
    });
  }
  if ("blocks" in address || !isRemote(address)) return inTime(() => runChunk(plan, task));
  const start = task.start.offset;
  return withBuffer(source.end - start, async (buffer) => {
    try {
      await fetchAddress(name, address, buffer, start);
    } catch (error) {
      // Unlike `error`, this failure counts even if the chunk's start was guessed wrongly.
      return { ...emptyResult(), unavailable: toFault(inputError(name, error)) };
    }
    return inTime(() => runChunk(plan, { ...task, source: { ...source, bytes: { start, blocks: [buffer] } } }));
  });
}
