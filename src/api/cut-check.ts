// A test helper for the authors of plugins. It checks that the output does not depend on where the input is cut.

import { Readable, Writable } from "node:stream";
import type { RunOptions } from "../coordinator/options.js";
import { messageOf, quoted } from "../errors/errors.js";
import { toJson } from "../output/cells.js";
import { COMPRESSED_NAME } from "../output/destinations/compressing.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import { run } from "./library.js";

export interface CutCheckOptions extends Pick<RunOptions, "plugins" | "params" | "namespaces" | "read"> {
  /** The document, which should be small. */
  xml: string | Uint8Array;
  /** Default: every size up to 64 bytes, then ever larger steps up to the whole document. */
  chunkSizes?: number[];
}

/**
 * Runs a pipeline over one document uncut, and then under many cuts and both engines. Throws at the first difference,
 * and shows it. Otherwise returns the output: each table, and then the results as JSON. No file is written.
 */
export async function checkCuts(pipeline: Pipeline, { xml, chunkSizes, ...options }: CutCheckOptions): Promise<string> {
  const bytes = Buffer.from(xml);
  async function outputOf(variant: RunOptions): Promise<string> {
    const written: Uint8Array[] = [];
    const stdout = new Writable({ write: (chunk, _, done) => done(void written.push(chunk)) });
    const input = (): AsyncIterable<Uint8Array | string> => Readable.from([typeof xml === "string" ? xml : bytes]);
    const { tables = {}, results, ...rest } = pipeline;
    for (const [name, table] of Object.entries(tables)) {
      const format = table.format ?? /\.(\w+)$/.exec(table.output?.replace(COMPRESSED_NAME, "") ?? "")?.[1];
      await run(
        {
          ...rest,
          tables: {
            [name]: {
              ...table,
              format,
              output: "-",
              rowsPerFile: undefined,
              fileSize: undefined,
              partitionBy: undefined,
            },
          },
        },
        { ...options, ...variant, input: input(), stdout },
      );
    }
    const values = results && (await run({ ...rest, results }, { ...options, ...variant, input: input() })).results;
    return Buffer.concat(written).toString() + (values ? toJson(values) : "");
  }

  const expected = await outputOf({ workers: 0, chunkSize: bytes.length + 1 });
  const variants = (chunkSizes ?? defaultSizes(bytes.length)).map(
    (chunkSize): RunOptions => ({ workers: 0, chunkSize }),
  );
  for (const variant of [
    ...variants,
    { workers: 0, chunkSize: 1, engine: "saxes" as const },
    { workers: 2, chunkSize: 1 },
  ]) {
    const actual = await outputOf(variant).catch((error) => `error: ${messageOf(error)}`);
    if (actual === expected) continue;
    let at = 0;
    while (actual[at] === expected[at]) at++;
    const around = (text: string): string => quoted(text.slice(Math.max(at - 30, 0), at + 45));
    throw new Error(
      `the output differs at character ${at} with ${JSON.stringify(variant)}\n  uncut: ${around(expected)}\n  cut:   ${around(actual)}`,
    );
  }
  return expected;
}

function defaultSizes(length: number): number[] {
  const sizes: number[] = [];
  for (let size = 1; size < length; size = size < 64 ? size + 1 : Math.ceil(size * 1.3)) sizes.push(size);
  return sizes;
}
