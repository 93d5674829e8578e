// A conversion that filters or edits its records must know them before it reads. This guesses them from the head of the input.

import type { RecordGuess } from "../consumers/convert/record-paths.js";
import type { RunContext } from "../coordinator/run-context.js";
import { selectsRecords } from "../plan/convert/compile.js";
import type { Plan } from "../plan/plan.js";
import { guessRecordPaths } from "../plan/record-shape.js";
import { rulesOf } from "../tables/inference/rules.js";
import { headOf } from "./head.js";

/** Resolves to `undefined` if the plan needs no guess, or if the head shows no records. */
export async function guessRecordsOf(run: RunContext, plan: Plan): Promise<RecordGuess | undefined> {
  const { convert } = plan.spec.pipeline;
  if (!convert || !selectsRecords(convert) || convert.record !== undefined || plan.schema) return undefined;
  run.keepPipes();
  const head = await headOf(run, plan);
  return head && guessRecordPaths(head.bytes, head.isOneOfMany, rulesOf(convert.rules));
}
