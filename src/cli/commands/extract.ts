import type { TableSpec } from "../../index.js";
import { type Command, refuseSwapped } from "../command.js";
import { fields } from "../fields.js";
import { OUTPUT_KEYS, outputFlags, pick, RUN_FLAGS, repeatable, toggle, usageError, valued, whole } from "../flags.js";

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
    ...outputFlags("extract"),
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
      ...pick<TableSpec>(flags, ["adjacent", "sort", "limit", ...OUTPUT_KEYS, "ancestors", "without"]),
    };
    await session.run({ version: 1, tables: { extract: table } }, { input: session.inputs(inputs) });
  },
};
