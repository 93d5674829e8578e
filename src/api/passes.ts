// From a pipeline and options to a finished job.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import type { RowTaker } from "../coordinator/commit/table-writer.js";
import { Job } from "../coordinator/pass.js";
import { SluiceError } from "../errors/errors.js";
import { bundledFor, findPlugin, type PluginRef } from "../extensions/plugin-loader.js";
import { Registry } from "../extensions/registry.js";
import { readDtd } from "../input/dtd-files.js";
import { requireEncoding } from "../input/encodings/encodings.js";
import { expandPaths } from "../input/storage/paths.js";
import { loadPipeline } from "../pipeline/load.js";
import type { FieldSpec, Pipeline } from "../pipeline/pipeline.js";
import { blaming, PlanError } from "../pipeline/pipeline-error.js";
import { validate } from "../pipeline/schema.js";
import type { Plan, PlanSpec } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import { lacksColumns } from "../plan/tables.js";
import { suggestion } from "../xpath/syntax/refusal.js";
import type { InputSource, RunOptions, RunResult } from "./options.js";

/** With `iterate`, the rows of one table go to `take` instead of its output. */
export async function runPipeline(
  source: string | Pipeline,
  options: RunOptions,
  iterate?: { table: string | undefined; take: RowTaker },
): Promise<RunResult> {
  checkOptions(options);
  const { pipeline: own, folder, place } = await loadPipeline(source, options.params ?? {});
  try {
    const pipeline = withOptions(own, options);
    const plugins = [
      ...bundledFor(pipeline),
      ...(await findPlugins(own.plugins, folder)),
      ...(await findPlugins(options.plugins, ".")),
    ];
    const registry = await Registry.of(plugins);
    const iterated = iterate ? chooseTable(pipeline, iterate.table) : null;
    const spec: PlanSpec = { pipeline, plugins, engine: options.engine ?? "auto", iterated };
    let plan = compilePlan(spec, registry);
    checkStandardOutput(plan);

    const inputs = await resolveInputs([options.input ?? pipeline.input ?? []].flat(), options);
    const shapeless = Object.entries(pipeline.tables ?? {}).filter(
      ([name, table]) => name !== iterated && lacksColumns(table, registry),
    );
    if (shapeless.length > 0) {
      const results = Object.fromEntries(shapeless.map(([name, { each }]) => [name, `record-columns(${each})`]));
      const columns = await findColumns(
        { ...spec, pipeline: { version: 1, namespaces: pipeline.namespaces, read: pipeline.read, results } },
        inputs,
        options,
      );
      for (const [name, table] of shapeless) table.fields = columns[name] as Record<string, FieldSpec>;
      plan = compilePlan(spec, registry);
    }
    return await new Job(plan, inputs, options, iterate?.take).run();
  } catch (error) {
    throw place(error);
  }
}

function checkOptions(options: RunOptions): void {
  const least = { workers: 0, chunkSize: 1, sample: 1, memory: 1 } as const;
  for (const [name, minimum] of Object.entries(least)) {
    const value = options[name as keyof typeof least];
    if (value !== undefined && !(Number.isInteger(value) && value >= minimum)) {
      throw new SluiceError("usage", `${name} must be a whole number of at least ${minimum}, not ${value}`);
    }
  }
  if (options.chunkTimeout !== undefined && !(options.chunkTimeout > 0))
    throw new SluiceError("usage", "the chunk timeout must be above 0");
  if (![undefined, "auto", "saxes"].includes(options.engine))
    throw new SluiceError("usage", "the engine must be auto or saxes");
}

function withOptions(pipeline: Pipeline, options: RunOptions): Pipeline {
  const given = Object.entries(options.read ?? {}).filter(([, value]) => value !== undefined);
  const { read = {} } = validate({ version: 1, read: { ...pipeline.read, ...Object.fromEntries(given) } });
  if (read.encoding !== undefined) requireEncoding(read.encoding, "usage");
  const needless = (["rejects", "maxErrors"] as const).find(
    (key) => read[key] !== undefined && read.onError !== "skip",
  );
  if (needless)
    throw new SluiceError("usage", `${needless === "rejects" ? "--rejects" : "--max-errors"} needs --on-error skip`);
  if (read.dtd) {
    readDtd(read.dtd);
    // Other machines have other working folders.
    if (options.queue) read.dtd = resolve(read.dtd);
  }
  return { ...pipeline, read, namespaces: { ...pipeline.namespaces, ...options.namespaces } };
}

async function findPlugins(plugins: Pipeline["plugins"] = [], folder: string): Promise<PluginRef[]> {
  const refs: PluginRef[] = [];
  for (const [index, plugin] of plugins.entries()) {
    const { module, options = {} } = typeof plugin === "string" ? { module: plugin } : plugin;
    try {
      refs.push(await findPlugin(module, options, folder));
    } catch (error) {
      blaming(["plugins", index], () => {
        throw error;
      });
    }
  }
  return refs;
}

function chooseTable({ tables = {} }: Pipeline, name: string | undefined): string {
  const names = Object.keys(tables);
  if (name === undefined ? names.length === 1 : names.includes(name)) return name ?? names[0];
  throw new SluiceError("usage", name === undefined ? "say which table's rows you want" : `there is no table ${name}`, {
    hint: suggestion(name ?? "", names),
  });
}

function checkStandardOutput({ tables, results, spec }: Plan): void {
  const printed = tables.filter(({ name, output }) => output === "-" && name !== spec.iterated);
  const clash =
    printed[1] ?? (results.length > 0 ? printed.find(({ name }) => !spec.pipeline.tables?.[name].output) : undefined);
  if (clash) throw new PlanError(["tables", clash.name], "this table needs an output: standard output is taken");
}

async function resolveInputs(sources: InputSource[], { onNote }: RunOptions): Promise<InputSource[]> {
  if (sources.length === 0)
    throw new SluiceError("usage", "there is no input", { hint: "Name a file, or - for standard input." });
  if (sources.filter((source) => source === "-").length > 1)
    throw new SluiceError("usage", "standard input can be read only once");
  const inputs: InputSource[][] = [];
  for (const source of sources)
    inputs.push(typeof source === "string" ? await expandPaths([source], (note) => onNote?.(note)) : [source]);
  return inputs.flat();
}

/** A first pass over all the input, since a sample could miss a column. */
async function findColumns(
  spec: PlanSpec,
  inputs: InputSource[],
  options: RunOptions,
): Promise<Record<string, unknown>> {
  if (inputs.some((input) => typeof input !== "string" || input === "-" || !statSync(input).isFile())) {
    throw new SluiceError("usage", "finding the columns takes a pass of its own, and a pipe can be read only once", {
      hint: "Name the fields with -f NAME=EXPR, or write JSON Lines.",
    });
  }
  const { pipeline } = spec;
  pipeline.read = { ...pipeline.read, rejects: undefined };
  const plugins = [...bundledFor(pipeline), ...spec.plugins];
  const plan = compilePlan({ ...spec, plugins, iterated: null }, await Registry.of(plugins));
  return (
    await new Job(
      plan,
      inputs,
      { ...options, checkpoint: undefined, onNote: undefined, onPlan: undefined },
      undefined,
    ).run()
  ).results;
}
