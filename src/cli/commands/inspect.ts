import { type RunResult, SluiceError } from "../../index.js";
import type { Command } from "../command.js";
import { RUN_FLAGS, size, toggle, usageError, valued } from "../flags.js";
import { INSPECTION, reportOf } from "../inspect/report.js";
import type { Session } from "../session.js";
import { harmless, print } from "../terminal.js";

const RECORD_SAMPLE = 64 << 20;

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
    const report = reportOf(await inspected(session, inputs, sample), sample);
    if (flags.json) return print(`${harmless(JSON.stringify(report, null, 2))}\n`);
    return print((await import("../inspect/tree.js")).treeOf(report, Math.max(process.stdout.columns || 80, 60)));
  },
};

/** A checkpoint of version 1 belongs to another pipeline, which finds the paths alone. The records then come from a sample. */
async function inspected(session: Session, input: string[], sample: number | undefined): Promise<RunResult> {
  try {
    return await session.run(INSPECTION, { input, sample });
  } catch (error) {
    if (!(error instanceof SluiceError && error.reason.endsWith("the pipeline has changed"))) throw error;
    const resumed = await session.run(
      { version: 1, results: { structure: "structure(every-node())" } },
      { input, sample },
    );
    const { inspect } = (
      await session.run(INSPECTION, { input, sample: sample ?? RECORD_SAMPLE, checkpoint: undefined })
    ).results;
    return { ...resumed, results: { inspect: { ...(inspect as object), ...(resumed.results.structure as object) } } };
  }
}
