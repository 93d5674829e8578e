// Finds fields for a table that names none, in a format that needs columns, as `extract //row -o rows.csv` does.
// That takes a pass over all of the input, since a sample could miss a column.

import type { RunResult } from "../coordinator/report.js";
import type { RunContext } from "../coordinator/run-context.js";
import { SluiceError } from "../errors/errors.js";
import { bundledFor } from "../extensions/plugin-loader.js";
import { Registry } from "../extensions/registry.js";
import type { Pipeline, TableSpec } from "../pipeline/pipeline.js";
import type { Plan } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import { lacksColumns } from "../plan/tables/format-choice.js";

/** Returns the plan with those fields. `perform` runs another plan over the input, with no output. */
export async function withFoundFields(
  run: RunContext,
  plan: Plan,
  perform: (plan: Plan, registry: Registry) => Promise<RunResult>,
): Promise<Plan> {
  const { spec } = plan;
  const { tables = {}, namespaces, read } = spec.pipeline;
  const lacking = Object.entries(tables).filter(
    ([name, table]) => name !== spec.iterated && lacksColumns(table, run.registry),
  );
  if (lacking.length === 0) return plan;
  if (run.hasPipe) {
    throw new SluiceError("usage", "finding the columns takes a pass of its own, and a pipe can be read only once", {
      hint: "Name the fields with -f NAME=EXPR, or write JSON Lines.",
    });
  }
  const results = Object.fromEntries(lacking.map(([name, { each }]) => [name, `record-columns(${each})`]));
  const pipeline: Pipeline = { version: 1, namespaces, read, results };
  const plugins = [...bundledFor(pipeline), ...spec.plugins];
  const registry = await Registry.of(plugins);
  const found = await perform(compilePlan({ ...spec, pipeline, plugins, iterated: null }, registry), registry);
  const completed = lacking.map(([name, table]) => [
    name,
    { ...table, fields: found.results[name] as TableSpec["fields"] },
  ]);
  const withFields = { ...spec.pipeline, tables: { ...tables, ...Object.fromEntries(completed) } };
  return compilePlan({ ...spec, pipeline: withFields }, run.registry);
}
