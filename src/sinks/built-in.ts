// The sinks that are built in, by the names that `--format` takes. Help texts, messages and the JSON Schema follow this list.

import { arrowSink } from "./arrow/arrow.js";
import { duckDbSink, postgresSink, sqliteSink } from "./databases/sinks.js";
import { parquetSink } from "./parquet/parquet.js";
import type { Sink } from "./sink.js";
import { csvSink, tsvSink } from "./text/delimited-rows.js";
import { jsonLinesSink } from "./text/json-lines.js";

export const BUILT_IN_SINKS: Readonly<Record<string, Sink>> = {
  parquet: parquetSink,
  arrow: arrowSink,
  jsonl: jsonLinesSink,
  csv: csvSink,
  tsv: tsvSink,
  sqlite: sqliteSink,
  duckdb: duckDbSink,
  postgres: postgresSink,
};
