// Predicts the carry that each chunk in flight must start from. The carry is what rows may read of the input before
// them, such as a running total; see consumers/carry.ts.
//
// A finished chunk reports its delta, which gives the carry of the next chunk. If that chunk ran with another carry, it
// runs again. Since this need not wait until the earlier chunks are accepted, the second runs are parallel too.

import { mergeCarry } from "../../consumers/carry.js";
import type { Plan } from "../../plan/plan.js";
import { type Chunk, releaseRows, WAITING } from "./chunk.js";

export class CarryForecast {
  /** Caches the carry after each chunk, with the values it was computed from. It survives a second run of the chunk. */
  private readonly steps = new WeakMap<Chunk, { before: Uint8Array | null; delta: Uint8Array; after: Uint8Array }>();

  constructor(private readonly plan: Plan) {}

  /**
   * Yields each chunk with its predicted carry, starting from the `proven` carry of the first. `known` is false if an
   * earlier chunk has not reported its delta yet. A chunk that ran with a wrong carry is put back to "waiting".
   */
  *predict(chunks: readonly Chunk[], proven: Uint8Array | null): Generator<[Chunk, Uint8Array | null, known: boolean]> {
    let carry = proven;
    let known = true;
    for (const chunk of chunks) {
      const { state } = chunk;
      const forecasts = known && this.plan.carries !== "nothing";
      const done = forecasts && state.name === "done" ? state : undefined;
      if (done && (done.task.deltaOnly || !sameBytes(done.task.carry, carry))) {
        releaseRows(done.result);
        chunk.state = WAITING;
      }
      yield [chunk, carry, known];
      if (!forecasts) continue;
      const delta = done?.result.delta ?? this.steps.get(chunk)?.delta;
      if (delta) carry = this.after(chunk, carry, delta);
      else known = false;
    }
  }

  private after(chunk: Chunk, before: Uint8Array | null, delta: Uint8Array): Uint8Array {
    let step = this.steps.get(chunk);
    if (step?.before !== before || step.delta !== delta) {
      step = { before, delta, after: mergeCarry(this.plan.consumers, before, delta) };
      this.steps.set(chunk, step);
    }
    return step.after;
  }
}

function sameBytes(a: Uint8Array | null, b: Uint8Array | null): boolean {
  return a === b || (a !== null && b !== null && Buffer.compare(a, b) === 0);
}
