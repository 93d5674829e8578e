import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { file, folder, read, shown } from "../support";
import { documents, JOBS } from "./arbitraries";

const numRuns = Number(process.env.RUNS ?? 35);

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

// With saxes, JavaScript does everything. Every case is compared, but only one that the kernel took to its end counts
// as a run. The test fails if it takes more than six other cases for each of those.
test.each(Object.keys(JOBS))(
  "the kernel gives what the reference does, errors included: %s",
  { tags: "long" },
  async (kind) => {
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
        let inKernel = false;
        const onPlan = (text) => (plan = text);
        const onStats = ({ declined }) => (inKernel = declined === 0 && plan.includes("in the kernel"));
        expect(await outputs(pipeline, input, { onPlan, onStats })).toBe(expected);
        expect(await outputs(pipeline, input, { chunkSize })).toBe(expected);
        fc.pre(inKernel);
      },
    );
    await fc.assert(property, { seed: Number(process.env.SEED ?? 14), numRuns, maxSkipsPerRun: 6, endOnFailure: true });
  },
);
