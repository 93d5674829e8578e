import type { FieldSpec, TableSpec } from "../../index.js";
import type { Command } from "../command.js";
import { refuseSwapped } from "../command.js";
import { pairs, pick, RUN_FLAGS, repeatable, splitAtEquals, toggle, usageError, valued, whole } from "../flags.js";

const TYPED = /^(.+?)(?::(string|integer|decimal|double|boolean|date|timestamp))?(\[\])?$/s;

/** What people write for a type. Any other word after a colon is taken for part of the name, as in dc:title. */
const TYPE_LIKE: [RegExp, string][] = [
  [/:(u?int(eger|\d*)|long|bigint)$/i, "integer"],
  [/:(float\d*|real|num(ber)?|double)$/i, "double"],
  [/:(numeric|dec(imal)?|money)$/i, "decimal"],
  [/:(str(ing)?|varchar|char)$/i, "string"],
  [/:bool(ean)?$/i, "boolean"],
  [/:(date_?time|timestamp(tz)?)$/i, "timestamp"],
];

/** A path names itself by its last step. */
function withName(flag: string, text: string): string {
  if (splitAtEquals(text)) return text;
  let bare = text.replace(/"[^"]*"|'[^']*'/g, "");
  for (let before = ""; before !== bare; ) [before, bare] = [bare, bare.replace(/\[[^[\]]*\]/g, "")];
  if (/^[\p{L}\p{M}\p{N}_@./:-]+$/u.test(bare)) return `${bare.split(/[@/]/).at(-1)}=${text}`;
  throw usageError(`${flag} takes NAME=VALUE, not "${text}"`, "Only a path names itself.");
}

/** `NAME=EXPR`, where the name may end in `:TYPE` and in `[]`. */
function fields(flag: string, given: unknown, warn: (message: string) => void): [string, FieldSpec][] {
  const named = ((given ?? []) as string[]).map((text) => withName(flag, text));
  const entries = [...pairs(flag, named)].map(([key, select]): [string, FieldSpec] => {
    const [, name, type, list] = TYPED.exec(key) as string[];
    const meant = TYPE_LIKE.find(([pattern]) => pattern.test(name))?.[1];
    if (meant && !type)
      warn(
        `warning: ${flag} ${key} makes a column of that whole name. For a type, write ${name.replace(/:\w+$/, "")}:${meant}.`,
      );
    return [name, { select, type: type as FieldSpec["type"], list: list ? true : undefined }];
  });
  if (new Map(entries).size < entries.length) throw usageError(`${flag} has one name twice`);
  return entries;
}

export const extract: Command = {
  name: "extract",
  summary: "Write a row for each match of a path",
  usage: ["PATH INPUT... [-f NAME=EXPR]... [-g NAME=EXPR]..."],
  flags: {
    field: repeatable("NAME=EXPR; NAME[]= for a list, NAME:TYPE= for a type", "f"),
    group: repeatable("NAME=EXPR; a row for each key, with feeds as the fields", "g"),
    adjacent: toggle("Group only neighbours with equal keys"),
    sort: repeatable("Sort by a column or an expression; NAME:desc for downwards"),
    limit: valued("Write at most this many rows", whole("limit", 0)),
    format: valued("csv, tsv, jsonl, json, xml or parquet (default: by the name of -o, else jsonl)"),
    output: valued("The output file; .gz or .zst compresses it", String, { alias: "o" }),
    "rows-per-file": valued("Start a new, numbered file after this many rows", whole("rows-per-file", 1)),
    replace: toggle("In a database, replace a table of the same name"),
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
    refuseSwapped("extract", each, inputs);
    const [keys, values] = [fields("-g", flags.group, session.note), fields("-f", flags.field, session.note)];
    const names = [...keys, ...values].map(([name]) => name);
    const table: TableSpec = {
      each,
      fields: values.length > 0 ? Object.fromEntries(values) : undefined,
      group: keys.length > 0 ? Object.fromEntries(keys) : undefined,
      columnOrder: names.some((name) => /^\d+$/.test(name)) ? names : undefined,
      ...pick<TableSpec>(flags, [
        "adjacent",
        "sort",
        "limit",
        "format",
        "output",
        "rowsPerFile",
        "rawCells",
        "replace",
        "ancestors",
        "without",
      ]),
    };
    await session.run({ version: 1, tables: { extract: table } }, { input: session.inputs(inputs) });
  },
};
