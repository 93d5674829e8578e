// Names the files of a table that is divided by the values of some columns. There are two ways:
//
//   -o 'out/{brand}.csv'   a template, in which each value takes the place of its column: out/Acme.csv
//   -o out/                Hive folders: out/TABLE/brand=Acme/part-00001.csv
//
// A value is spelled with percent escapes, which readers of Hive folders decode. So it is always one step of a path.

import { dirname } from "node:path";
import { quoted, SluiceError } from "../errors/errors.js";
import { suggestion } from "../errors/suggestion.js";
import { inFolder, type NamePattern, patternOf } from "./destinations/folders.js";

export const MAX_PARTITIONS = 20_000;
/** File systems allow 255 bytes in a name, which must also hold an extension and a number. */
const MAX_VALUE_BYTES = 200;
/** The folders of an earlier run are searched this deep. */
const MAX_HIVE_DEPTH = 16;
const HIVE_NULL = "__HIVE_DEFAULT_PARTITION__";
/** DuckDB reads the first as a null, and Windows takes the others for devices. */
const RESERVED = /^(null|(con|prn|aux|nul|com\d|lpt\d)(\..*)?)$/i;
const UNSAFE = /[^\p{L}\p{N}\p{M}_.-]|^[._]|\.(?=(gz|zst)?$)/giu;
const ALL_BUT_SMALL_LETTERS = /^.|[^a-z0-9-]/gsu;

/** The values of a row in the partition columns, as a JSON array of texts and nulls. */
export type PartitionKey = string;

export function partitionKey(values: readonly (string | null)[]): PartitionKey {
  return JSON.stringify(values);
}

export function isTemplate(output: string, columns: readonly string[] = []): boolean {
  return columns.some((column) => output.includes(`{${column}}`));
}

/** The folder that holds all the partitions of an output. For a template, it is the last folder before the first placeholder. */
export function folderOfPartitions(output: string, columns: readonly string[]): string {
  return isTemplate(output, columns) ? dirname(`${output.slice(0, output.indexOf("{"))}x`) : output;
}

/** What stands before the "=" of a Hive folder. pyarrow passes over a folder whose name starts with "_", as `_kind` does. */
function hiveName(column: string, others: readonly string[]): string {
  let name = column.replace(/[^\p{L}\p{N}_-]+/gu, "_").replace(/^_+/, "") || "key";
  while (name !== column && others.some((other) => other.toLowerCase() === name.toLowerCase())) name += "_";
  return name;
}

/** The partition columns that the files leave out, because readers get them from the names of the folders. */
export function columnsInPaths(output: string, columns: readonly string[]): string[] {
  return isTemplate(output, columns) ? [] : columns.filter((column) => hiveName(column, []) === column);
}

/** Throws unless a table can be divided by these columns. */
export function checkPartitionColumns(output: string, columns: readonly string[], all: readonly string[]): void {
  const unknown = columns.find((column) => !all.includes(column));
  if (unknown !== undefined)
    throw new SluiceError("usage", `there is no column ${unknown} to partition by`, {
      hint: suggestion(unknown, [...all]),
    });
  if (columnsInPaths(output, columns).length === all.length)
    throw new SluiceError(
      "usage",
      `a table needs a column besides ${columns.join(" and ")}, which goes into the names of its folders`,
    );
}

function escaped(text: string, characters: RegExp): string {
  return text.replace(characters, (found) => Buffer.from(found).toString("hex").toUpperCase().replace(/../g, "%$&"));
}

export interface PartitionedTable {
  name: string;
  output: string;
  /** The extension of the files in Hive folders. */
  format: string;
  partitionBy: readonly string[];
  columns: readonly string[];
  rolls: boolean;
}

export class PartitionNames {
  /** For each column, the first value that has had each spelling on a file system which ignores case and normalisation. */
  private readonly firsts: Map<string, string>[];
  private readonly isHive: boolean;

  constructor(private readonly table: PartitionedTable) {
    this.firsts = table.partitionBy.map(() => new Map());
    this.isHive = !isTemplate(table.output, table.partitionBy);
  }

  /** The names that any partitioning of this table would give. For a template, they are those of files that do not roll. */
  get pattern(): NamePattern {
    const { output, name, partitionBy } = this.table;
    if (!this.isHive)
      return patternOf(
        output,
        partitionBy.map((column) => `{${column}}`),
        "[^/.][^/]*",
      );
    return { start: inFolder(output, `${name}/`), rest: /^([^/]+=[^/]*\/)+part-\d+\.\w+$/, depth: MAX_HIVE_DEPTH };
  }

  /** Call this once for each key, in the order of the rows. The name is that which RollingFiles takes. */
  nameOf(key: PartitionKey): string {
    const { output, name, format, partitionBy, columns, rolls } = this.table;
    const steps = (JSON.parse(key) as (string | null)[]).map((value, i) => this.spell(value, i));
    if (!this.isHive) return partitionBy.reduce((text, column, i) => text.replaceAll(`{${column}}`, steps[i]), output);
    const folders = partitionBy.map((column, i) => `${hiveName(column, columns)}=${steps[i]}`);
    return inFolder(output, [name, ...folders, `part-${rolls ? "{n}" : "00001"}.${format}`].join("/"));
  }

  private spell(value: string | null, column: number): string {
    if (value === null) return this.isHive ? HIVE_NULL : "_null";
    if (value === "") return this.isHive ? "" : "_empty";
    const firsts = this.firsts[column];
    const folded = value.normalize("NFD").toUpperCase().toLowerCase();
    if (!firsts.has(folded)) firsts.set(folded, value);
    const isPlain = firsts.get(folded) === value && !RESERVED.test(value);
    const spelled = escaped(value, isPlain ? UNSAFE : ALL_BUT_SMALL_LETTERS);
    const fault =
      Buffer.byteLength(spelled) > MAX_VALUE_BYTES
        ? "is too long for the name of a file"
        : this.isHive && value === HIVE_NULL && "is what stands for a null in the name of a folder";
    if (!fault) return spelled;
    throw new SluiceError("value", `the value ${quoted(value)} of ${this.table.partitionBy[column]} ${fault}`, {
      hint: "Partition by a computed column instead, such as the first letters of this one.",
    });
  }
}
