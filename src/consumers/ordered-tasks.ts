// Runs the tasks of a writer on the workers.

import { type Fault, fromFault } from "../errors/errors.js";

/** Tasks that run side by side, and whose results are taken in the order in which they were started. */
export class OrderedTasks<Result> {
  private readonly running: Promise<Result>[] = [];

  constructor(
    private readonly maxRunning: number,
    private readonly take: (result: Result) => void | Promise<void>,
  ) {}

  /** Resolves when there is room for another. */
  add(task: Promise<Result>): Promise<void> {
    // Its error is thrown when its turn comes.
    task.catch(() => {});
    this.running.push(task);
    return this.drain(this.maxRunning);
  }

  async drain(keep = 0): Promise<void> {
    while (this.running.length > keep) await this.take(await (this.running.shift() as Promise<Result>));
  }
}

/** Throws the error that a task has returned, if it has. */
export function succeeded<Result extends object>(result: Result | { error: Fault }): Result {
  if ("error" in result) throw fromFault(result.error);
  return result;
}
