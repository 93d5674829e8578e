// What the output of a conversion is, by its name and the settings beside it.

import { existsSync, statSync } from "node:fs";
import { withoutPassword } from "../errors/errors.js";
import { CONVERT_FORMATS, type ConvertFormat, type ConvertSpec } from "./pipeline.js";
import { PipelineError } from "./pipeline-error.js";

const EXTENSIONS: Record<ConvertFormat, RegExp> = {
  parquet: /\.(parquet|pq)$/i,
  arrow: /\.(arrow|feather|ipc)$/i,
  jsonl: /\.(jsonl|ndjson)(\.gz|\.zst)?$/i,
  csv: /\.csv(\.gz|\.zst)?$/i,
  tsv: /\.(tsv|tab)(\.gz|\.zst)?$/i,
  sqlite: /\.(sqlite3?|db)$/i,
  duckdb: /\.(duckdb|ddb)$/i,
  postgres: /^postgres(ql)?:\/\//i,
};

export interface ConvertTarget {
  output: string;
  format: ConvertFormat;
  holder: "folder" | "file" | "database";
  flat: boolean;
}

export function isDatabaseUrl(output: string): boolean {
  return EXTENSIONS.postgres.test(output);
}

export function isDatabase(format: string): boolean {
  return format === "sqlite" || format === "duckdb" || format === "postgres";
}

export function convertTarget({ output, format: given, layout, compression }: ConvertSpec): ConvertTarget {
  const refuse = (key: string, reason: string, hint?: string): never => {
    throw new PipelineError(["convert", key], reason, hint);
  };
  if (output === undefined)
    return refuse("output", "there is no output", "Name one, as in -o tables/ or -o dump.sqlite.");
  if (/^\w+:\/\//.test(output) && !isDatabaseUrl(output))
    refuse("output", `${withoutPassword(output)} is no URL of PostgreSQL`, "Those start with postgres://.");
  const named = isDatabaseUrl(output) ? "postgres" : CONVERT_FORMATS.find((each) => EXTENSIONS[each].test(output));
  const isFolder =
    named !== "postgres" && (/[/\\]$/.test(output) || (existsSync(output) && statSync(output).isDirectory()));
  const isBare = output !== "-" && !/\.\w+$/.test(output) && !existsSync(output);
  if (!named && !given && !isFolder && !isBare && output !== "-") {
    const hint = "End it with / for a folder, or with .parquet, .jsonl, .arrow, .csv, .sqlite or .duckdb.";
    refuse("output", `the name ${output} is that of no format`, hint);
  }
  const format = given ?? (isFolder ? undefined : named) ?? (output === "-" ? "jsonl" : "parquet");
  if ((format === "postgres") !== (named === "postgres") || (isFolder && isDatabase(format)))
    refuse("format", `${withoutPassword(output)} cannot hold ${format}`);
  if (compression !== undefined && format !== "parquet") refuse("compression", "this is a setting of Parquet");
  const flat = layout ? layout === "tables" : ["csv", "tsv", "sqlite", "postgres"].includes(format);
  return { output, format, holder: isDatabase(format) ? "database" : isFolder || isBare ? "folder" : "file", flat };
}
