import type { Options } from "yargs";
import type { ConvertSpec } from "../../index.js";
import type { Command } from "../command.js";
import { CONTENT_FLAGS, contentOf } from "../content-flags.js";
import { OUTPUT_KEYS, outputFlags, pick, RUN_FLAGS, toggle, usageError, valued, whole } from "../flags.js";

const FLAGS: Record<string, Options> = {
  ...outputFlags("convert"),
  rules: valued("How tables are inferred; 2 has better names and types (default: 1)", String, { choices: ["1", "2"] }),
  layout: valued("nested, with lists and structs, or tables, with a linked table for each repeating element"),
  ...CONTENT_FLAGS,
  limit: valued("Stop reading after this many records", whole("limit", 1)),
  describe: valued("Print the data dictionary, and write no tables", String, {
    choices: ["text", "markdown", "json", "typescript"],
  }),
  "print-schema": toggle("Print the schema for editing, and convert nothing"),
  schema: valued("Use this schema, in place of finding one"),
};

export const convert: Command = {
  name: "convert",
  summary: "Turn any XML into complete, typed tables",
  usage: ["INPUT... -o OUT"],
  flags: { ...FLAGS, ...RUN_FLAGS },
  examples: [
    ["convert pubmed.xml.gz --rules 2 -o pubmed.duckdb", "A table for each kind of record"],
    ["convert dblp.xml --rules 2 -o dblp.sqlite", "Linked tables, with keys"],
    ["convert map.osm --rules 2 --pivot tag=@k -o map/", "Parquet, with a column for each tag"],
    ["convert feed.xml --rules 2 --describe text", "The tables and columns that it would write"],
  ],
  async run(inputs, session) {
    const { flags } = session;
    const spec = {
      ...pick<ConvertSpec>(flags, [...OUTPUT_KEYS, "layout", "printSchema", "limit", "rules", "describe"]),
      ...contentOf(session),
    };
    if (spec.output === undefined && !spec.printSchema && !spec.describe)
      throw usageError("convert needs an output", "Name one, as in -o tables/, -o dump.parquet or -o dump.sqlite.");
    if (spec.printSchema && !/\.ya?ml$/i.test(spec.output ?? "")) spec.output = "-";
    const result = await session.run({ version: 1, convert: spec }, { input: session.inputs(inputs) });
    if (!spec.describe) await session.summarise(result);
  },
};
