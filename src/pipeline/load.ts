// From a file or an object to a checked pipeline with its parameters filled in and its paths resolved.

import { readFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { SluiceError } from "../errors/errors.js";
import { suggestion } from "../errors/suggestion.js";
import { inputError } from "../input/input-errors.js";
import type { Pipeline } from "./pipeline.js";
import { type KeyPath, PipelineError } from "./pipeline-error.js";
import { validate } from "./schema.js";

export interface LoadedPipeline {
  pipeline: Pipeline;
  /** The folder that its plugins are looked for from. */
  folder: string;
  /** Gives a PipelineError its file and line. Any other error is returned as it is. */
  place(error: unknown): unknown;
}

type Params = Readonly<Record<string, string | number | boolean>>;

export async function loadPipeline(source: string | Pipeline, params: Params): Promise<LoadedPipeline> {
  const file = typeof source === "string" ? await parseFile(source) : undefined;
  function place(error: unknown): unknown {
    if (!(error instanceof PipelineError)) return error;
    // An expression shows itself in the hint, which is enough where there is no file.
    const keyPath = file || error.code === "pipeline" ? error.keyPath.join(".") : "";
    const reason = [file?.lineOf(error.keyPath), keyPath, error.reason].filter(Boolean).join(": ");
    return new SluiceError(error.code, reason, { hint: error.hint });
  }
  try {
    const raw = file ? file.value : source;
    const declared = (raw as Pipeline | null)?.params;
    const pipeline = validate(
      file || declared || Object.keys(params).length > 0 ? withParams(raw, declared ?? {}, params) : raw,
    );
    const folder = typeof source === "string" ? dirname(source) : ".";
    return { pipeline: withPathsFrom(folder, pipeline), folder, place };
  } catch (error) {
    throw place(error);
  }
}

async function parseFile(path: string): Promise<{ value: unknown; lineOf(keyPath: KeyPath): string }> {
  const yaml = await import("yaml");
  let text: string;
  try {
    const bytes = readFileSync(path);
    text = new TextDecoder(bytes[0] === 0xff ? "utf-16le" : "utf-8", { fatal: true }).decode(bytes);
  } catch (error) {
    throw new SluiceError("pipeline", inputError(path, error).reason);
  }
  const lineCounter = new yaml.LineCounter();
  const document = yaml.parseDocument(text, { lineCounter, prettyErrors: false });
  const at = (offset: number): string =>
    `${path}:${lineCounter.linePos(offset).line}:${lineCounter.linePos(offset).col}`;
  const [fault] = document.errors;
  if (fault) {
    const hint = /reserved character/.test(fault.message)
      ? 'Put an expression that starts with @ in quotes: "@Id".'
      : undefined;
    throw new SluiceError("pipeline", `${at(fault.pos[0])}: ${fault.message}`, { hint });
  }
  return {
    value: document.toJS(),
    lineOf(keyPath) {
      let node: unknown = document.contents;
      let offset = 0;
      for (const key of keyPath) {
        const pair = yaml.isMap(node) ? node.items.find((item) => String(item.key) === String(key)) : undefined;
        node = yaml.isSeq(node) ? node.items[Number(key)] : pair?.value;
        const start = pair?.key ?? node;
        if (yaml.isNode(start)) offset = start.range?.[0] ?? offset;
      }
      return at(offset);
    },
  };
}

/** `$${` stands for a literal `${`. */
function withParams(pipeline: unknown, defaults: Params, given: Params): unknown {
  const values = new Map(Object.entries({ ...defaults, ...given }));
  const used = new Set(Object.keys(defaults));
  function fill(value: unknown, keyPath: KeyPath): unknown {
    if (Array.isArray(value)) return value.map((item, i) => fill(item, [...keyPath, i]));
    if (typeof value === "object" && value !== null) {
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fill(item, [...keyPath, key])]));
    }
    if (typeof value !== "string") return value;
    return value.replace(/\$\$\{|\$\{([\w.-]+)\}/g, (_, name?: string) => {
      if (name === undefined) return "${";
      used.add(name);
      if (values.has(name)) return String(values.get(name));
      throw new PipelineError(
        keyPath,
        `the parameter ${name} has no value`,
        `Pass --set ${name}=VALUE, or give it a default under params.`,
      );
    });
  }
  const filled = fill(pipeline, []);
  const unused = Object.keys(given).find((name) => !used.has(name));
  if (unused !== undefined)
    throw new PipelineError([], `the pipeline has no parameter ${unused}`, suggestion(unused, used));
  return filled;
}

function withPathsFrom(folder: string, pipeline: Pipeline): Pipeline {
  const from = (path: string): string =>
    path === "-" || folder === "." || isAbsolute(path) ? path : join(folder, path);
  if (pipeline.input !== undefined) pipeline.input = [pipeline.input].flat().map(from);
  for (const job of [pipeline.format, ...Object.values(pipeline.tables ?? {})])
    if (job?.output) job.output = from(job.output);
  const { read } = pipeline;
  if (read?.dtd) read.dtd = from(read.dtd);
  if (read?.rejects) read.rejects = from(read.rejects);
  return pipeline;
}
