import { toJson } from "../../index.js";
import type { Command } from "../command.js";
import { RUN_FLAGS, usageError } from "../flags.js";
import { print } from "../terminal.js";

export const run: Command = {
  name: "run",
  summary: "Run a YAML or JSON pipeline",
  usage: ["PIPELINE [INPUT...]"],
  flags: RUN_FLAGS,
  examples: [
    ["run posts.yaml", "Read the input that the pipeline names"],
    ["run posts.yaml Posts.xml.gz --set out=tables", "Another input, and a parameter"],
  ],
  async run([pipeline, ...inputs], session) {
    if (pipeline === undefined)
      throw usageError("run needs a pipeline file", "To get a first one: xmlsluice inspect FILE --pipeline");
    const result = await session.run(pipeline, {
      input: inputs.length > 0 ? inputs : undefined,
    });
    const { results, tables, outputClosed } = result;
    await session.summarise(result);
    const printed = Object.values(tables).some(({ files }) => files.includes("-"));
    if (!outputClosed && (!printed || Object.keys(results).length > 0)) await print(`${toJson(results)}\n`);
  },
};
