// The Executor for one machine: a Piscina pool that retries tasks and limits their time. Small tasks run in the calling
// thread, and the worker threads start only once there is enough work to pay for starting them.

import { setImmediate } from "node:timers/promises";
import type { Piscina } from "piscina";
import { FinalFailure, messageOf, SluiceError } from "../../errors/errors.js";
import { ATTEMPTS, type Executor, type RunHints, timerMilliseconds, unfinished } from "../../protocol/executor.js";
import { type ResultOf, type Task, TooSlow } from "../../protocol/messages.js";
import { INLINE_BYTES, startThreads, stopThreads } from "./threads.js";

export interface PoolOptions {
  /** 0 runs everything in the calling thread. */
  workers: number;
  /** Runs a task in the calling thread. Throws TooSlow if it takes longer than `timeLimitMs`. */
  inline?(task: Task, timeLimitMs?: number): Promise<unknown>;
  /** Even a small task goes to a worker if there is one, since it could crash or hang. */
  isolate: boolean;
  timeoutSeconds?: number;
  /** Default: ATTEMPTS. */
  attempts?: number;
}

/** Signals are not handled while a task runs in the calling thread, so a task that takes longer moves to a worker. */
const INLINE_TIME_LIMIT_MS = 700;

interface QueuedTask extends RunHints {
  start(): void;
}

export class Pool implements Executor {
  private piscina: Piscina | undefined;
  private readonly queue: QueuedTask[] = [];
  private running = 0;
  /** How many more bytes may be processed in the calling thread before the workers are started. */
  private inlineBudget = INLINE_BYTES;
  private closed = false;
  private stopping: Promise<void> | undefined;

  constructor(private readonly options: PoolOptions) {}

  get capacity(): number {
    return Math.max(this.options.workers, 1);
  }

  /** The threads that have done the work. */
  get threads(): number {
    return this.piscina ? this.options.workers : 1;
  }

  start(): void {
    if (this.options.workers > 0) this.piscina ??= startThreads(this.options.workers);
  }

  run<T extends Task>(task: T, hints: RunHints = {}): Promise<ResultOf<T>> {
    if (!this.piscina && !this.isSmall(task)) this.start();
    return new Promise((resolve, reject) => {
      const start = (): void => {
        this.running++;
        this.supervise(task, hints)
          .then((result) => resolve(result as ResultOf<T>), reject)
          .finally(async () => {
            // The next task of a compressed stream depends on this result. Let it be queued before the worker is taken.
            if (task.kind === "decode") await setImmediate();
            this.running--;
            this.advance();
          });
      };
      this.queue[hints.urgent ? "unshift" : "push"]({ ...hints, start });
      this.advance();
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    this.stopping ??= this.piscina && stopThreads(this.piscina);
    await this.stopping;
  }

  private isSmall(task: Task): boolean {
    if (this.options.isolate) return false;
    if (task.kind === "chunk" && !(task.source.complete && task.stop >= task.source.end)) return false;
    // Opening a file costs about as much as reading 4096 bytes.
    this.inlineBudget -= task.kind === "chunk" ? task.source.end + 4096 : "cost" in task ? task.cost : 0;
    return this.inlineBudget >= 0;
  }

  /** Tasks wait here and not in Piscina, so that a time limit counts only the time spent running. */
  private advance(): void {
    while (!this.closed && this.running < (this.piscina ? this.capacity : 1) && this.queue.length > 0) {
      const next = this.queue.shift() as QueuedTask;
      if (next.isWanted?.() !== false) next.start();
    }
  }

  private async supervise(
    task: Task,
    { isWanted, timeoutSeconds = this.options.timeoutSeconds }: RunHints,
  ): Promise<unknown> {
    if (!this.piscina) {
      await setImmediate();
      try {
        return await this.options.inline?.(task, this.options.workers > 0 ? INLINE_TIME_LIMIT_MS : undefined);
      } catch (error) {
        if (!(error instanceof TooSlow) || this.closed) throw error;
        this.start();
      }
    }
    const piscina = this.piscina as Piscina;
    const seconds = task.kind === "chunk" ? timeoutSeconds : undefined;
    for (let attempt = 1; ; attempt++) {
      const signal = seconds === undefined ? undefined : AbortSignal.timeout(timerMilliseconds(seconds));
      try {
        return await piscina.run(task, { signal });
      } catch (error) {
        if (signal?.aborted)
          throw new FinalFailure("worker", unfinished(task, `it took longer than ${seconds} s`), {
            hint: "Raise --chunk-timeout, or lower --chunk-size.",
          });
        if (attempt >= (this.options.attempts ?? ATTEMPTS) || this.closed || isWanted?.() === false) {
          throw attempt === 1
            ? error
            : new SluiceError("worker", unfinished(task, `${attempt} workers failed on it: ${messageOf(error)}`));
        }
      }
    }
  }
}
