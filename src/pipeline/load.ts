// From a file or an object to a checked pipeline with its parameters filled in and its paths resolved.

import { dirname, isAbsolute, join } from "node:path";
import { SluiceError } from "../errors/errors.js";
import { type Params, withParams } from "./parameters.js";
import type { Pipeline } from "./pipeline.js";
import { PipelineError } from "./pipeline-error.js";
import { requireModules } from "./plugin-names.js";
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
    const { convert } = withPathsFrom(folder, pipeline);
    if (typeof convert?.schema === "string") {
      schemaFile = await parseFile(convert.schema);
      convert.schema = validate({ version: 1, convert: { schema: schemaFile.value ?? {} } }).convert?.schema;
      if (typeof convert.schema === "string") throw new PipelineError(["convert", "schema"], "this is no schema");
    }
    return { pipeline, variables, folder, place };
  } catch (error) {
    throw place(error);
  }
}

export function pathFrom(folder: string, path: string): string {
  return path === "-" || folder === "." || isAbsolute(path) || path.includes("://") ? path : join(folder, path);
}

function withPathsFrom(folder: string, pipeline: Pipeline): Pipeline {
  const from = (path: string): string => pathFrom(folder, path);
  if (pipeline.input !== undefined) pipeline.input = [pipeline.input].flat().map(from);
  for (const job of [pipeline.format, pipeline.convert, ...Object.values(pipeline.tables ?? {})])
    if (job?.output) job.output = from(job.output);
  if (pipeline.resultsOutput) pipeline.resultsOutput = from(pipeline.resultsOutput);
  const { read, convert } = pipeline;
  if (typeof convert?.schema === "string") convert.schema = from(convert.schema);
  if (read?.dtd) read.dtd = from(read.dtd);
  if (read?.xsd) read.xsd = from(read.xsd);
  if (read?.rejects) read.rejects = from(read.rejects);
  return pipeline;
}
