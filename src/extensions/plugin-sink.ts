// The contract of a plugin's sink, which is a file format that takes typed columns. docs/plugins.md has an example.

/**
 * A value in a column. `text` is a string, `integer` and `double` are numbers, `bigint` is a bigint and `decimal` a Decimal.
 * Dates and times are ISO 8601 text. A list is an array, a struct is an object, and a missing value is `null`.
 */
export type ColumnValue = unknown;

export interface SinkColumn {
  name: string;
  /** A logical type as a schema file spells it, such as `bigint` or `decimal(15, 2)`, or else `list` or `struct`. */
  type: string;
  /** The members of a struct, or for a list one column that describes its items. */
  children?: SinkColumn[];
}

export interface SinkTable {
  name: string;
  columns: SinkColumn[];
}

/** Some consecutive rows of a table. Batches are the same for any number of workers and any chunk size. */
export interface ColumnBatch extends SinkTable {
  rows: number;
  /** How many rows of the table come before these. */
  offset: number;
  /** For each column, the value of each row. */
  values: ColumnValue[][];
}

/** Each file is `header`, what `encode` returns for each batch in order, and `footer`. An error from any of them ends the run. */
export interface SinkDefinition {
  /** Output names that choose this sink, such as ".sql". */
  extensions?: string[];
  /** The layout of `convert` when the user chooses none. The default is "nested". */
  layout?: "nested" | "tables";
  /** Called on the coordinator, once for each file. So is `footer`. */
  header?(table: SinkTable): string | Uint8Array;
  /** Called on the workers, in any order, so the result must depend on nothing but the batch. */
  encode(batch: ColumnBatch): string | Uint8Array;
  footer?(table: SinkTable): string | Uint8Array;
}
