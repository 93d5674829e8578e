// Which sink an output means, by its name and the settings beside it, and whether that sink takes those settings.

import { existsSync } from "node:fs";
import { withoutPassword } from "../errors/errors.js";
import { suggestion } from "../errors/suggestion.js";
import { isS3 } from "../input/remote/urls.js";
import { COMPRESSED_NAME } from "../output/destinations/compressing.js";
import { namesFolder } from "../output/destinations/folders.js";
import { isTemplate } from "../output/partition-names.js";
import { DICTIONARY_FORMAT, dictionarySink } from "../sinks/dictionary/dictionary.js";
import type { SinkTarget } from "../sinks/file-store.js";
import type { Sink, SinkSettings } from "../sinks/sink.js";
import type { ConvertSpec, OutputSpec } from "./pipeline.js";
import { type KeyPath, PipelineError } from "./pipeline-error.js";

export type Sinks = ReadonlyMap<string, Sink>;

export interface ConvertTarget extends SinkTarget {
  /** Whether the layout is `tables`. */
  flat: boolean;
}

const DICTIONARY_NAME = /\.(txt|md|json|ts)$/i;
const DEFAULT_FORMAT = { folder: "parquet", standardOutput: "jsonl" };

function namesOf(sinks: Sinks, test: (sink: Sink) => unknown): string[] {
  return [...sinks].flatMap(([name, sink]) => (test(sink) ? name : []));
}

/** The name of the sink whose URL an output is, if it is one. */
export function sinkOfUrl(output: string, sinks: Sinks): string | undefined {
  const scheme = /^(\w+):\/\//.exec(output)?.[1].toLowerCase() ?? "";
  return namesOf(sinks, (sink) => sink.kind === "database" && sink.schemes?.includes(scheme))[0];
}

/** Refuses the output flags that a format does not take. `format` need not be a sink. */
export function checkedSettings(
  {
    output = "-",
    compression,
    rowsPerFile,
    fileSize,
    partitionBy: given = [],
    replace,
    rawCells,
  }: OutputSpec & { output?: string },
  format: string,
  sinks: Sinks,
  keyPath: KeyPath,
): SinkSettings {
  const refuse = (key: string, reason: string, hint?: string): never => {
    throw new PipelineError([...keyPath, key], reason, hint);
  };
  const sink = sinks.get(format);
  const isUrl = /^\w+:\/\//.test(output) && !(isS3(output) && sink?.kind === "file");
  if (sink?.kind === "database" && sink.schemes ? sinkOfUrl(output, sinks) !== format : sink && isUrl)
    refuse("format", `${withoutPassword(output)} cannot hold ${format}`);
  if (compression !== undefined && !sink?.compressions) {
    const takers = namesOf(sinks, ({ compressions }) => compressions).join(" and ");
    const isWhole = sink === undefined || (sink.kind === "file" && !sink.needsSeeking);
    const hint = isWhole ? "To compress the whole file, end its name with .gz or .zst." : undefined;
    refuse("compression", `compression is a setting of ${takers}, and not of ${format}`, hint);
  }
  if (compression !== undefined && !sink?.compressions?.includes(compression))
    refuse("compression", `unknown value ${compression}`, suggestion(compression, sink?.compressions ?? []));
  const columns = [...new Set([given].flat())];
  const partitionBy = columns.length > 0 ? columns : undefined;
  for (const [key, value] of Object.entries({ rowsPerFile, fileSize, partitionBy })) {
    const files = key === "partitionBy" ? "partitions" : "rolling files";
    if (value !== undefined && sink?.kind === "database") refuse(key, `${format} has no ${files}`);
    if (value !== undefined && output === "-") refuse(key, `${files} need an output file`);
  }
  if (rowsPerFile !== undefined && fileSize !== undefined)
    refuse("fileSize", "files roll either by their rows or by their size");
  const unnamed = columns.find((column) => !isTemplate(output, [column]));
  const isNamed = isTemplate(output, columns) ? unnamed === undefined && !/[/\\]$/.test(output) : namesFolder(output);
  if (partitionBy && !isNamed)
    refuse(
      "partitionBy",
      `${output} is no name for partitions`,
      `Name a folder, as in out/, or a file with each column in braces, as in out/${columns.map((column) => `{${column}}`).join("-")}.${format}.`,
    );
  return { compression, rowsPerFile, fileSize, partitionBy, replace, rawCells };
}

export function convertTarget(spec: ConvertSpec, sinks: Sinks): ConvertTarget {
  const { output, format: given, layout } = spec;
  const refuse = (key: string, reason: string, hint?: string): never => {
    throw new PipelineError(["convert", key], reason, hint);
  };
  if (spec.describe) {
    // Any other name is that of the tables, which are not written, and must not be overwritten either.
    const file = output !== undefined && DICTIONARY_NAME.test(output) && !output.includes("://") ? output : "-";
    return {
      output: file,
      format: DICTIONARY_FORMAT,
      sink: dictionarySink(spec.describe),
      settings: {},
      holder: "database",
      flat: layout !== "nested",
    };
  }
  if (output === undefined)
    return refuse("output", "there is no output", "Name one, as in -o tables/ or -o dump.sqlite.");
  const byUrl = sinkOfUrl(output, sinks);
  if (/^\w+:\/\//.test(output) && !byUrl && !isS3(output)) {
    const schemes = [...sinks.values()].flatMap((sink) => (sink.kind === "database" && sink.schemes?.[0]) || []);
    refuse(
      "output",
      `${withoutPassword(output)} is no URL of a database`,
      `Those start with ${schemes.join(":// or ")}://. Files can also go to s3://.`,
    );
  }
  const hasExtension = (sink: Sink): boolean => {
    const name = sink.kind === "file" && !sink.needsSeeking ? output.replace(COMPRESSED_NAME, "") : output;
    return sink.extensions.some((extension) => name.toLowerCase().endsWith(extension));
  };
  const named = byUrl ?? namesOf(sinks, hasExtension).at(-1);
  const isPlain = !byUrl && !isTemplate(output, [spec.partitionBy ?? []].flat());
  const isFolder = isPlain && namesFolder(output) && (/[/\\]$/.test(output) || existsSync(output));
  const isBare = isPlain && namesFolder(output) && !isFolder;
  if (!named && !given && !isFolder && !isBare && output !== "-") {
    const extensions = [...sinks.values()].flatMap(({ extensions }) => extensions[0] ?? []).join(", ");
    refuse(
      "output",
      `the name ${output} is that of no format`,
      `End it with / for a folder, or with one of: ${extensions}.`,
    );
  }
  const format =
    given ?? (isFolder ? undefined : named) ?? DEFAULT_FORMAT[output === "-" ? "standardOutput" : "folder"];
  const sink = sinks.get(format) ?? refuse("format", `unknown value ${format}`, suggestion(format, [...sinks.keys()]));
  if (isFolder && sink.kind === "database") refuse("format", `${output} cannot hold ${format}`);
  const settings = checkedSettings(spec, format, sinks, ["convert"]);
  const holder = sink.kind === "database" ? "database" : isFolder || isBare ? "folder" : "file";
  return { output, format, sink, settings, holder, flat: (layout ?? sink.layout) === "tables" };
}
