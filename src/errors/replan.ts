// A run guesses some facts about its input before it reads it. A stage that finds such a guess wrong returns a Replan.

import type { ReplanReason, SluiceError } from "./errors.js";

/** Asks the run to correct a guess and to start again. `failure` ends the run if it cannot start again. */
export class Replan {
  constructor(
    readonly reason: ReplanReason,
    readonly failure: SluiceError,
  ) {}
}
