// Where rows read a carry, each finished chunk tells the carry of the next, which is run again if it had another. So the
// second runs too are in parallel.

import { mergeCarry } from "../../consumers/carry.js";
import type { Plan } from "../../plan/plan.js";
import { type Chunk, throwAway, WAITING } from "./chunk.js";

export class CarryForecast {
  /** The carry after each chunk, with what it was computed from. It outlasts a second run of the chunk. */
  private readonly steps = new WeakMap<Chunk, { before: Uint8Array | null; delta: Uint8Array; after: Uint8Array }>();

  constructor(private readonly plan: Plan) {}

  /**
   * Gives each chunk with the best guess at its carry, given the `proven` carry before the first. `known` is false once
   * an earlier chunk has not yet told its delta. A chunk that ran with the wrong carry is set waiting again.
   */
  *walk(chunks: readonly Chunk[], proven: Uint8Array | null): Generator<[Chunk, Uint8Array | null, known: boolean]> {
    let carry = proven;
    let known = true;
    for (const chunk of chunks) {
      const { state } = chunk;
      const forecasts = known && this.plan.carries !== "nothing";
      const done = forecasts && state.name === "done" ? state : undefined;
      if (done && (done.task.deltaOnly || !sameBytes(done.task.carry, carry))) {
        throwAway(done.result);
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
