// A chunk is read synchronously, so whatever must be fetched or unpacked for it comes first.

import { toFault } from "../../errors/errors.js";
import { detectEncoding } from "../../input/encodings/encodings.js";
import { inputError } from "../../input/input-errors.js";
import { fetchAddress, isRemote } from "../../input/storage/addresses.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkResult, ChunkTask } from "../../protocol/messages.js";
import { prepareValidation } from "../dirty/validated.js";
import { emptyResult, runChunk } from "./chunk.js";

/** Fresh memory costs a page fault for each 4 KiB, so the room of one task is kept for the next. */
let spare: Buffer | undefined;
const LARGEST_SPARE = 64 << 20;

async function withRoom<T>(size: number, use: (room: Buffer) => Promise<T>): Promise<T> {
  const room =
    spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(Math.max(size, Math.min(4 * size, LARGEST_SPARE)));
  spare = undefined;
  const result = await use(room.subarray(0, size));
  if (room.length <= LARGEST_SPARE) spare = room;
  return result;
}

/** `inTime` runs the part that does not wait. */
export async function supplyAndRun(
  plan: Plan,
  task: ChunkTask,
  inTime: (work: () => ChunkResult) => ChunkResult,
): Promise<ChunkResult> {
  const { source } = task;
  await prepareValidation(plan);
  const { name, smallInputs, bytes: address } = source;
  if (smallInputs) {
    const { loadSmallInputs, roomFor } = await import("../../input/bundles/small-inputs.js");
    const { runBundle } = await import("./bundle.js");
    const forced = plan.spec.pipeline.read?.encoding ?? null;
    return withRoom(roomFor(smallInputs), async (room) => {
      const loaded = await loadSmallInputs(smallInputs, room, (head) =>
        detectEncoding(head, forced, plan.settings.strict),
      );
      const misfits = loaded.flatMap((input, index) => (input ? [] : index));
      const inputs = loaded.filter((input) => input !== undefined);
      return misfits.length > 0 ? { ...emptyResult(), misfits } : inTime(() => runBundle(plan, task, inputs));
    });
  }
  if ("blocks" in address || !isRemote(address)) return inTime(() => runChunk(plan, task));
  const start = task.start.offset;
  return withRoom(source.end - start, async (room) => {
    try {
      await fetchAddress(name, address, room, start);
    } catch (error) {
      // The failure is as real from a guessed start as from a proven one.
      return { ...emptyResult(), unavailable: toFault(inputError(name, error)) };
    }
    return inTime(() => runChunk(plan, { ...task, source: { ...source, bytes: { start, blocks: [room] } } }));
  });
}
