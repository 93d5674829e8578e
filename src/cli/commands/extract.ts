import type { FieldSpec, TableSpec } from "../../index.js";
import type { Command } from "../command.js";
import { pairs, pick, RUN_FLAGS, repeatable, toggle, usageError, valued, whole } from "../flags.js";

const TYPED = /^(.+?)(?::(string|integer|decimal|double|boolean|date|timestamp))?(\[\])?$/s;

/** `NAME=EXPR`, where the name may end in `:TYPE` and in `[]`. A plain path names itself. */
function fields(flag: string, given: unknown): Record<string, FieldSpec> | undefined {
  const named = (given as string[] | undefined)?.map((text) =>
    /^[\w@./:-]+$/.test(text) ? `${text.split(/[@/]/).at(-1)}=${text}` : text,
  );
  const entries = Object.entries(pairs(flag, named)).map(([key, select]): [string, FieldSpec] => {
    const [, name, type, list] = TYPED.exec(key) as string[];
    return [name, { select, type: type as FieldSpec["type"], list: list ? true : undefined }];
  });
  const specs = Object.fromEntries(entries);
  if (Object.keys(specs).length < entries.length) throw usageError(`${flag} has one name twice`);
  return named && specs;
}

export const extract: Command = {
  name: "extract",
  summary: "Write a row for each match of a path",
  usage: ["PATH INPUT... [-f NAME=EXPR]... [-g NAME=EXPR]..."],
  flags: {
    field: repeatable("NAME=EXPR; NAME[]= for a list, NAME:TYPE= for a type", "f"),
    group: repeatable("NAME=EXPR; a row for each key, with feeds as the fields", "g"),
    adjacent: toggle("Group only neighbours with equal keys"),
    sort: repeatable("Sort groups by a column; NAME:desc for downwards"),
    limit: valued("Write at most this many rows", whole("limit", 0)),
    format: valued("csv, tsv, jsonl, json, xml or parquet (default: by the name of -o, else jsonl)"),
    output: valued("The output file; .gz compresses it", String, { alias: "o" }),
    "rows-per-file": valued("Start a new, numbered file after this many rows", whole("rows-per-file", 1)),
    "raw-cells": toggle("CSV, TSV: do not guard text that looks like a formula"),
    ancestors: toggle("XML: copy the matches inside their own ancestors"),
    without: repeatable("XML: leave this relative path out of each copy"),
    ...RUN_FLAGS,
  },
  examples: [
    ["extract //row Posts.xml -f id:integer=@Id -f @Title -o posts.csv", "Two columns to CSV"],
    ["extract '/dblp/*' dblp.xml.gz -f key=@key -f 'authors[]=author'", "JSON Lines, with a list"],
    ["extract //row Posts.xml -g @PostTypeId -f 'n=count(.)' --sort n:desc", "Count by key"],
    ["extract '//page[ns = 0]' enwiki.xml.bz2 --ancestors -o articles.xml", "A smaller dump"],
  ],
  async run([each, ...inputs], session) {
    const { flags } = session;
    if (each === undefined) throw usageError("extract needs a path", "For example: xmlsluice extract //row FILE");
    const table: TableSpec = {
      each,
      fields: fields("-f", flags.field),
      group: fields("-g", flags.group),
      ...pick<TableSpec>(flags, [
        "adjacent",
        "sort",
        "limit",
        "format",
        "output",
        "rowsPerFile",
        "rawCells",
        "ancestors",
        "without",
      ]),
    };
    await session.run({ version: 1, tables: { extract: table } }, { input: session.inputs(inputs) });
  },
};
