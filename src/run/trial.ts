// The head of the input, and a run on it that has no output and only shows whether a guess is wrong.

import type { Pool } from "../coordinator/executors/pool.js";
import { Pass, type Setting } from "../coordinator/pass.js";
import { Reading } from "../coordinator/reading.js";
import { type ReplanReason, SluiceError } from "../errors/errors.js";
import type { Registry } from "../extensions/registry.js";
import { PipeStorage } from "../input/storage/pipe.js";
import type { Storage } from "../input/storage/storage.js";
import type { Plan } from "../plan/plan.js";
import { LARGE_SAMPLE } from "../xml/probe/probe.js";
import { runEarlierPasses } from "./earlier-passes.js";

/** The plan is tried on so many bytes. */
const TRIAL = 32 << 10;

export interface Head {
  bytes: Buffer;
  isOneOfMany: boolean;
  /** Gives the bytes as often as it is asked. */
  copy: Storage;
}

function storageOf(name: string, content: Uint8Array | string): PipeStorage {
  return new PipeStorage(name, async function* () {
    yield content;
  });
}

/** `undefined` if it cannot be read. The main pass then words what is wrong. */
export async function headOf(plan: Plan, { storages, resources }: Setting, pool: Pool): Promise<Head | undefined> {
  const signal = resources.signal ?? new AbortController().signal;
  const reading = new Reading(plan, storages, pool, { ...resources, sample: LARGE_SAMPLE, signal }, () => {});
  const head = await reading.head(LARGE_SAMPLE).catch(() => undefined);
  await reading.close();
  if (!head) return undefined;
  const { input, bytes } = head;
  const facts = { folder: storages[0].folder, decoded: input.encoding.transcodeFrom !== null };
  return { bytes, isOneOfMany: input.inBatch, copy: Object.assign(storageOf(input.name, bytes), facts) };
}

export async function tryOn(
  { copy }: Head,
  plan: Plan,
  registry: Registry,
  given: Setting,
): Promise<ReplanReason | undefined> {
  const setting = {
    ...given,
    storages: [copy],
    resources: { ...given.resources, sample: TRIAL, chunkSize: undefined },
  };
  const whole = async (file: string | null): Promise<Setting> =>
    file === null ? setting : { ...setting, storages: [storageOf(file, "<a/>")] };
  try {
    const { indexes } = await runEarlierPasses(plan, { registry, whole, head: undefined, deepest: 0 });
    const consumers = plan.consumers.map((consumer) => ({ ...consumer, merge: () => ({ add() {} }) }));
    await new Pass(
      { ...plan, consumers, tables: [], results: [], registers: { ...plan.registers, indexes } },
      setting,
      null,
    ).run();
    return undefined;
  } catch (error) {
    if (!(error instanceof SluiceError) || error.code === "aborted") throw error;
    return error.lesson;
  }
}
