// Which format a table is written in, and warnings for what its name or its options promise in vain.

import { suggestion } from "../../errors/suggestion.js";
import type { Registry } from "../../extensions/registry.js";
import { COMPRESSED_NAME } from "../../output/destinations/compressing.js";
import type { BinaryFormat } from "../../output/format.js";
import { CODEC_NAMES, codecName } from "../../output/parquet-codec.js";
import { isDatabase, isDatabaseUrl } from "../../pipeline/convert-target.js";
import type { Pipeline, TableSpec } from "../../pipeline/pipeline.js";

export const XML_KEYS = ["ancestors", "without", "template", "root", "indent"] as const;
const OTHER_COMPRESSION = /\.(bz2|xz|zip|7z|lz4|lzma|br|z)$/i;

function namedFormat(output: string | undefined, registry: Registry): string | undefined {
  if (output !== undefined && isDatabaseUrl(output)) return "postgres";
  const name = output?.toLowerCase().replace(COMPRESSED_NAME, "");
  return [...registry.formats].findLast(([, { extensions }]) =>
    extensions?.some((extension) => name?.endsWith(extension)),
  )?.[0];
}

export function formatName(spec: TableSpec, registry: Registry): string {
  return (
    spec.format ??
    namedFormat(spec.output, registry) ??
    (XML_KEYS.some((key) => spec[key] !== undefined) ? "xml" : "jsonl")
  );
}

/** Warns of each output whose name promises what it will not hold, and of each option that has no effect. */
export function nameWarnings(pipeline: Pipeline, registry: Registry): string[] {
  const { tables = {}, format, read, convert, resultsOutput } = pipeline;
  const warnings = [
    ...[format?.output, read?.rejects, resultsOutput].flatMap((output) => fileWarnings(output)),
    ...fileWarnings(convert?.output, convert?.printSchema ? undefined : convert?.format),
    ...Object.entries(tables).flatMap(([name, table]) => {
      const format = table.value === undefined ? formatName(table, registry) : (table.format ?? "text");
      return [
        ...fileWarnings(table.output, format, table.rowsPerFile !== undefined),
        ...extensionWarnings(table, registry),
        ...optionWarnings(name, table, format, registry),
      ];
    }),
  ];
  return [...new Set(warnings)].map((warning) => `warning: ${warning}`);
}

function fileWarnings(output: string | undefined, format = "", rolls = false): string[] {
  if (output === undefined || isDatabaseUrl(output)) return [];
  const warnings: string[] = [];
  const compressed = COMPRESSED_NAME.test(output);
  if (OTHER_COMPRESSION.test(output))
    warnings.push(`${output} is not compressed. Only a name that ends in .gz or .zst compresses an output.`);
  else if (compressed && isDatabase(format)) warnings.push(`${output} is not compressed, since it is a database.`);
  else if (compressed && (format === "parquet" || format === "arrow")) {
    const instead =
      format === "parquet" ? " To compress inside the file, name it .parquet and set compression to zstd." : "";
    warnings.push(
      `${output} is compressed as a whole, so ${format} readers cannot open it until it is decompressed.${instead}`,
    );
  }
  const placeholder = output.match(/\{[^{}/]+\}/g)?.find((found) => found !== "{n}" || !rolls);
  if (placeholder)
    warnings.push(
      `${placeholder} stays as it is in the name ${output}. Only {n} is replaced, by the number of a rolling file.`,
    );
  return warnings;
}

function extensionWarnings(table: TableSpec, registry: Registry): string[] {
  const { output = "", format, value } = table;
  if (format || value || namedFormat(output, registry) || !/[^/]\.\w+$/.test(output.replace(COMPRESSED_NAME, "")))
    return [];
  const formats = [...new Set([...registry.formats.keys(), "parquet"])].join(", ");
  return [
    `the name ${output} is that of no format, so it gets ${formatName(table, registry)}. Choose with --format: ${formats}.`,
  ];
}

/** Keys of a table that are easily taken for options. */
const TABLE_KEYS = ["rawCells", "root", "indent", "replace", "rowsPerFile"];

function optionWarnings(
  name: string,
  { options = {}, value }: TableSpec,
  format: string,
  registry: Registry,
): string[] {
  const known = value === undefined ? registry.formatOptions.get(format) : [];
  if (!known) return [];
  const warnings = Object.keys(options)
    .filter((key) => options[key] !== undefined && !known.includes(key))
    .map((key) => {
      const hint = TABLE_KEYS.includes(key)
        ? "It is a key of the table itself."
        : known.length > 0
          ? suggestion(key, known)
          : "It takes none.";
      return `the table ${name} has the option ${key}, which ${format} does not know and ignores. ${hint ?? ""}`.trim();
    });
  const isBundledParquet = (registry.formats.get(format) as BinaryFormat | undefined)?.parquetTypes !== undefined;
  if (isBundledParquet && !codecName(options))
    warnings.push(
      `the table ${name} gets snappy, since its compression ${options.compression} is none of: ${CODEC_NAMES.join(", ")}.`,
    );
  return warnings;
}

/** Whether a table has no fields, and a format that cannot do without. */
export function lacksColumns(spec: TableSpec, registry: Registry): boolean {
  const format = registry.formats.get(formatName(spec, registry));
  const watch = registry.watches.get(/^\s*([^\s(]+)\s*\(/.exec(spec.each ?? "")?.[1] ?? "");
  const shaped =
    spec.fields ?? spec.group ?? spec.startingWith ?? spec.template ?? spec.value ?? watch?.definition.columns;
  return !shaped && format !== undefined && !("wholeElements" in format && format.wholeElements);
}
