// The flags that commands share, and how they become the options of a run.
import type { Options } from "yargs";
import { builtInFormats, type ReadSpec, type RunOptions, SluiceError } from "../index.js";

export type Flags = Record<string, unknown>;

export function usageError(reason: string, hint?: string): SluiceError {
  return new SluiceError("usage", reason, { hint });
}

/** Of a flag that is given twice, the last counts. */
export function valued(describe: string, parse: (text: string) => unknown = String, more: Options = {}): Options {
  const coerce = (given: unknown): unknown => {
    const last = [given].flat().at(-1);
    return last === false ? last : parse(String(last));
  };
  const choices = more.choices ? `: ${more.choices.join(", ")}` : "";
  return { describe: describe + choices, type: "string", nargs: 1, coerce, ...more };
}

export function repeatable(describe: string, alias?: string): Options {
  return { describe, alias, type: "string", array: true, nargs: 1 };
}

export function toggle(describe: string): Options {
  return { describe, type: "boolean" };
}

export function whole(flag: string, least: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
    throw usageError(`--${flag} takes a whole number of at least ${least}, not "${text}"`);
  };
}

/** kB and MB are powers of 1000; KiB and MiB, and a bare K or M, are powers of 1024. */
export function size(flag: string): (text: string) => number {
  return (text) => {
    const [, number, prefix = "", rest] = /^(\d+(?:\.\d+)?) ?([kmgt])?(i?b?)$/.exec(text.toLowerCase()) ?? [];
    const bytes = Math.floor(
      Number(number) * (rest === "b" ? 1000 : 1024) ** (prefix ? "kmgt".indexOf(prefix) + 1 : 0),
    );
    if (bytes >= 1) return bytes;
    throw usageError(`--${flag} takes a size such as 4096, 64KiB or 4MiB, not "${text}"`);
  };
}

function seconds(flag: string): (text: string) => number {
  return (text) => {
    const [, number, unit = "s"] = /^(\d*\.?\d+)(ms|s|m|h)?$/.exec(text) ?? [];
    const value = Number(number) * ({ ms: 0.001, s: 1, m: 60, h: 3600 }[unit] ?? 1);
    if (value > 0) return value;
    throw usageError(`--${flag} takes seconds, or a time such as 500ms or 2m, not "${text}"`);
  };
}

/** Splits at the first "=" that is in no brackets. */
export function splitAtEquals(text: string): [string, string] | undefined {
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === "=" && depth === 0) return [text.slice(0, at), text.slice(at + 1)];
    if ("[({".includes(character)) depth++;
    else if ("])}".includes(character) && depth > 0) depth--;
    else if (depth > 0 && "\"'".includes(character)) at = Math.max(text.indexOf(character, at + 1), at);
  }
  return undefined;
}

/** NAME=VALUE, once for each name. */
export function pairs(flag: string, given: unknown): Map<string, string> {
  const entries = new Map<string, string>();
  for (const text of (given ?? []) as string[]) {
    const [name, value] = splitAtEquals(text) ?? [];
    if (!name || value === undefined) throw usageError(`${flag} takes NAME=VALUE, not "${text}"`);
    if (entries.has(name)) throw usageError(`${flag} names ${name} twice`);
    entries.set(name, value);
  }
  return entries;
}

function grouped(group: string, options: Record<string, Options>): Record<string, Options> {
  return Object.fromEntries(Object.entries(options).map(([name, option]) => [name, { ...option, group }]));
}

/** The flags of an output, which `convert` and `extract` share. Their pipeline keys are OUTPUT_KEYS. */
export function outputFlags(command: "convert" | "extract"): Record<string, Options> {
  const all = builtInFormats();
  const formats = all.filter(({ converts }) => converts || command === "extract");
  const others = all.flatMap((format) => (formats.includes(format) ? [] : format.name));
  const names =
    formats.map(({ name }) => name).join(", ") + (others.length > 0 ? `; extract also has ${others.join(", ")}` : "");
  const outputs = formats.map(({ chosenBy: [first] }) => (first.startsWith(".") ? `x${first}` : `${first}...`));
  const compressions = all.flatMap(({ name, compressions: [usual, ...rest] }) =>
    usual ? `For ${name}: ${usual} (default), ${rest.join(", ")}` : [],
  );
  return {
    output: valued(
      `${command === "convert" ? "DIR/, " : ""}${outputs.join(", ")}; .gz or .zst compresses text`,
      String,
      { alias: "o" },
    ),
    format: valued(`By default, that of the output's name: ${names}`),
    compression: valued(compressions.join("; ")),
    "row-group-size": valued(
      `About how much ${command === "convert" ? "XML" : "data"} goes into a row group, such as 30MB`,
      size("row-group-size"),
    ),
    "rows-per-file": valued("Start a new, numbered file after this many rows", whole("rows-per-file", 1)),
    "file-size": valued("Start a new, numbered file at about this size, such as 128MB", size("file-size")),
    "partition-by": repeatable("A folder for each value of this column, or a file if the output has {COLUMN}"),
    replace: toggle("Replace a database's tables, or the part files of an earlier run"),
    "raw-cells": toggle("CSV, TSV: do not defuse what a spreadsheet would run"),
  };
}

export const OUTPUT_KEYS = [
  "output",
  "format",
  "compression",
  "rowGroupSize",
  "rowsPerFile",
  "fileSize",
  "partitionBy",
  "replace",
  "rawCells",
] as const;

export const WORKER_FLAGS: Record<string, Options> = grouped("Running:", {
  workers: valued("Worker threads (default: one for each core)", whole("workers", 1)),
  plugin: repeatable("Load a plugin: a path or a package"),
  queue: valued("Redis URL through which other machines take chunks"),
  quiet: { ...toggle("Print only data and errors"), alias: "q" },
});

export const RUN_FLAGS: Record<string, Options> = {
  ...grouped("Reading:", {
    ns: repeatable("Bind a prefix for expressions: PREFIX=URI"),
    set: repeatable("NAME=VALUE: a parameter, which expressions read as $NAME"),
    member: repeatable("Read only the members of archives that match this glob"),
    encoding: valued("Read the input as this, whatever it declares"),
    dtd: valued("Use this DTD file; --no-dtd passes over the DOCTYPE"),
    fragments: toggle("Accept records that have no root element"),
    repair: toggle("Read malformed XML whose meaning is plain"),
    "allow-truncated": toggle("Keep the complete records of an input that ends early"),
    "bad-values": valued("A value that does not fit its type", String, { choices: ["fail", "null"] }),
    xsd: valued("Validate against this XML Schema"),
    "on-error": valued("What to do at a bad record", String, { choices: ["fail", "skip"] }),
    rejects: valued("Keep skipped records and values in this JSON Lines file"),
    "max-errors": valued("Fail after this many skipped records", whole("max-errors", 0)),
    "record-depth": valued("Depth of the records to skip (the root is 1)", whole("record-depth", 1)),
    "invalid-chars": valued("Characters that XML forbids", String, { choices: ["fail", "drop", "replace"] }),
  }),
  ...WORKER_FLAGS,
  ...grouped("Running:", {
    "chunk-size": valued("Bytes in a chunk, such as 4MiB", size("chunk-size")),
    engine: valued("The reader", String, { choices: ["auto", "saxes"] }),
    memory: valued("Memory for keys and groups before they spill to disk", size("memory")),
    "temp-dir": valued("Where they spill"),
    checkpoint: valued("Keep a checkpoint in this folder, and resume from it"),
    "chunk-timeout": valued("Fail if a chunk takes more seconds than this", seconds("chunk-timeout")),
    retries: valued("How often to try a URL again (default: 5)", whole("retries", 0)),
    "stall-timeout": valued("Seconds of silence that end a request (default: 30)", seconds("stall-timeout")),
    progress: valued("Progress on stderr", String, { choices: ["bar", "json", "none"] }),
    explain: toggle("Describe the plan on stderr"),
    stats: toggle("End stderr with a line of JSON statistics"),
  }),
  ...grouped("Limits:", {
    "max-depth": valued("Open elements", whole("max-depth", 1)),
    "max-name-length": valued("Bytes in a name", size("max-name-length")),
    "max-attributes": valued("Attributes on one element", whole("max-attributes", 0)),
    "max-record-size": valued("Size of one selected record or token", size("max-record-size")),
    "max-amplification": valued("Entity expansion, as a ratio to the input", whole("max-amplification", 1)),
  }),
};

const READ_KEYS: (keyof ReadSpec)[] = [
  "member",
  "encoding",
  "dtd",
  "fragments",
  "repair",
  "allowTruncated",
  "badValues",
  "xsd",
  "onError",
  "rejects",
  "maxErrors",
  "recordDepth",
  "invalidChars",
  "maxDepth",
  "maxNameLength",
  "maxAttributes",
  "maxRecordSize",
  "maxAmplification",
];
const RUN_KEYS: (keyof RunOptions)[] = [
  "workers",
  "chunkSize",
  "engine",
  "memory",
  "tempDir",
  "checkpoint",
  "chunkTimeout",
  "retries",
  "stallTimeout",
  "queue",
];

/** The flags that were given, of those that have the names of these keys. */
export function pick<T>(flags: Flags, keys: (keyof T & string)[]): Partial<T> {
  return Object.fromEntries(keys.flatMap((key) => (flags[key] === undefined ? [] : [[key, flags[key]]]))) as Partial<T>;
}

export function runOptions(flags: Flags): RunOptions {
  return {
    ...pick<RunOptions>(flags, RUN_KEYS),
    read: pick<ReadSpec>(flags, READ_KEYS),
    plugins: flags.plugin as string[] | undefined,
    namespaces: Object.fromEntries(pairs("--ns", flags.ns)),
    params: Object.fromEntries(pairs("--set", flags.set)),
  };
}
