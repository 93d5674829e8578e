// Which format a table is written in.

import type { Registry } from "../../extensions/registry.js";
import { COMPRESSED_NAME } from "../../output/destinations/compressing.js";
import { isDatabaseUrl } from "../../pipeline/convert-target.js";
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

/** Warns of each output whose name promises what it will not hold. */
export function nameWarnings({ tables = {}, format, read }: Pipeline, registry: Registry): string[] {
  const outputs = [format?.output, read?.rejects, ...Object.values(tables).map(({ output }) => output)];
  const uncompressed = outputs
    .filter((output) => OTHER_COMPRESSION.test(output ?? "") && !isDatabaseUrl(output ?? ""))
    .map(
      (output) => `warning: ${output} is not compressed. Only a name that ends in .gz or .zst compresses an output.`,
    );
  const unknown = Object.values(tables).flatMap((table) => {
    const { output = "", format, value } = table;
    if (format || value || namedFormat(output, registry) || !/[^/]\.\w+$/.test(output.replace(COMPRESSED_NAME, "")))
      return [];
    const formats = [...new Set([...registry.formats.keys(), "parquet"])].join(", ");
    return `warning: the name ${output} is that of no format, so it gets ${formatName(table, registry)}. Choose with --format: ${formats}.`;
  });
  return [...uncompressed, ...unknown];
}

/** Whether a table has no fields, and a format that cannot do without. */
export function lacksColumns(spec: TableSpec, registry: Registry): boolean {
  const format = registry.formats.get(formatName(spec, registry));
  const watch = registry.watches.get(/^\s*([^\s(]+)\s*\(/.exec(spec.each ?? "")?.[1] ?? "");
  const shaped =
    spec.fields ?? spec.group ?? spec.startingWith ?? spec.template ?? spec.value ?? watch?.definition.columns;
  return !shaped && format !== undefined && !("wholeElements" in format && format.wholeElements);
}
