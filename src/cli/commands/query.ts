import { type Pipeline, toJson } from "../../index.js";
import { type Command, refuseSwapped } from "../command.js";
import { pairs, RUN_FLAGS, repeatable, toggle, usageError, valued, whole } from "../flags.js";
import { print } from "../terminal.js";

export const query: Command = {
  name: "query",
  summary: "Evaluate XPath over the input",
  usage: ["EXPR INPUT...", "-e NAME=EXPR... INPUT..."],
  flags: {
    expr: repeatable("NAME=EXPR; all are answered in one pass, as one JSON object", "e"),
    json: toggle("Print JSON instead of one item a line"),
    limit: valued("Print only the first items, and stop reading", whole("limit", 0)),
    output: valued("The output file; .gz or .zst compresses it", String, { alias: "o" }),
    ...RUN_FLAGS,
  },
  examples: [
    ["query 'count(//row)' Posts.xml", "Count elements"],
    ["query '//page[ns = 0]/title' enwiki.xml.bz2", "Print the titles of articles"],
    ["query -e 'n=count(//row)' -e 'best=max(//row/@Score)' Posts.xml", "Two answers from one pass"],
  ],
  async run(args, session) {
    const { expr, json, limit } = session.flags;
    const output = session.flags.output as string | undefined;
    if (expr) {
      if (limit !== undefined) throw usageError("--limit goes with one expression", "With -e, write head(PATH, N).");
      const results = pairs("-e", expr);
      const pipeline: Pipeline = { version: 1, results: Object.fromEntries(results), resultsOutput: output };
      const { results: values } = await session.run(pipeline, { input: session.inputs(args) });
      if (output === undefined)
        await print(`${toJson(new Map([...results.keys()].map((name) => [name, values[name]])))}\n`);
      return;
    }
    const [value, ...inputs] = args;
    if (value === undefined)
      throw usageError("query needs an expression", "For example: xmlsluice query 'count(//*)' FILE");
    refuseSwapped("query", value, inputs);
    const format = json ? "json" : (/\.(jsonl?)(\.gz|\.zst)?$/i.exec(output ?? "")?.[1].toLowerCase() ?? "text");
    const table = { value, format, output, limit: limit as number | undefined };
    await session.run({ version: 1, tables: { query: table } }, { input: session.inputs(inputs) });
  },
};
