import { type ErrorCode, SluiceError } from "../errors/errors.js";

export type Keys = readonly (string | number)[];

/** A fault in a pipeline. `keys` lead to the value at fault, from which its line can be found. */
export class PlanError extends SluiceError {
  constructor(
    readonly keys: Keys,
    reason: string,
    hint?: string,
    code: ErrorCode = "pipeline",
  ) {
    super(code, reason, { hint });
  }
}

/** Runs `work`, and blames the value at `keys` for any error that blames none yet. */
export function blaming<T>(keys: Keys, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof SluiceError) || error instanceof PlanError) throw error;
    throw new PlanError(keys, error.reason, error.hint, error.exitCode === 2 ? error.code : "pipeline");
  }
}
