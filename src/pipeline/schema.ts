// Checks the shape of a pipeline. The JSON Schema for editors is made from this one.

import * as z from "zod/mini";
import { suggestion } from "../errors/suggestion.js";
import { BUILT_IN_SINKS } from "../sinks/built-in.js";
import type { SchemaNodeSpec } from "../tables/schema/schema-file.js";
import { COLUMN_TYPES, type ColumnType, FAMILY_OF } from "../tables/types.js";
import type { LoadSpec, Pipeline, TemplateSpec } from "./pipeline.js";
import { type KeyPath, PipelineError } from "./pipeline-error.js";

type Issue = z.core.$ZodIssue;

/** An object whose keys are all optional but `required`. A message's second line is the hint. */
function mapping<
  Shape extends Record<string, z.ZodMiniType>,
  Required extends z.core.$ZodLooseShape = Record<never, never>,
>(optional: Shape, required?: Required) {
  const shape = { ...z.partial(z.object(optional)).shape, ...(required as Required) };
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? `unknown key ${issue.keys[0]}\n${suggestion(issue.keys[0], Object.keys(shape))}`
        : undefined,
  });
}

function oneOf<const Words extends readonly string[]>(words: Words) {
  return z.enum(words, { error: ({ input }) => `unknown value ${String(input)}\n${suggestion(String(input), words)}` });
}

/** Digits in a string count too, since a parameter's value is a string. */
function whole(least: number) {
  const error = `expected a whole number of at least ${least}`;
  const number = z.int({ error }).check(z.gte(least, { error }));
  const digits = z.pipe(z.string().check(z.regex(/^(\d+|\$\{\w+\})$/, { error })), z.transform(Number));
  return z.union([number, z.pipe(digits, number)], { error });
}

const text = z.string();
const flag = z.boolean();
const texts = z.array(text);
const named = <Value extends z.ZodMiniType>(value: Value) => z.record(text, value);

/** A field may be declared with the name of a logical type in place of that of its family. */
const fieldType = z.pipe(
  oneOf([...COLUMN_TYPES, ...Object.keys(FAMILY_OF)]),
  z.transform((name) => (FAMILY_OF[name as keyof typeof FAMILY_OF] ?? name) as Exclude<ColumnType, "any">),
);

const outputSettings = {
  output: text,
  compression: oneOf([
    ...new Set(Object.values(BUILT_IN_SINKS).flatMap(({ compressions = [] }) => compressions)),
  ] as "snappy"[]),
  rowGroupSize: whole(1),
  rowsPerFile: whole(1),
  fileSize: whole(1),
  partitionBy: z.union([text, texts]),
  replace: flag,
  rawCells: flag,
};

const field = z.union([text, mapping({ type: fieldType, list: flag, join: text, first: flag }, { select: text })]);

const template: z.ZodMiniType<TemplateSpec> = z.lazy(() =>
  mapping({
    element: text,
    attributes: named(text),
    text,
    comment: text,
    copy: text,
    forEach: text,
    if: text,
    children: z.array(template),
    else: z.array(template),
  }),
);

const table = mapping({
  each: text,
  value: text,
  where: text,
  fields: named(field),
  group: named(field),
  columnOrder: texts,
  adjacent: flag,
  startingWith: text,
  sort: z.union([text, texts]),
  limit: whole(0),
  format: text,
  ...outputSettings,
  options: named(z.unknown()),
  ancestors: flag,
  without: texts,
  template: z.union([template, z.array(template)]),
  root: z.union([text, mapping({ attributes: named(text) }, { name: text })]),
  indent: whole(0),
});

const constraint = mapping({
  unique: text,
  key: text,
  ref: text,
  exactlyOne: text,
  zeroOrOne: text,
  oneOrMore: text,
  fields: texts,
  to: text,
  scope: text,
});

const read = mapping({
  encoding: text,
  dtd: z.union([text, z.literal(false)]),
  fragments: flag,
  strict: flag,
  invalidChars: oneOf(["fail", "drop", "replace"]),
  onError: oneOf(["fail", "skip"]),
  member: z.union([text, z.array(text)]),
  repair: z.boolean(),
  allowTruncated: z.boolean(),
  badValues: z.nullable(z.enum(["fail", "null"])),
  xsd: text,
  maxErrors: whole(0),
  rejects: text,
  recordDepth: whole(1),
  maxDepth: whole(1),
  maxNameLength: whole(1),
  maxAttributes: whole(0),
  maxRecordSize: whole(1),
  maxAmplification: whole(1),
});

/** The `known` versions of a kind of file, with the newest last. */
function versionOf<const Known extends readonly number[]>(kind: string, known: Known) {
  return z.literal(known, {
    error: ({ input }) =>
      input === undefined
        ? `the version is missing\nStart the ${kind} with version: ${known.at(-1)}.`
        : typeof input === "string"
          ? `the version must be a number, not the text "${input}"\nWrite it without quotes: version: ${known.at(-1)}.`
          : `this release reads version ${known.join(" or ")}, not ${String(input)}`,
  });
}

const version = versionOf("pipeline", [1]);

const part: z.ZodMiniType<SchemaNodeSpec> = mapping({
  namespace: text,
  by: text,
  name: text,
  table: text,
  column: text,
  type: text,
  inferred: text,
  xml: z.union([flag, z.literal("drop")]),
  record: flag,
  repeats: flag,
  recurses: whole(0),
  drop: flag,
  also: texts,
  like: text,
  kinds: z.union([flag, texts]),
  transparent: flag,
  order: flag,
  original: z.union([flag, z.literal("rounded")]),
  empty: flag,
  fractions: flag,
  format: text,
  seen: z.array(z.number()),
  has: z.lazy(() => named(part)),
});

const RULES_ERROR = "the rules are 1 or 2";
const rules = z.union(
  [
    z.literal([1, 2]),
    z.pipe(
      z.enum(["1", "2"]),
      z.transform((digit) => Number(digit) as 1 | 2),
    ),
  ],
  { error: RULES_ERROR },
);

const recordSchema = mapping({ rules, pivot: named(text) }, { version: versionOf("schema", [1, 2]), has: named(part) });

const choices = {
  record: z.union([text, texts]),
  pivot: named(text),
  where: text,
  column: named(field),
  without: z.union([text, texts]),
};
const content = { profile: text, ...choices, schema: z.union([text, recordSchema]) };
const changes = {
  key: z.union([text, texts]),
  latestBy: text,
  delete: z.union([text, texts]),
  deleteWhen: text,
  changedFiles: oneOf(["replace", "append"]),
  schemaChanges: oneOf(["evolve", "fail"]),
};

const load = mapping(
  {
    format: oneOf(["sqlite", "duckdb", "postgres"]),
    ...content,
    ...changes,
    snapshot: flag,
    dryRun: flag,
    status: flag,
  },
  { output: text },
);

const profile = mapping({ version: versionOf("profile", [1]), looksLike: texts, ...choices, ...changes });

const convert = mapping({
  ...outputSettings,
  // Editors suggest the built-in names, and a plugin may add others.
  format: z.union([z.enum(Object.keys(BUILT_IN_SINKS)), text]),
  layout: oneOf(["nested", "tables"]),
  ...content,
  limit: whole(1),
  printSchema: flag,
  rules,
  describe: oneOf(["text", "markdown", "json", "typescript"]),
});

export const pipelineSchema: z.ZodMiniType<Pipeline> = mapping(
  {
    $schema: text,
    input: z.union([text, texts]),
    params: named(z.union([text, z.number(), flag])),
    plugins: z.array(z.union([text, mapping({ options: named(z.unknown()) }, { module: text })])),
    namespaces: named(text),
    read,
    results: named(text),
    resultsOutput: text,
    accumulators: named(text),
    tables: named(table),
    constraints: named(constraint),
    format: mapping({ indent: whole(0), tabs: flag, lineLength: whole(1), doubleSpace: texts, output: text }),
    convert,
    load,
    inspect: flag,
  },
  { version },
);

export function validate(value: unknown): Pipeline {
  return checked(pipelineSchema, value) as Pipeline;
}

export function validateProfile(value: unknown): Partial<LoadSpec> & { version?: 1; looksLike?: string[] } {
  return checked(profile, value) as Partial<LoadSpec>;
}

function checked(schema: z.ZodMiniType, value: unknown): unknown {
  const result = z.safeParse(schema, renamed(value, "__proto__", PROTO), { reportInput: true, error: wording });
  if (result.success) return renamed(result.data, PROTO, "__proto__");
  const issues = result.error.issues.flatMap((issue) => innermost(issue, []));
  // A misspelt key also leaves the right one missing, and is the better thing to report.
  const { issue, path } = issues.find((each) => each.issue.code === "unrecognized_keys") ?? issues[0];
  const [reason, hint] = issue.message.split("\n");
  throw new PipelineError(issue.code === "unrecognized_keys" ? [...path, issue.keys[0]] : path, reason, hint);
}

/** zod drops a key named __proto__, so it goes through under this name. */
const PROTO = "__proto__\u200B";

function renamed(value: unknown, from: string, to: string): unknown {
  if (Array.isArray(value)) return value.map((item) => renamed(item, from, to));
  if (typeof value !== "object" || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key === from ? to : key, renamed(item, from, to)]),
  );
}

const KINDS: Record<string, string> = {
  string: "a string",
  array: "a list",
  object: "a mapping",
  record: "a mapping",
  boolean: "true or false",
};

function wording(issue: z.core.$ZodRawIssue): string {
  if (issue.input === undefined) return "this key is missing";
  const expected = issue.code === "invalid_type" ? KINDS[issue.expected] : undefined;
  return `${expected ? `expected ${expected}, found` : "unexpected value"} ${JSON.stringify(issue.input).slice(0, 60)}`;
}

/** Of the alternatives in a union, the one of the right kind has the issues that help. */
function innermost(issue: Issue, outer: KeyPath): { issue: Issue; path: KeyPath }[] {
  const path = [...outer, ...(issue.path as KeyPath)];
  const fits = (issues: Issue[]): boolean =>
    !issues.some((each) => each.code === "invalid_type" && each.path.length === 0);
  const alternative = issue.code === "invalid_union" ? issue.errors.find(fits) : undefined;
  return alternative ? alternative.flatMap((inner) => innermost(inner, path)) : [{ issue, path }];
}
