import type { FormatSpec } from "../../index.js";
import type { Command } from "../command.js";
import { pick, RUN_FLAGS, repeatable, toggle, valued, whole } from "../flags.js";

export const format: Command = {
  name: "format",
  summary: "Indent or minify",
  usage: ["INPUT [--indent N] [-o FILE]"],
  flags: {
    indent: valued("Spaces for each level; 0 minifies (default: 2)", whole("indent", 0)),
    tabs: toggle("Indent with tabs"),
    "line-length": valued("Wrap the attributes of a longer start tag", whole("line-length", 1)),
    "double-space": repeatable("Put a blank line before elements of this name"),
    output: valued("The output file; .gz or .zst compresses it", String, { alias: "o" }),
    ...RUN_FLAGS,
  },
  examples: [
    ["format releases.xml.gz | less", "Read a dump that is all on one line"],
    ["format big.xml --indent 0 -o small.xml.gz", "Minify and compress"],
  ],
  async run(inputs, session) {
    const spec = pick<FormatSpec>(session.flags, ["indent", "tabs", "lineLength", "doubleSpace", "output"]);
    await session.run({ version: 1, format: spec }, { input: session.inputs(inputs) });
  },
};
