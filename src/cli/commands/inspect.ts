import type { Command } from "../command.js";
import { RUN_FLAGS, size, toggle, usageError, valued } from "../flags.js";
import { INSPECTION, reportOf } from "../inspect/report.js";
import { harmless, print } from "../terminal.js";

export const inspect: Command = {
  name: "inspect",
  summary: "Show what is in the input",
  usage: ["INPUT..."],
  flags: {
    sample: valued("Read only this much, such as 50MB", size("sample")),
    json: toggle("Print the report as JSON"),
    pipeline: toggle("Print a starter pipeline that turns the input into tables"),
    ...RUN_FLAGS,
  },
  examples: [
    ["inspect dump.xml.gz --sample 50MB", "A quick look"],
    ["inspect dump.xml --pipeline > tables.yaml", "Then: xmlsluice run tables.yaml"],
  ],
  async run(args, session) {
    const { flags } = session;
    if (flags.json && flags.pipeline) throw usageError("--json and --pipeline cannot go together");
    const inputs = session.inputs(args);
    const sample = flags.sample as number | undefined;
    if (flags.pipeline) {
      const { starterPipeline } = await import("../inspect/starter.js");
      return print(harmless(await starterPipeline(session, inputs, sample)));
    }
    const report = reportOf(await session.run(INSPECTION, { input: inputs, sample }), sample);
    if (flags.json) return print(`${harmless(JSON.stringify(report, null, 2))}\n`);
    return print((await import("../inspect/tree.js")).treeOf(report, Math.max(process.stdout.columns || 80, 60)));
  },
};
