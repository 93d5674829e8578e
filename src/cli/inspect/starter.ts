// A pipeline that converts an input to linked CSV files, with its schema written out for editing.

import { resolve } from "node:path";
import { Writable } from "node:stream";
import { Document, parseDocument } from "yaml";
import type { Pipeline } from "../../index.js";
import { runOptions } from "../flags.js";
import { hasScheme, withoutSecrets } from "../secrets.js";
import type { Session } from "../session.js";

/** A sample cannot vouch for a schema, so the pipeline then finds its own. */
export async function starterPipeline(session: Session, inputs: string[], sample: number | undefined): Promise<string> {
  const chunks: Buffer[] = [];
  const stdout = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) });
  const { stats } = await session.run(
    { version: 1, convert: { printSchema: true } },
    { input: inputs, sample, stdout },
  );
  const { read = {} } = runOptions(session.flags);
  const document = new Document({
    version: 1,
    input: inputs.map((input) => (input === "-" ? input : hasScheme(input) ? withoutSecrets(input) : resolve(input))),
    read:
      Object.keys(read).length > 0
        ? { ...read, ...(read.dtd && { dtd: resolve(read.dtd) }), ...(read.xsd && { xsd: resolve(read.xsd) }) }
        : undefined,
    convert: { output: "./", format: "csv" },
  } satisfies Pipeline);
  if (sample === undefined || stats.bytes < sample)
    document.setIn(["convert", "schema"], parseDocument(Buffer.concat(chunks).toString()).contents);
  document.commentBefore = " Run this with: xmlsluice run THIS-FILE. Outputs are written beside it.";
  return document.toString({ lineWidth: 0 }).replaceAll("${", "$$${");
}
