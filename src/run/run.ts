// The passes of a run. Most runs read the input once. One with a table that lacks columns reads it twice, and
// guessing.ts has those whose expressions read beyond the record.

import type { RowTaker } from "../consumers/rows/table-writer.js";
import { Pass, type Setting } from "../coordinator/pass.js";
import type { RunResult } from "../coordinator/report.js";
import { SluiceError } from "../errors/errors.js";
import { bundledFor } from "../extensions/plugin-loader.js";
import { Registry } from "../extensions/registry.js";
import { DEFAULT_RETRY_POLICY } from "../input/remote/urls.js";
import { storagesOf } from "../input/storage/sources.js";
import type { Storage } from "../input/storage/storage.js";
import { loadPipeline, pathFrom } from "../pipeline/load.js";
import type { Pipeline, TableSpec } from "../pipeline/pipeline.js";
import type { Plan, PlanSpec } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import { lacksColumns, nameWarnings } from "../plan/tables/format-choice.js";
import type { Task } from "../protocol/messages.js";
import { checkOptions, type RunOptions } from "./options.js";
import { checkStandardOutput, prepare } from "./resolve.js";

/** With `iterate`, the rows of one table go to `take` instead of its output. */
export async function runPipeline(
  source: string | Pipeline,
  options: RunOptions,
  iterate?: { table: string | undefined; take: RowTaker },
): Promise<RunResult> {
  checkOptions(options);
  const loaded = await loadPipeline(source, options.params ?? {});
  try {
    const written = await prepare(loaded, options, iterate);
    const registry = await Registry.of(written.plugins);
    // Whatever is wrong with the pipeline is found before any input is looked at.
    const draft = compilePlan(written, registry);
    if (draft.readsClock && options.checkpoint !== undefined)
      throw new SluiceError("usage", "a run that reads the clock cannot be resumed", {
        hint: "Pass the date with --set.",
      });
    if (draft.readsClock) written.now = Date.now();
    checkStandardOutput(draft);
    const sources = [options.input ?? written.pipeline.input ?? []].flat();
    const {
      retries = DEFAULT_RETRY_POLICY.retries,
      stallTimeout = DEFAULT_RETRY_POLICY.stallTimeout,
      signal,
    } = options;
    const note = (message: string): void => options.onNote?.(message);
    const asking = { patience: { retries, stallTimeout }, signal, note };
    const storages = await storagesOf(sources, asking);
    const { dtd } = written.pipeline.read ?? {};
    const alsoRead: Setting["alsoRead"] = written.plugins.flatMap(({ module, digest }) =>
      digest ? [[module, "a plugin"]] : [],
    );
    if (dtd) alsoRead.push([dtd, "the DTD"]);
    for (const { path } of written.xsd ?? []) alsoRead.push([path, "a schema"]);
    if (typeof source === "string") alsoRead.push([source, "the pipeline"]);
    draft.warnings.forEach(note);
    nameWarnings(written.pipeline, registry).forEach(note);
    const setting: Setting = { storages, alsoRead, resources: options, inline };

    const run = async (plan: Plan, registry: Registry, delivery: RunOptions | null): Promise<RunResult> => {
      const take = delivery ? iterate?.take : undefined;
      if (plan.indexes.length + plan.ancestors.length === 0) return new Pass(plan, setting, delivery, take).run();
      const { GuessingRun } = await import("./guessing.js");
      const find = (file: string): Promise<Storage[]> => storagesOf([pathFrom(loaded.folder, file)], asking);
      return new GuessingRun(plan, { registry, setting, options, delivery, take, storagesOf: find }).run();
    };
    const complete = await withColumns(written, registry, setting, (plan, its) => run(plan, its, null));
    const plan = complete === written && !draft.readsClock ? draft : compilePlan(complete, registry);
    try {
      return await run(plan, registry, options);
    } catch (error) {
      const records = error instanceof SluiceError ? error.lesson?.records : undefined;
      if (!records) throw error;
      return await run(compilePlan({ ...complete, records }, registry), registry, { ...options, onPlan: undefined });
    }
  } catch (error) {
    throw loaded.place(error);
  }
}

async function inline(task: Task, patience?: number): Promise<unknown> {
  const { runTask } = await import("../workers/tasks.js");
  return (await runTask(task, patience)).result;
}

/** Gives fields to the tables that need some. That takes a pass over all the input, since a sample could miss a column. */
async function withColumns(
  spec: PlanSpec,
  registry: Registry,
  setting: Setting,
  run: (plan: Plan, registry: Registry) => Promise<RunResult>,
): Promise<PlanSpec> {
  const { tables = {}, namespaces, read } = spec.pipeline;
  const lacking = Object.entries(tables).filter(
    ([name, table]) => name !== spec.iterated && lacksColumns(table, registry),
  );
  if (lacking.length === 0) return spec;
  if (setting.storages.some(({ size }) => size === null)) {
    throw new SluiceError("usage", "finding the columns takes a pass of its own, and a pipe can be read only once", {
      hint: "Name the fields with -f NAME=EXPR, or write JSON Lines.",
    });
  }
  const results = Object.fromEntries(lacking.map(([name, { each }]) => [name, `record-columns(${each})`]));
  const pipeline: Pipeline = { version: 1, namespaces, read, results };
  const plugins = [...bundledFor(pipeline), ...spec.plugins];
  const own = await Registry.of(plugins);
  const plan = compilePlan({ ...spec, pipeline, plugins, iterated: null }, own);
  const columns = (await run(plan, own)).results as Record<string, TableSpec["fields"]>;
  const completed = lacking.map(([name, table]) => [name, { ...table, fields: columns[name] }]);
  return { ...spec, pipeline: { ...spec.pipeline, tables: { ...tables, ...Object.fromEntries(completed) } } };
}
