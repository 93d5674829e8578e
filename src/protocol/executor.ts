import type { ResultOf, Task } from "./messages.js";

/** The coordinator's way to its workers. */
export interface Executor {
  /** How many tasks it can run at once. This may change during a run. */
  readonly capacity: number;
  /**
   * Runs a task, perhaps more than once. Errors in the input are part of the result; this rejects only when the task
   * could not be run. A task whose `isWanted` has turned false may be dropped, and its promise then never settles.
   */
  run<T extends Task>(task: T, options?: RunHints): Promise<ResultOf<T>>;
  /** Stops whatever is running. */
  close(): Promise<void>;
}

export interface RunHints {
  /** Everything else waits for this task. */
  urgent?: boolean;
  isWanted?(): boolean;
  /** In place of the executor's own. */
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

/** A timer holds 31 bits, which is 24 days, and takes anything more for 1 ms. */
export function timerMilliseconds(seconds: number): number {
  return Math.min(Math.ceil(seconds * 1000), 2 ** 31 - 1);
}
