// The contract of a sink, which turns column batches into a file or into the tables of a database.
//
// A sink has two halves:
// - On a worker, its encoder turns one batch into one piece of bytes. Batches are encoded in any order and on any thread,
//   so a piece must depend on nothing but its batch and the settings.
// - On the coordinator, a store gets the pieces of each table in the order of their rows. The calls are `begin`, `create`,
//   any number of `add`, `end` and `commit`, each once the one before it has resolved. An error from either half ends the
//   run, and `abandon` is then called in place of `commit`. So the output appears whole or not at all.
//
// A database sink opens a store of its own. A file sink only says what stands around its pieces, and file-store.ts does
// the rest for all of them: folders, rolling files, standard output and compression of the whole file.
//
// To add a format, write one file that exports a Sink, and name it in built-in.ts. text/delimited-rows.ts is an example.

import type { Cell } from "../output/cells.js";
import type { Destination } from "../output/destinations/destination.js";
import type { Outputs } from "../output/destinations/outputs.js";
import type { FileSettings } from "../output/table-files.js";
import type { Batch } from "../tables/batch/batch.js";
import type { ColumnStatistics, RefuseValue } from "../tables/batch/builder.js";
import type { Field, TableLayout } from "../tables/shredding/table-layout.js";
import type { Column, ColumnType, LogicalType } from "../tables/types.js";

export type Sink = FileSink | DatabaseSink;

interface SinkBase {
  /** The endings of the output names that choose it, in lower case. The first is the one that help texts show. */
  extensions: readonly string[];
  /** The layout of `convert` when the user chooses none. */
  layout: "nested" | "tables";
  /** The values of `compression` that it takes, with the default first. Without this list, it refuses that setting. */
  compressions?: readonly string[];
  /** The keys of a table's `options` that it reads. Users are warned of any other key. */
  optionNames?: readonly string[];
  /** About how many bytes of XML go into a batch of `convert`, if its format gains from larger batches than usual. */
  batchSize?: number;
  /** How it types the fields of a table. The default is FITTED_TYPES, in field-types.ts. */
  fieldTypes?: FieldTypes;
  /** The worker half. It may load libraries, and is called again for each task. */
  encoder(settings: SinkSettings): Encode | Promise<Encode>;
}

export interface FileSink extends SinkBase {
  kind: "file";
  /** Its readers jump around in the file, so they cannot open one that is compressed as a whole. */
  needsSeeking?: boolean;
  /** The coordinator half. It is called once for each file. */
  frame(table: TableLayout, settings: SinkSettings): FileFrame | Promise<FileFrame>;
}

export interface DatabaseSink extends SinkBase {
  kind: "database";
  /** The schemes of the URLs that choose it. A sink that has these takes no other output. */
  schemes?: readonly string[];
  /** The coordinator half. It must change nothing before the store's `begin` is called. */
  open(output: string, settings: SinkSettings, outputs: Outputs): Promise<TableStore>;
}

/** The output flags that reach a sink. They are the same for `convert`, `extract` and the tables of a pipeline. */
export interface SinkSettings extends FileSettings {
  compression?: string;
  rawCells?: boolean;
}

/** Names a sink in a task. A worker finds the sink in the registry of the plan, which is given as JSON. */
export interface Encoding {
  plan: string;
  format: string;
  settings: SinkSettings;
}

export type Encode = (batch: Batch) => Encoded;

export interface Encoded {
  bytes: Uint8Array;
  /** Whatever the coordinator half must know of the bytes. It is copied between threads. */
  details?: unknown;
  /** How many cells were defused so that a spreadsheet does not run them. */
  guarded?: number;
}

export interface TablePiece extends Encoded {
  /** An index into the tables that the store was given. */
  table: number;
  rows: number;
  /** The fields of this batch. Present if the sink decides their types by the first batch of each file. */
  fields?: Field[];
}

/** What a file has around the pieces of its table. */
export interface FileFrame {
  head: Uint8Array;
  /** Called for each piece, with the offset at which it is written. */
  place?(piece: TablePiece, offset: number): void;
  tail?(): Uint8Array;
}

export interface TableStore extends Destination<TablePiece> {
  /**
   * The most columns that a table may have. A store may lower it when `add` rejects a row that is too wide. It then
   * takes another `create`, with narrower tables, and forgets all that it was given before.
   */
  readonly widest: number;
  /** The most lists that may lie inside each other in a column, if there is a limit. */
  readonly maxListDepth?: number;
  /** It keeps long decimals and times as text. See LayoutOptions. */
  readonly hasFewTypes?: boolean;
  /** What the user should be told. It is complete once `end` has resolved. */
  readonly warnings?: readonly string[];
  /** Called once the types of the columns are known, which is often only after all the input has been read. */
  create(tables: readonly TableLayout[]): Promise<void>;
  /** The files or the database that a table is in, as they may be shown. */
  placesOf(table: number): string[];
}

export type TableOptions = Record<string, unknown>;

/**
 * The type of a field, such as `decimal`, leaves open how many digits its column has. This table says which logical type
 * a sink gives each field. `convert` does not use it, since a schema has logical types already.
 */
export interface FieldTypes {
  /** Whether a list field is a list. Otherwise it is text that holds a JSON array. */
  keepsLists: boolean;
  /** The types of the fields whose values `types` looks at. For the others it gets empty statistics. */
  measured: readonly ColumnType[];
  /** An entry returns `undefined` if no type of its kind holds the values. The column is then text, with a warning. */
  types: Record<ColumnType, (values: ColumnStatistics, options: TableOptions) => LogicalType | undefined>;
  /**
   * Present if the first batch of each file decides the types, so that the file is written while the input is read.
   * Otherwise the rows wait in a temporary file, and all of them decide.
   */
  streaming?: {
    /** Refuses bad options. Its result tests each row as it is made, so that an error has the place of that row. */
    check(columns: readonly Column[], options: TableOptions): (cells: Cell[]) => void;
    /** Fails for a value of a later batch that does not fit. */
    refuse: RefuseValue;
  };
}
