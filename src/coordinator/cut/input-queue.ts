// Opens the inputs one after another, a little ahead of their turn, and gives each a cutter.

import { SluiceError } from "../../errors/errors.js";
import type { Bundle, Input } from "../../input/input.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkEnd } from "../../protocol/messages.js";
import { BEGINNING, Cutter } from "./cutter.js";

export interface InputQueueOptions {
  plan: Plan;
  inputs: AsyncGenerator<Input>;
  /** Read only about this many bytes in all. */
  sample: number;
  /** Where the checkpoint of an earlier run ends. */
  resume: { input: number; name: string; from: ChunkEnd } | undefined;
  /** The index of the first of the inputs. */
  firstIndex: number;
  /** Called for an input that the earlier run had finished. */
  onSkipped(input: Input): void;
}

export class InputQueue {
  /** The cutters of the open inputs, in order. */
  readonly cutters: Cutter[] = [];
  private nextIndex: number;
  /** Inputs that `splitBundle` has put back. They come before the rest. */
  private readonly returned: AsyncGenerator<Input>[] = [];
  /** The last request for an input. */
  private request: Promise<IteratorResult<Input>> | undefined;
  private state: "idle" | "opening" | "exhausted" = "idle";
  /** Why the next input could not be opened. */
  private failure: unknown;
  private sampleLeft: number;

  constructor(
    private readonly options: InputQueueOptions,
    private readonly wake: () => void,
  ) {
    this.sampleLeft = options.sample;
    this.nextIndex = options.firstIndex;
  }

  /**
   * Whether there is more to read. A failure to open an input is thrown only after all earlier inputs have been read,
   * so that the first error does not depend on how far ahead inputs are opened.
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
    for (const inputs of [...this.returned, this.options.inputs]) inputs.return(undefined).catch(() => {});
  }

  /**
   * Replaces the first input, which is a bundle, by the inputs in it. That can change the indexes of the later inputs,
   * so those are put back and cut again.
   */
  splitBundle(unloadable: readonly number[]): void {
    const [{ input, index }, ...later] = this.cutters.splice(0);
    const { failure } = this;
    const request = this.state === "opening" ? this.request : undefined;
    async function* again(): AsyncGenerator<Input> {
      try {
        yield* (input.bundle as Bundle).apart(unloadable);
        while (later.length > 0) yield (later.shift() as Cutter).input;
      } finally {
        for (const cutter of later) cutter.input.close();
      }
      if (failure) throw failure;
      const next = await request;
      if (next && !next.done) yield next.value;
    }
    this.returned.unshift(again());
    [this.nextIndex, this.state, this.failure, this.request] = [index, "idle", undefined, undefined];
  }

  private async nextInput(): Promise<IteratorResult<Input>> {
    for (const inputs of [...this.returned]) {
      const next = await inputs.next();
      if (!next.done) return next;
      this.returned.splice(0, this.returned.length, ...this.returned.filter((each) => each !== inputs));
    }
    return this.options.inputs.next();
  }

  private async openNext(): Promise<void> {
    const { resume, plan, onSkipped } = this.options;
    this.state = "opening";
    const request = this.nextInput();
    this.request = request;
    try {
      const { value: input, done } = await request;
      if (this.request !== request) return;
      const index = this.nextIndex;
      this.nextIndex += input?.bundle?.count ?? 1;
      const from = index === resume?.input ? resume.from : BEGINNING;
      const closed = this.state !== "opening";
      this.state = done || closed ? "exhausted" : "idle";
      if (done) return;
      if (index === resume?.input && input.name !== resume.name) {
        input.close();
        throw new SluiceError(
          "checkpoint",
          `cannot resume: the checkpoint ends in ${resume.name}, and ${input.name} has its place`,
          {
            hint: "Delete manifest.json and journal in its folder to start again.",
          },
        );
      }
      if (closed || index < (resume?.input ?? 0) || from.ended) {
        onSkipped(input);
        input.close();
      } else this.cutters.push(new Cutter(input, index, plan, from, this.sampleLeft));
    } catch (error) {
      if (this.request !== request) return;
      this.state = "exhausted";
      this.failure = error;
    }
  }
}
