import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { file, folder, read, shown } from "../support";
import { documents, JOBS } from "./arbitraries";

const numRuns = Number(process.env.RUNS ?? 50);

/** With results on standard output, the tables go to files. */
async function outputs(pipeline, input, options) {
  if (!pipeline.results || !pipeline.tables) return shown(pipeline, input, options);
  const path = folder();
  const tables = Object.entries(pipeline.tables).map(([name, table]) => [
    name,
    { format: "jsonl", ...table, output: `${path}/${name}` },
  ]);
  const text = await shown({ ...pipeline, tables: Object.fromEntries(tables) }, input, options);
  return [text, ...readdirSync(path).map((name) => read(path, name))].join("\n");
}

// With saxes, JavaScript does everything.
test.each(Object.keys(JOBS))(
  "the kernel gives what the reference does, errors included: %s",
  { tags: "long" },
  async (kind) => {
    let inKernel = 0;
    const skipping = fc.constantFrom(undefined, undefined, undefined, { onError: "skip" });
    const property = fc.asyncProperty(
      JOBS[kind],
      documents,
      skipping,
      fc.integer({ min: 1, max: 200 }),
      async (job, xml, reading, chunkSize) => {
        const pipeline = JSON.parse(JSON.stringify({ ...job, read: reading }));
        const input = file(xml);
        const expected = await outputs(pipeline, input, { engine: "saxes" });
        let plan = "";
        const onPlan = (text) => (plan = text);
        const onStats = ({ declined }) => (inKernel += Number(declined === 0 && plan.includes("in the kernel")));
        expect(await outputs(pipeline, input, { onPlan, onStats })).toBe(expected);
        expect(await outputs(pipeline, input, { chunkSize })).toBe(expected);
      },
    );
    await fc.assert(property, { seed: Number(process.env.SEED ?? 14), numRuns, endOnFailure: true });
    if (process.env.RUNS) console.log(kind, inKernel);
    expect(inKernel).toBeGreaterThan(numRuns / 20);
  },
);
