// Runs SQLite or DuckDB in a child process, for two reasons.
//
// - Neither can always be interrupted, but a process can be killed, and both recover from that.
// - Their file locks belong to a whole process. If a program that uses xmlsluice as a library has the same file open,
//   an engine in that program's process would not see its locks, and would release them on closing the file.

import { type ChildProcess, fork } from "node:child_process";
import { DATABASE_ENGINE } from "../../../package/files.js";
import type { Reply, Request } from "./engine-main.js";

export class EngineProcess {
  private readonly child: ChildProcess;
  private readonly exited: Promise<void>;
  private ending: Error | undefined;
  private pending: { resolve(rows: unknown[]): void; reject(error: Error): void } | undefined;

  constructor() {
    this.child = fork(DATABASE_ENGINE, {
      execArgv: DATABASE_ENGINE.endsWith(".ts") ? ["--import", "jiti/register"] : [],
      serialization: "advanced",
      stdio: ["ignore", "ignore", "ignore", "ipc"],
    });
    this.child.on("message", (reply: Reply) => {
      if ("rows" in reply) this.pending?.resolve(reply.rows);
      else this.pending?.reject(Object.assign(new Error(), reply.error));
      this.pending = undefined;
    });
    this.exited = new Promise((resolve) => {
      const end = (error: Error): void => {
        this.ending ??= error;
        this.pending?.reject(error);
        resolve();
      };
      this.child.on("error", end);
      this.child.on("exit", (status, signal) =>
        end(new Error(`the database's process ended with ${signal ?? status}`)),
      );
    });
  }

  get isBusy(): boolean {
    return this.pending !== undefined;
  }

  send<Row>(request: Request): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      if (this.ending) return reject(this.ending);
      this.pending = { resolve: (rows) => resolve(rows as Row[]), reject };
      // If the child cannot be reached, its exit gives the reason.
      this.child.send(request, () => {});
    });
  }

  /** An idle engine closes its file, and a busy one is killed. */
  close(): Promise<void> {
    this.ending ??= new Error("the connection is closed");
    if (this.isBusy) this.child.kill("SIGKILL");
    else if (this.child.connected) this.child.disconnect();
    return this.exited;
  }
}
