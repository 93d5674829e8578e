// A connection to a SQLite file that other programs may be using. Foreign keys are not enforced on it.

import { existsSync } from "node:fs";
import { type Connection, loadPeer, reasonOf, withSavepoint } from "./connection.js";
import { EngineProcess } from "./engine-process.js";

const BUSY_SECONDS = 10;
const BUSY = "database is locked";
/** The result codes SQLITE_ERROR, SQLITE_CONSTRAINT and SQLITE_MISMATCH. */
const RULED_OUT = /^SQLITE_(1|19|20)$/;

/** SQLite in this process. It is only for files that nobody else knows of. */
export function loadSqlite(): Promise<typeof import("@photostructure/sqlite")> {
  return loadPeer(() => require("@photostructure/sqlite"), "SQLite", "@photostructure/sqlite@1");
}

export class SqliteConnection implements Connection {
  private readonly engine = new EngineProcess();
  private isWriting = false;
  private closing: Promise<void> | undefined;

  constructor(private readonly path: string) {}

  /** Opens the file that has the path now. */
  async open(): Promise<void> {
    await this.engine.send({ open: "sqlite", path: this.path });
  }

  /** Opens a file that nobody else knows of, and that is thrown away after a failure. So it needs no journal. */
  async openPrivately(): Promise<void> {
    await this.open();
    for (const pragma of ["journal_mode = OFF", "synchronous = OFF", "threads = 4"])
      await this.query(`PRAGMA ${pragma}`);
  }

  query<Row>(sql: string, parameters?: unknown[]): Promise<Row[]> {
    return this.engine.send({ sql, parameters });
  }

  /** Runs `sql` once for each row that `select` gives on another file. */
  async queryForEach(sql: string, path: string, select: string): Promise<void> {
    await this.engine.send({ sql, forEach: { path, sql: select } });
  }

  /** Before `begin`, reads do not wait. This resolves to undefined if another program has the file locked. */
  unlessLocked<T>(read: () => Promise<T>): Promise<T | undefined> {
    return read().catch((error) => (reasonOf(error) === BUSY ? undefined : Promise.reject(error)));
  }

  /** From now on a statement waits for a while if another program has the file locked. */
  async waitForLocks(): Promise<void> {
    await this.query(`PRAGMA busy_timeout = ${1000 * BUSY_SECONDS}`);
  }

  /** It takes every lock that the transaction needs, so no reader can make the commit fail. */
  async begin(): Promise<void> {
    await this.waitForLocks();
    if (!(await this.unlessLocked(() => this.query("BEGIN EXCLUSIVE")))) {
      throw Object.assign(new Error(`another program has kept it locked for ${BUSY_SECONDS} seconds`), {
        hint: "Nothing was changed. Run again when that program has ended its transaction.",
      });
    }
    this.isWriting = true;
  }

  async commit(): Promise<void> {
    await this.query("COMMIT");
    this.isWriting = false;
  }

  attempt(action: () => Promise<unknown>): Promise<string | undefined> {
    return withSavepoint(this, action, (code) => RULED_OUT.test(code));
  }

  close(): Promise<void> {
    this.closing ??= this.closeAndRecover();
    return this.closing;
  }

  private async closeAndRecover(): Promise<void> {
    const isKilled = this.isWriting && this.engine.isBusy;
    await this.engine.close();
    if (!isKilled || !existsSync(`${this.path}-journal`)) return;
    // The next transaction on the file plays the journal back. This one does so for readers that may not write.
    const next = new SqliteConnection(this.path);
    await next
      .open()
      .then(() => next.query("SELECT count(*) FROM sqlite_schema"))
      .catch(() => {});
    await next.close();
  }
}
