// A conversion that filters or edits its records must know them before it reads. This guesses them from the head of the input.

import type { RecordGuess } from "../consumers/convert/record-paths.js";
import type { RunContext } from "../coordinator/run-context.js";
import { selectsRecords } from "../plan/convert/compile.js";
import type { Plan } from "../plan/plan.js";
import { guessingRules } from "../plan/plan.js";
import { guessRecordPaths } from "../plan/record-shape.js";
import { headOf } from "./head.js";

/** Resolves to `undefined` if the plan needs no guess, or if the head shows no records. */
export async function guessRecordsOf(run: RunContext, plan: Plan): Promise<RecordGuess | undefined> {
  const { convert } = plan.spec.pipeline;
  const { load } = plan.spec;
  if (!convert || !selectsRecords(convert, load) || convert.record !== undefined || plan.schema) return undefined;
  run.keepPipes();
  const head = await headOf(run, plan);
  const guess = head && guessRecordPaths(head.bytes, head.isOneOfMany, guessingRules(plan));
  if (!load || load.stored.records.length === 0) return guess;
  const [records, outside] = (["records", "outside"] as const).map((key) => [
    ...new Set([...load.stored[key], ...(guess?.[key] ?? [])]),
  ]);
  return { records, outside: outside.filter((path) => !records.includes(path)) };
}
