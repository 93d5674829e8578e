// A connection to a DuckDB file. While it is open, no other program can open that file.

import { type Connection, loadPeer, reasonOf } from "./connection.js";
import { EngineProcess } from "./engine-process.js";

/** DuckDB has no savepoints, but these errors come before a statement runs and leave the transaction usable. */
const RULED_OUT = /^(Binder|Catalog|Parser) Error: /;

export async function requireDuckDb(): Promise<void> {
  await loadPeer(() => require.resolve("@duckdb/node-api"), "DuckDB", "@duckdb/node-api");
}

export class DuckDbConnection implements Connection {
  private readonly engine = new EngineProcess();
  private isWriting = false;

  /** Closes the file that was open, if any. DuckDB spills to `tempFolder`, and fetches nothing from the network. */
  async open(path: string, tempFolder: string, isReadOnly = false): Promise<void> {
    const settings = {
      autoinstall_known_extensions: "false",
      temp_directory: tempFolder,
      access_mode: isReadOnly ? "READ_ONLY" : "AUTOMATIC",
    };
    await this.engine.send({ open: "duckdb", path, settings });
  }

  query<Row>(sql: string, parameters?: unknown[]): Promise<Row[]> {
    return this.engine.send({ sql, parameters });
  }

  async begin(): Promise<void> {
    await this.query("BEGIN");
    this.isWriting = true;
  }

  async commit(): Promise<void> {
    await this.query("COMMIT");
    this.isWriting = false;
  }

  async attempt(action: () => Promise<unknown>): Promise<string | undefined> {
    try {
      await action();
      return undefined;
    } catch (error) {
      if (this.isWriting && !RULED_OUT.test(reasonOf(error))) throw error;
      // COMMIT would roll an aborted transaction back in silence, whereas this fails.
      await this.query("SELECT 1");
      return reasonOf(error).replace(RULED_OUT, "");
    }
  }

  close(): Promise<void> {
    return this.engine.close();
  }
}
