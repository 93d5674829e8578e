// Chooses the format of a table, and warns of output names and options that will not do what they seem to.

import { suggestion } from "../../errors/suggestion.js";
import type { Registry } from "../../extensions/registry.js";
import { COMPRESSED_NAME } from "../../output/destinations/compressing.js";
import { isTemplate } from "../../output/partition-names.js";
import { convertTarget, sinkOfUrl } from "../../pipeline/convert-target.js";
import type { OutputSpec, Pipeline, TableSpec } from "../../pipeline/pipeline.js";

export const XML_KEYS = ["ancestors", "without", "template", "root", "indent"] as const;
const OTHER_COMPRESSION = /\.(bz2|xz|zip|7z|lz4|lzma|br|z)$/i;

function namedFormat(output: string, registry: Registry): string | undefined {
  const name = output.toLowerCase().replace(COMPRESSED_NAME, "");
  const byExtension = [...registry.outputs].findLast(([, { extensions }]) =>
    extensions.some((each) => name.endsWith(each)),
  );
  return sinkOfUrl(output, registry.sinks) ?? byExtension?.[0];
}

/** The compression that a table's `options` ask for, if its sink has that. */
export function compressionOption(
  { options = {} }: TableSpec,
  compressions: readonly string[] = [],
): string | undefined {
  return compressions.find((name) => name === String(options.compression).toLowerCase());
}

export function hasHiveFolders({ output = "-", partitionBy = [] }: TableSpec): boolean {
  return partitionBy.length > 0 && !isTemplate(output, [partitionBy].flat());
}

export function formatName(spec: TableSpec, registry: Registry): string {
  return (
    spec.format ??
    namedFormat(spec.output ?? "-", registry) ??
    (XML_KEYS.some((key) => spec[key] !== undefined) ? "xml" : hasHiveFolders(spec) ? "parquet" : "jsonl")
  );
}

/** Warns of each output whose name promises what it will not hold, and of each option that has no effect. */
export function nameWarnings(pipeline: Pipeline, registry: Registry): string[] {
  const { tables = {}, format, read, convert, resultsOutput } = pipeline;
  const converted = convert && !convert.printSchema ? convertTarget(convert, registry.sinks).format : undefined;
  const warnings = [
    ...[format?.output, read?.rejects, resultsOutput].flatMap((output) => fileWarnings(registry, output)),
    ...fileWarnings(registry, convert?.output, converted, convert),
    ...Object.entries(tables).flatMap(([name, table]) => {
      const format = table.value === undefined ? formatName(table, registry) : (table.format ?? "text");
      return [
        ...fileWarnings(registry, table.output, format, table),
        ...extensionWarnings(table, registry),
        ...optionWarnings(name, table, format, registry),
      ];
    }),
  ];
  return [...new Set(warnings)].map((warning) => `warning: ${warning}`);
}

function fileWarnings({ sinks }: Registry, output: string | undefined, format = "", spec: OutputSpec = {}): string[] {
  if (output === undefined || sinkOfUrl(output, sinks)) return [];
  const sink = sinks.get(format);
  const warnings: string[] = [];
  const compressed = COMPRESSED_NAME.test(output);
  if (OTHER_COMPRESSION.test(output))
    warnings.push(`${output} is not compressed. Only a name that ends in .gz or .zst compresses an output.`);
  else if (compressed && sink?.kind === "database")
    warnings.push(`${output} is not compressed, since it is a database.`);
  else if (compressed && sink?.kind === "file" && sink.needsSeeking) {
    const instead = sink.compressions?.includes("zstd")
      ? ` To compress inside the file, name it ${sink.extensions[0]} and set compression to zstd.`
      : "";
    warnings.push(
      `${output} is compressed as a whole, so ${format} readers cannot open it until it is decompressed.${instead}`,
    );
  }
  const replaced = [spec.partitionBy ?? [], (spec.rowsPerFile ?? spec.fileSize) ? "n" : []].flat();
  const placeholder = output.match(/\{[^{}/]+\}/g)?.find((found) => !replaced.includes(found.slice(1, -1)));
  if (placeholder)
    warnings.push(
      `${placeholder} stays as it is in the name ${output}. Only {n} is replaced, by the number of a rolling file, and a column that the output is partitioned by.`,
    );
  return warnings;
}

function extensionWarnings(table: TableSpec, registry: Registry): string[] {
  const { output = "", format, value } = table;
  if (format || value || namedFormat(output, registry) || !/[^/]\.\w+$/.test(output.replace(COMPRESSED_NAME, "")))
    return [];
  const formats = [...registry.outputs.keys()].join(", ");
  return [
    `the name ${output} is that of no format, so it gets ${formatName(table, registry)}. Choose with --format: ${formats}.`,
  ];
}

/** Keys of a table that are easily taken for options. */
const TABLE_KEYS = ["rawCells", "root", "indent", "replace", "rowsPerFile", "fileSize", "partitionBy"];

function optionWarnings(name: string, table: TableSpec, format: string, registry: Registry): string[] {
  const { options = {}, value, rowGroupSize } = table;
  const sink = registry.formats.has(format) ? undefined : registry.sinks.get(format);
  const known = value === undefined ? registry.outputs.get(format)?.optionNames : [];
  const warnings = Object.keys(options)
    .filter((key) => options[key] !== undefined && known?.includes(key) === false)
    .map((key) => {
      const hint = TABLE_KEYS.includes(key)
        ? "It is a key of the table itself."
        : known?.length
          ? suggestion(key, known)
          : "It takes none.";
      return `the table ${name} has the option ${key}, which ${format} does not know and ignores. ${hint ?? ""}`.trim();
    });
  if (
    sink?.compressions &&
    options.compression !== undefined &&
    !table.compression &&
    !compressionOption(table, sink.compressions)
  )
    warnings.push(
      `the table ${name} gets ${sink.compressions[0]}, since its compression ${options.compression} is none of: ${sink.compressions.join(", ")}.`,
    );
  if (rowGroupSize !== undefined && !sink)
    warnings.push(`the row group size has no effect on the table ${name}, since ${format} is written row by row.`);
  return warnings;
}

/** Whether a table has no fields, though its format needs columns. An earlier pass then finds them. */
export function lacksColumns(spec: TableSpec, registry: Registry): boolean {
  const name = formatName(spec, registry);
  const format = registry.formats.get(name) ?? registry.sinks.get(name);
  const watch = registry.watches.get(/^\s*([^\s(]+)\s*\(/.exec(spec.each ?? "")?.[1] ?? "");
  const shaped =
    spec.fields ?? spec.group ?? spec.startingWith ?? spec.template ?? spec.value ?? watch?.definition.columns;
  return !shaped && format !== undefined && !("wholeElements" in format && format.wholeElements);
}
