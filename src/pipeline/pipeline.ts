// A pipeline as users write it. docs/pipelines.md is the reference; schema.ts checks it.

import type { ColumnType } from "../output/cells.js";
import type { SchemaSpec } from "../tables/schema/schema-file.js";

export interface Pipeline {
  version: 1;
  /** Files, folders and globs, or "-" for standard input. */
  input?: string | string[];
  /** Defaults for `${NAME}` and `$NAME`. */
  params?: Record<string, string | number | boolean>;
  plugins?: (string | { module: string; options?: Record<string, unknown> })[];
  /** Prefix to URI, for expressions and templates. */
  namespaces?: Record<string, string>;
  read?: ReadSpec;
  /** Name to an expression over the whole input. */
  results?: Record<string, string>;
  /** A file that gets the results as one JSON object. */
  resultsOutput?: string;
  /** Name to a feed over the input so far, which rows read as `$name`. */
  accumulators?: Record<string, string>;
  tables?: Record<string, TableSpec>;
  constraints?: Record<string, ConstraintSpec>;
  /** Writes the input again, indented or minified. It is then the pipeline's only job. */
  format?: FormatSpec;
  /** Turns the whole input into typed tables. */
  convert?: ConvertSpec;
  /** Keeps the tables of a database up to date with the input. It is the pipeline's only job, apart from constraints. */
  load?: LoadSpec;
  /** Adds the result `inspect`: every path of the input with its counts and its type, and the records. */
  inspect?: boolean;
}

/** The settings of an output that a conversion and a table both have. */
export interface OutputSpec {
  /** For Parquet. */
  compression?: "snappy" | "zstd" | "none";
  /** About how many bytes go into one batch of rows: of XML in a conversion, and of values in a table. */
  rowGroupSize?: number;
  /** A new, numbered file is started after this many rows. */
  rowsPerFile?: number;
  /** A new, numbered file is started after about this many bytes. */
  fileSize?: number;
  /** The columns whose values divide the rows among Hive folders, or among the files of an output such as `{brand}.csv`. */
  partitionBy?: string | string[];
  /** Tables of the same names in a database are replaced, and so are the part files of an earlier run. A single file always is. */
  replace?: boolean;
  /** In CSV and TSV, text that a spreadsheet would run as a formula is not defused. */
  rawCells?: boolean;
}

/** What goes into the tables, in a conversion and in a load. */
export interface ContentSpec {
  /** The name of a profile, or its file. It has defaults for the other keys. */
  profile?: string;
  /** The paths of the records, in place of the guess. */
  record?: string | string[];
  /** The path of name and value pairs, to the attribute or child that holds their key. */
  pivot?: Record<string, string>;
  /** Keeps the records for which this expression is true. */
  where?: string;
  /** Columns that are computed for each record, by their names. */
  column?: Record<string, string | FieldSpec>;
  /** Paths, from the record, of the elements and attributes that are left out. */
  without?: string | string[];
  /** A schema, or the file that has one. */
  schema?: string | SchemaSpec;
}

export interface ConvertSpec extends OutputSpec, ContentSpec {
  /** A folder, a file, or the URL of a PostgreSQL database. */
  output?: string;
  /** Default: by the name of the output, and for a folder Parquet. */
  format?: string;
  layout?: "nested" | "tables";
  /** Reading stops after this many records have been kept. */
  limit?: number;
  /** Writes the schema to `output`, by default standard output, and converts nothing. */
  printSchema?: boolean;
  /** How tables, names and types are inferred. The default is 1, and 2 is better for new work. */
  rules?: 1 | 2;
  /** Writes the data dictionary to `output`, by default standard output, and no tables. */
  describe?: "text" | "markdown" | "json" | "typescript";
}

/** The database remembers all of these but `output`, `format`, `schema`, `snapshot`, `dryRun` and `status`. */
export interface LoadSpec extends ContentSpec {
  /** A SQLite or DuckDB file, or the URL of a PostgreSQL database. */
  output: string;
  /** Default: by the name of the output. */
  format?: "sqlite" | "duckdb" | "postgres";
  /** Identifies a record within its kind. Several expressions make a compound key. With no key, records are appended. */
  key?: string | string[];
  /** Of the records with one key, that with the greatest value wins. Default: the last in the input. */
  latestBy?: string;
  /** Each node at these paths holds the key of a record to delete. */
  delete?: string | string[];
  /** A record for which this is true deletes its key. */
  deleteWhen?: string;
  /** The inputs are the whole truth, so records that they lack are deleted. */
  snapshot?: boolean;
  /** With no key: what to do when a file that has been loaded has new content. Default: fail. */
  changedFiles?: "replace" | "append";
  /** Default: evolve. */
  schemaChanges?: "evolve" | "fail";
  /** Reports what would change, and changes nothing. */
  dryRun?: boolean;
  /** Reports what the database holds, and reads no input. */
  status?: boolean;
}

export interface ReadSpec {
  /** Globs for the members of archives that are read. One without a "/" matches a name at any depth. */
  member?: string | string[];
  encoding?: string;
  /** A file to read in place of the document's external DTD, or `false` to pass over the DOCTYPE. */
  dtd?: string | false;
  fragments?: boolean;
  /** Accept only what the XML specification does. */
  strict?: boolean;
  invalidChars?: "fail" | "drop" | "replace";
  /** Read the kinds of malformed XML whose meaning is plain. */
  repair?: boolean;
  /** Keep the complete records of an input that ends early. */
  allowTruncated?: boolean;
  /** What becomes of a value that does not fit its type. `null`, as YAML reads that word, is "null". */
  badValues?: "fail" | "null" | null;
  /** A schema that the input must be valid against. */
  xsd?: string;
  onError?: "fail" | "skip";
  maxErrors?: number;
  /** A JSON Lines file for the records that were skipped. */
  rejects?: string;
  /** The depth of the records that `onError: skip` drops; the root is at 1. */
  recordDepth?: number;
  maxDepth?: number;
  maxNameLength?: number;
  maxAttributes?: number;
  maxRecordSize?: number;
  maxAmplification?: number;
}

export interface FieldSpec {
  select: string;
  type?: Exclude<ColumnType, "any">;
  /** What to do with several values: keep them all, join them with a separator, or take the first. */
  list?: boolean;
  join?: string;
  first?: boolean;
}

export interface TableSpec extends OutputSpec {
  /** A path, or a call of a plugin's watch. */
  each?: string;
  /** In place of `each`: any query, with its items as the rows. */
  value?: string;
  where?: string;
  fields?: Record<string, string | FieldSpec>;
  group?: Record<string, string | FieldSpec>;
  /** The order of the columns, for names such as "2024", which an object puts first. */
  columnOrder?: string[];
  /** With `group`: only neighbours with equal keys make a group. */
  adjacent?: boolean;
  /** A new group starts at each member for which this is true. */
  startingWith?: string;
  /** Columns, or for plain rows expressions too; "-name" sorts downwards. */
  sort?: string | string[];
  limit?: number;
  format?: string;
  output?: string;
  /** For the format. */
  options?: Record<string, unknown>;
  /** XML: copy the rows inside their own ancestors. */
  ancestors?: boolean;
  /** XML: leave these paths out of each copy. */
  without?: string[];
  /** XML: build each row from this. */
  template?: TemplateSpec | TemplateSpec[];
  root?: string | { name: string; attributes?: Record<string, string> };
  indent?: number;
}

/** Has one of `element`, `text`, `comment`, `copy`, `forEach` and `if`; an element may have `text` as well. */
export interface TemplateSpec {
  element?: string;
  /** Name to expression. */
  attributes?: Record<string, string>;
  text?: string;
  comment?: string;
  copy?: string;
  forEach?: string;
  if?: string;
  children?: TemplateSpec[];
  else?: TemplateSpec[];
}

/** Has one of `unique`, `key`, `ref`, `exactlyOne`, `zeroOrOne` and `oneOrMore`, whose value is the selector. */
export interface ConstraintSpec {
  unique?: string;
  key?: string;
  ref?: string;
  exactlyOne?: string;
  zeroOrOne?: string;
  oneOrMore?: string;
  /** Default: the selected node's own value. */
  fields?: string[];
  /** For `ref`: the name of a `unique` or `key` constraint, or a path whose values are the keyPath. */
  to?: string;
  /** The constraint holds within each of these elements, and its selectors are relative to them. */
  scope?: string;
}

export interface FormatSpec {
  /** Spaces for each level; 0 minifies. */
  indent?: number;
  tabs?: boolean;
  lineLength?: number;
  doubleSpace?: string[];
  output?: string;
}
