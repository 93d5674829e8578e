// The three database sinks. Their stores are loaded only when one is opened, since workers need only the encoders.

import { parquetSink } from "../parquet/parquet.js";
import type { DatabaseSink } from "../sink.js";
import { tsvSink } from "../text/delimited-rows.js";
import { stageDatabase } from "./sql.js";
import { encodeLeaves, PAGE_SIZE } from "./sqlite-leaves.js";

export const sqliteSink: DatabaseSink = {
  kind: "database",
  extensions: [".sqlite", ".sqlite3", ".db"],
  layout: "tables",
  encoder: () => (batch) => encodeLeaves(batch, PAGE_SIZE),
  open: async (output, { replace = false }, outputs) =>
    new (await import("./sqlite.js")).SqliteStore(stageDatabase(output, outputs), replace),
};

/** DuckDB loads Parquet faster than it takes rows. */
export const duckDbSink: DatabaseSink = {
  kind: "database",
  extensions: [".duckdb", ".ddb"],
  layout: "nested",
  batchSize: parquetSink.batchSize,
  encoder: () => parquetSink.encoder({ compression: "none" }),
  open: async (output, { replace = false }, outputs) =>
    new (await import("./duckdb.js")).DuckDbStore(stageDatabase(output, outputs), replace),
};

/** The text format of PostgreSQL's COPY is TSV. */
export const postgresSink: DatabaseSink = {
  kind: "database",
  extensions: [],
  schemes: ["postgres", "postgresql"],
  layout: "tables",
  encoder: () => tsvSink.encoder({ rawCells: true }),
  open: async (output, { replace = false }) => new (await import("./postgres.js")).PostgresStore(output, replace),
};
