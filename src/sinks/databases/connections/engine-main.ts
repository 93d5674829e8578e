// The program of the child process in which SQLite or DuckDB runs. engine-process.ts starts it, and says why.

import type { DatabaseSyncInstance, DatabaseSyncOptions } from "@photostructure/sqlite";

/** Opening a file closes the one that was open. */
export type Request =
  { open: "sqlite"; path: string } | { open: "duckdb"; path: string; settings: Record<string, string> } | Statement;

export interface Statement {
  sql: string;
  parameters?: unknown[];
  /** For SQLite: the statement runs once for each row of this query on another file, with the row as its parameters. */
  forEach?: { path: string; sql: string };
}

export type Reply = { rows: unknown[] } | { error: { message: string; code: string } };

interface Engine {
  run(statement: Statement): Promise<unknown[]> | unknown[];
  close(): void;
}

async function openSqlite(path: string): Promise<Engine> {
  const { DatabaseSync } = await import("@photostructure/sqlite");
  const open = (file: string, options: DatabaseSyncOptions): DatabaseSyncInstance =>
    new DatabaseSync(file, { returnArrays: true, enableForeignKeyConstraints: false, ...options });
  // The defensive mode would refuse the edit by which a column gets another type.
  const database = open(path, { defensive: false });
  return {
    run({ sql, parameters = [], forEach }): unknown[] {
      const statement = database.prepare(sql);
      if (statement.columns().length > 0) return statement.all(...parameters);
      // The errors of `run` have SQLite's result code, and those of `all` may not.
      const source = forEach && open(forEach.path, { readOnly: true, readBigInts: true });
      for (const row of source ? source.prepare(forEach.sql).iterate() : [parameters]) statement.run(...row);
      source?.close();
      return [];
    },
    close: () => database.close(),
  };
}

async function openDuckDb(path: string, settings: Record<string, string>): Promise<Engine> {
  const { DuckDBInstance } = await import("@duckdb/node-api");
  const instance = await DuckDBInstance.create(path, settings);
  const connection = await instance.connect();
  return {
    run: async ({ sql, parameters }) => (await connection.runAndReadAll(sql, parameters as string[])).getRowsJS(),
    close(): void {
      connection.closeSync();
      instance.closeSync();
    },
  };
}

let engine: Engine | undefined;
let isBusy = false;

async function serve(request: Request): Promise<unknown[]> {
  if ("sql" in request) return (engine as Engine).run(request);
  engine?.close();
  engine = undefined;
  engine = await (request.open === "sqlite" ? openSqlite(request.path) : openDuckDb(request.path, request.settings));
  return [];
}

process.on("message", async (request: Request) => {
  isBusy = true;
  const reply: Reply = await serve(request).then(
    (rows) => ({ rows }),
    ({ message, errcode, code }) => ({ error: { message, code: errcode ? `SQLITE_${errcode & 0xff}` : code } }),
  );
  isBusy = false;
  process.send?.(reply, () => {});
});

// The parent has finished, or has died. Closing rolls back an open transaction.
process.on("disconnect", () => {
  if (isBusy) process.kill(process.pid, "SIGKILL");
  else engine?.close();
});

// A terminal sends Ctrl-C to both processes, and the parent decides what it means.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
