// From a file or an object to a checked pipeline with its parameters filled in and its paths resolved.

import { dirname, isAbsolute, join } from "node:path";
import { SluiceError } from "../errors/errors.js";
import { type Params, withParams } from "./parameters.js";
import type { Pipeline } from "./pipeline.js";
import { PipelineError } from "./pipeline-error.js";
import { requireModules } from "./plugin-names.js";
import { applyProfile } from "./profiles.js";
import { validate } from "./schema.js";
import { parseFile, type YamlFile } from "./yaml-file.js";

export interface LoadedPipeline {
  pipeline: Pipeline;
  /** The parameters that expressions read as `$NAME`. */
  variables: Params | undefined;
  /** The folder that its plugins are looked for from. */
  folder: string;
  /** Gives a PipelineError its file and line. Any other error is returned as it is. */
  place(error: unknown): unknown;
}

export async function loadPipeline(source: string | Pipeline, params: Params): Promise<LoadedPipeline> {
  const file = typeof source === "string" ? await parseFile(source) : undefined;
  let schemaFile: YamlFile | undefined;
  function place(error: unknown): unknown {
    if (!(error instanceof PipelineError)) return error;
    if (schemaFile && error.keyPath[1] === "schema")
      return new SluiceError(error.code, `${schemaFile.lineOf(error.keyPath.slice(2))}: ${error.reason}`, {
        hint: error.hint,
      });
    // An expression shows itself in the hint, which is enough where there is no file.
    const keyPath = file || error.code === "pipeline" ? error.keyPath.join(".") : "";
    const reason = [file?.lineOf(error.keyPath), keyPath, error.reason].filter(Boolean).join(": ");
    return new SluiceError(error.code, reason, { hint: error.hint });
  }
  try {
    const raw = file ? file.value : source;
    if (!file) requireModules((raw as Pipeline | null)?.plugins);
    const declared = (raw as Pipeline | null)?.params;
    const fills = file || declared || Object.keys(params).length > 0;
    const { filled, variables } = fills
      ? withParams(raw, declared ?? {}, params)
      : { filled: raw, variables: undefined };
    const pipeline = validate(filled);
    const folder = typeof source === "string" ? dirname(source) : ".";
    withPathsFrom(folder, pipeline);
    for (const job of ["convert", "load"] as const) {
      const spec = pipeline[job];
      if (spec) await applyProfile(spec, job, (path) => pathFrom(folder, path));
      if (typeof spec?.schema !== "string") continue;
      schemaFile = await parseFile(spec.schema);
      spec.schema = validate({ version: 1, convert: { schema: schemaFile.value ?? {} } }).convert?.schema;
      if (typeof spec.schema === "string") throw new PipelineError([job, "schema"], "this is no schema");
    }
    return { pipeline, variables, folder, place };
  } catch (error) {
    throw place(error);
  }
}

export function pathFrom(folder: string, path: string): string {
  return path === "-" || folder === "." || isAbsolute(path) || path.includes("://") ? path : join(folder, path);
}

function withPathsFrom(folder: string, pipeline: Pipeline): void {
  const from = (path: string): string => pathFrom(folder, path);
  if (pipeline.input !== undefined) pipeline.input = [pipeline.input].flat().map(from);
  for (const job of [pipeline.format, pipeline.convert, pipeline.load, ...Object.values(pipeline.tables ?? {})])
    if (job?.output) job.output = from(job.output);
  if (pipeline.resultsOutput) pipeline.resultsOutput = from(pipeline.resultsOutput);
  const { read, convert, load } = pipeline;
  for (const job of [convert, load]) if (typeof job?.schema === "string") job.schema = from(job.schema);
  if (read?.dtd) read.dtd = from(read.dtd);
  if (read?.xsd) read.xsd = from(read.xsd);
  if (read?.rejects) read.rejects = from(read.rejects);
}
