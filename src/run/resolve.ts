// Applies the options of a run to its pipeline, and finds what the pipeline names.

import { resolve } from "node:path";
import { SluiceError } from "../errors/errors.js";
import { suggestion } from "../errors/suggestion.js";
import { bundledFor, findPlugin, type PluginRef } from "../extensions/plugin-loader.js";
import { readDtd } from "../input/dtd-files.js";
import { requireEncoding } from "../input/encodings/encodings.js";
import type { LoadedPipeline } from "../pipeline/load.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import { blaming, PipelineError } from "../pipeline/pipeline-error.js";
import { validate } from "../pipeline/schema.js";
import type { Plan, PlanSpec } from "../plan/plan.js";
import type { RunOptions } from "./options.js";

/** `iterate` is set when the rows of one table go to the caller. */
export async function prepare(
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

export function checkStandardOutput({ tables, results, spec }: Plan): void {
  const printed = tables.filter(({ name, output }) => output === "-" && name !== spec.iterated);
  const clash =
    printed[1] ?? (results.length > 0 ? printed.find(({ name }) => !spec.pipeline.tables?.[name].output) : undefined);
  if (clash) throw new PipelineError(["tables", clash.name], "this table needs an output: standard output is taken");
}
