// Runs a command's pipeline, and tells the user on stderr how it went.

import { Writable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { type Pipeline, type RunOptions, type RunResult, run } from "../index.js";
import { type Flags, runOptions, usageError } from "./flags.js";
import { type ProgressStyle, ProgressView } from "./progress.js";
import { loadSummary, summaryOf } from "./summary.js";
import { harmless, print } from "./terminal.js";

export class Session {
  private readonly progress: ProgressView;
  private result: RunResult | undefined;

  constructor(
    readonly flags: Flags,
    readonly signal: AbortSignal,
  ) {
    const automatic = !flags.quiet && process.stderr.isTTY ? "bar" : "none";
    this.progress = new ProgressView((flags.progress as ProgressStyle | undefined) ?? automatic);
  }

  readonly say = (message: string): void => {
    this.progress.clear();
    process.stderr.write(`${harmless(message)}\n`);
  };

  readonly note = (message: string): void => {
    if (!this.flags.quiet) this.say(message);
  };

  /** With no input named, a pipe is read. */
  inputs(named: string[]): string[] {
    if (named.length > 0) return named;
    if (process.stdin.isTTY) throw usageError("there is no input", "Name a file, or - for standard input.");
    return ["-"];
  }

  async run(pipeline: Pipeline | string, more: RunOptions): Promise<RunResult> {
    const { flags, progress } = this;
    const options: RunOptions = { ...runOptions(flags), signal: this.signal, ...more };
    try {
      this.result = await run(pipeline, {
        stdout: process.stdout.isTTY ? this.terminal() : undefined,
        ...options,
        onProgress: progress.update,
        onNote: this.note,
        onViolation: (_, message) => this.say(message),
        onPlan: flags.explain ? this.say : undefined,
      });
    } finally {
      progress.finish();
    }
    if (this.result.unmatched.length > 0 && !flags.quiet) {
      const { unmatchedNotes } = await import("./inspect/nearest.js");
      for (const note of await unmatchedNotes(this.result, options)) this.say(note);
    }
    return this.result;
  }

  /** The status of a database, and what a dry run has found, are what the user has asked for. So they go to standard output. */
  async summarise(result: RunResult): Promise<void> {
    const { load } = result;
    const summary = load ? loadSummary(load) : summaryOf(result);
    if (load?.status || load?.isDryRun) await print(`${harmless(summary ?? "")}\n`);
    else if (summary) this.note(summary);
  }

  /** The statistics end stderr. */
  close(): void {
    if (this.flags.stats && this.result) process.stderr.write(`${JSON.stringify(this.result.stats)}\n`);
  }

  /** Rows share the terminal with the bar, and nothing in them may drive it. */
  private terminal(): Writable {
    const decoder = new StringDecoder();
    return new Writable({
      write: (chunk, _, done) => {
        this.progress.clear();
        process.stdout.write(harmless(decoder.write(chunk)), done);
      },
    });
  }
}
