import type { ResultOf, Task } from "./messages.js";

/**
 * Runs tasks for the coordinator, in worker threads (Pool) or on other machines (QueueExecutor).
 *
 * The scheduler, the decoders and the consumers' mergers call `run`, with many calls under way at once. Tasks may
 * finish in any order. Whoever created the executor calls `close` last, whether or not the run has failed.
 */
export interface Executor {
  /** How many tasks it can run at once. This may change during a run. */
  readonly capacity: number;
  /**
   * Runs a task. A task may be run more than once, for example after a worker has crashed, so it must have no effect
   * other than its result. Errors in the input are part of the result. The promise rejects only if the task could not
   * be run, because it took too long, was refused or failed on every attempt.
   */
  run<T extends Task>(task: T, options?: RunHints): Promise<ResultOf<T>>;
  /** Stops the running tasks, and starts no more. The promises of unfinished tasks may never settle. */
  close(): Promise<void>;
}

export interface RunHints {
  /** Puts the task at the front of the queue, because other work depends on it. */
  urgent?: boolean;
  /** Once this returns false, the executor may drop the task. Its promise then never settles. */
  isWanted?(): boolean;
  /** Replaces the executor's own time limit for a chunk. */
  timeoutSeconds?: number;
}

/** How often a task is tried before the run fails. */
export const ATTEMPTS = 3;

/** Says which task could not be finished, and why. */
export function unfinished(task: Task, cause: string): string {
  const what =
    task.kind === "chunk"
      ? `${task.source.name}: the chunk at bytes ${task.start.offset}-${Math.min(task.stop, task.source.end)}`
      : `a ${task.kind} task`;
  return `${what} could not be finished: ${cause}`;
}

/** Converts a time limit for a timer. Node treats a delay of over 2^31 - 1 ms, about 24 days, as 1 ms. */
export function timerMilliseconds(seconds: number): number {
  return Math.min(Math.ceil(seconds * 1000), 2 ** 31 - 1);
}
