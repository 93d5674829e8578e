import { type ErrorCode, SluiceError } from "../errors/errors.js";

export type KeyPath = readonly (string | number)[];

/** A fault in a pipeline. `keyPath` leads to the value at fault, from which its line can be found. */
export class PipelineError extends SluiceError {
  constructor(
    readonly keyPath: KeyPath,
    reason: string,
    hint?: string,
    code: ErrorCode = "pipeline",
  ) {
    super(code, reason, { hint });
  }
}

/** Runs `work`, and blames the value at `keyPath` for any error that blames none yet. */
export function blaming<T>(keyPath: KeyPath, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof SluiceError) || error instanceof PipelineError) throw error;
    throw new PipelineError(keyPath, error.reason, error.hint, error.exitCode === 2 ? error.code : "pipeline");
  }
}
