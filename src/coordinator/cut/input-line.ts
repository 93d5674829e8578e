// Opens the inputs one after another, a little ahead of their turn, and gives each a cutter.

import type { Input } from "../../input/input.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkEnd } from "../../protocol/messages.js";
import { BEGINNING, Cutter } from "./cutter.js";

export interface LineOptions {
  plan: Plan;
  inputs: AsyncGenerator<Input>;
  /** Read only about this many bytes in all. */
  sample: number;
  /** Where an earlier run got to. */
  resume: { input: number; from: ChunkEnd } | undefined;
  /** Called for an input that the earlier run had finished. */
  onSkipped(input: Input): void;
}

export class InputLine {
  /** Those of the inputs that are open, in order. */
  readonly cutters: Cutter[] = [];
  private opened = 0;
  private state: "idle" | "opening" | "exhausted" = "idle";
  /** Why the next input could not be opened. */
  private failure: unknown;
  private sampleLeft: number;

  constructor(
    private readonly options: LineOptions,
    private readonly wake: () => void,
  ) {
    this.sampleLeft = options.sample;
  }

  /**
   * Whether there is more to read. A failure to open an input is thrown only when its turn has come, so that the first
   * error is the same however far ahead the run is.
   */
  hasMore(): boolean {
    if (this.sampleLeft <= 0) return false;
    if (this.cutters.length > 0 || this.state !== "exhausted") return true;
    if (this.failure) throw this.failure;
    return false;
  }

  /** Starts to open the next input, if the open ones have all been cut. */
  advance(): void {
    const allCut = this.cutters.every((cutter) => cutter.cutToEnd && cutter.limit === Number.POSITIVE_INFINITY);
    if (allCut && this.state === "idle") void this.openNext().then(this.wake);
  }

  /** Closes the first input, of which `bytes` have been read. */
  shift(bytes: number): void {
    this.sampleLeft -= bytes;
    this.cutters.shift()?.input.close();
  }

  close(): void {
    this.state = "exhausted";
    for (const { input } of this.cutters) input.close();
    this.options.inputs.return(undefined).catch(() => {});
  }

  private async openNext(): Promise<void> {
    const { inputs, resume, plan, onSkipped } = this.options;
    this.state = "opening";
    try {
      const { value: input, done } = await inputs.next();
      const index = this.opened++;
      const from = index === resume?.input ? resume.from : BEGINNING;
      const closed = this.state !== "opening";
      this.state = done || closed ? "exhausted" : "idle";
      if (done) return;
      if (closed || index < (resume?.input ?? 0) || from.ended) {
        onSkipped(input);
        input.close();
      } else this.cutters.push(new Cutter(input, index, plan, from, this.sampleLeft));
    } catch (error) {
      this.state = "exhausted";
      this.failure = error;
    }
  }
}
