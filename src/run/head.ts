// Reads the first bytes of the input, and tries a plan on them. Such a trial has no output, and only shows a wrong guess.

import { Pass } from "../coordinator/pass.js";
import { Reading, type ReadingOptions } from "../coordinator/reading.js";
import type { RunContext } from "../coordinator/run-context.js";
import { type ReplanReason, SluiceError } from "../errors/errors.js";
import { Replan } from "../errors/replan.js";
import type { Registry } from "../extensions/registry.js";
import { PipeStorage } from "../input/storage/pipe.js";
import type { Storage } from "../input/storage/storage.js";
import type { Plan } from "../plan/plan.js";
import { LARGE_SAMPLE } from "../xml/probe/probe.js";
import { runEarlierPasses } from "./earlier-passes.js";

/** The plan is tried on this many bytes. */
const TRIAL_SIZE = 32 << 10;

export interface Head {
  /** The first bytes of XML of the first input. */
  bytes: Buffer;
  isOneOfMany: boolean;
  /** An input that gives these bytes, as often as it is read. */
  copy: Storage;
}

/**
 * Resolves to `undefined` if the head cannot be read; the main pass then says what is wrong. If there may be pipes among the
 * inputs, call `run.keepPipes` first.
 */
export async function headOf(run: RunContext, plan: Plan): Promise<Head | undefined> {
  const reading = new Reading(run, plan, { sample: LARGE_SAMPLE, isPreview: true }, () => {});
  const head = await reading.head(LARGE_SAMPLE).catch(() => undefined);
  await reading.close();
  if (!head) return undefined;
  const { input, bytes } = head;
  const facts = { folder: run.inputs[0].folder, decoded: input.encoding.transcodeFrom !== null };
  return { bytes, isOneOfMany: input.inBatch, copy: Object.assign(storageOf(input.name, bytes), facts) };
}

/** Resolves to the reason for a Replan, if the trial meets one. Any other failure is left for the real passes to meet. */
export async function tryOnHead(
  run: RunContext,
  head: Head,
  plan: Plan,
  registry: Registry,
): Promise<ReplanReason | undefined> {
  const options: ReadingOptions = { inputs: [head.copy], sample: TRIAL_SIZE, chunkSize: undefined, isPreview: true };
  const whole = async (file: string | null): Promise<ReadingOptions> =>
    file === null ? options : { ...options, inputs: [storageOf(file, "<a/>")] };
  try {
    const earlier = await runEarlierPasses(run, plan, registry, { whole, head: undefined, deepestHeader: 0 });
    if (earlier instanceof Replan) return earlier.reason;
    const consumers = plan.consumers.map((consumer) => ({ ...consumer, merge: () => ({ add() {} }) }));
    const registers = { ...plan.registers, indexes: earlier.indexes };
    const outcome = await new Pass(run, { ...plan, consumers, tables: [], results: [], registers }, options).perform();
    return outcome instanceof Replan ? outcome.reason : undefined;
  } catch (error) {
    if (!(error instanceof SluiceError) || error.code === "aborted") throw error;
    return undefined;
  }
}

function storageOf(name: string, content: Uint8Array | string): PipeStorage {
  return new PipeStorage(name, async function* () {
    yield content;
  });
}
