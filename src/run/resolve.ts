// The first stage of a run: applies the options to the pipeline, and finds everything that the pipeline names.

import { resolve } from "node:path";
import type { LoadPlan } from "../consumers/convert/loading.js";
import type { RunOptions } from "../coordinator/options.js";
import { retryPolicyOf } from "../coordinator/options.js";
import { type ResolvedRun, RunContext } from "../coordinator/run-context.js";
import { SluiceError } from "../errors/errors.js";
import { suggestion } from "../errors/suggestion.js";
import { bundledFor, findPlugin, type PluginRef } from "../extensions/plugin-loader.js";
import { Registry } from "../extensions/registry.js";
import { readDtd } from "../input/dtd-files.js";
import { requireEncoding } from "../input/encodings/encodings.js";
import { storagesOf } from "../input/storage/sources.js";
import { type LoadedPipeline, pathFrom } from "../pipeline/load.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import { blaming, PipelineError } from "../pipeline/pipeline-error.js";
import { validate } from "../pipeline/schema.js";
import type { Plan, PlanSpec } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import { nameWarnings } from "../plan/tables/format-choice.js";
import type { Task } from "../protocol/messages.js";

/** `file` is the pipeline's own, if it has one. `iterate` is given when the rows of one table go to the caller. */
export async function resolveRun(
  loaded: LoadedPipeline,
  file: string | undefined,
  options: RunOptions,
  iterate: { table: string | undefined } | undefined,
  load: LoadPlan | undefined,
): Promise<{ run: RunContext; plan: Plan }> {
  const spec = { ...(await specOf(loaded, options, iterate)), load };
  const registry = await Registry.of(spec.plugins);
  // Whatever is wrong with the pipeline is found before any input is looked at.
  let plan = compilePlan(spec, registry);
  if (plan.readsClock && options.checkpoint !== undefined)
    throw new SluiceError("usage", "a run that reads the clock cannot be resumed", {
      hint: "Pass the date with --set.",
    });
  if (plan.readsClock) plan = compilePlan({ ...spec, now: Date.now() }, registry);
  checkStandardOutput(plan);

  const { signal } = options;
  const note = (message: string): void => options.onNote?.(message);
  const access = { retryPolicy: retryPolicyOf(options), signal, note };
  const inputs = await storagesOf([options.input ?? spec.pipeline.input ?? []].flat(), access);
  for (const warning of [...plan.warnings, ...nameWarnings(spec.pipeline, registry)]) note(warning);
  const findDocument: ResolvedRun["findDocument"] = (name) => storagesOf([pathFrom(loaded.folder, name)], access);
  const alsoRead = otherFiles(spec, file);
  return { run: new RunContext({ spec, registry, options, inputs, alsoRead, findDocument, inline }), plan };
}

function otherFiles({ plugins, pipeline, xsd = [] }: PlanSpec, file: string | undefined): ResolvedRun["alsoRead"] {
  const files: ResolvedRun["alsoRead"] = plugins.flatMap(({ module, digest }) =>
    digest ? [[module, "a plugin"]] : [],
  );
  if (pipeline.read?.dtd) files.push([pipeline.read.dtd, "the DTD"]);
  for (const { path } of xsd) files.push([path, "a schema"]);
  if (file !== undefined) files.push([file, "the pipeline"]);
  return files;
}

async function inline(task: Task, timeLimit?: number): Promise<unknown> {
  const { runTask } = await import("../workers/tasks.js");
  return (await runTask(task, timeLimit)).result;
}

async function specOf(
  { pipeline: own, variables, folder }: LoadedPipeline,
  options: RunOptions,
  iterate: { table: string | undefined } | undefined,
): Promise<PlanSpec> {
  const pipeline = withOptions(own, options);
  const plugins = [
    ...bundledFor(pipeline),
    ...(await findPlugins(own.plugins, folder)),
    ...(await findPlugins(options.plugins, ".")),
  ];
  const iterated = iterate ? chooseTable(pipeline, iterate.table) : null;
  const { xsd: path } = pipeline.read ?? {};
  const xsd = path === undefined ? undefined : await (await import("../validation/schema-files.js")).loadSchema(path);
  return { pipeline, variables, plugins, xsd, engine: options.engine ?? "auto", iterated };
}

function withOptions(pipeline: Pipeline, options: RunOptions): Pipeline {
  const given = Object.entries(options.read ?? {}).filter(([, value]) => value !== undefined);
  const { read = {} } = validate({ version: 1, read: { ...pipeline.read, ...Object.fromEntries(given) } });
  if (read.encoding !== undefined) requireEncoding(read.encoding, "usage");
  if (read.badValues === null) read.badValues = "null";
  const skips = read.onError === "skip";
  if (read.rejects !== undefined && !skips && read.badValues !== "null")
    throw new SluiceError("usage", "--rejects needs --on-error skip or --bad-values null");
  if (read.maxErrors !== undefined && !skips && read.xsd === undefined)
    throw new SluiceError("usage", "--max-errors needs --on-error skip or --xsd");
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
  if (clash) throw new PipelineError(["tables", clash.name], "this table needs an output: standard output is taken");
}
