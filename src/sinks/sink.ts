// The contract between the two halves of a converted table's format. A worker encodes each batch into a piece, and the
// coordinator hands the pieces, in order, to a store.

import type { Destination } from "../output/destinations/destination.js";
import type { TableLayout } from "../tables/shredding/table-layout.js";

export type Encoding =
  | { format: "parquet"; compression: "snappy" | "zstd" | "none" }
  | { format: "arrow" | "jsonl" | "postgres" }
  | { format: "csv" | "tsv"; rawCells: boolean }
  | { format: "sqlite"; pageSize: number };

export interface Encoded {
  bytes: Uint8Array;
  /** Whatever the store of the format must know of the bytes. */
  details?: unknown;
  /** How many cells were defused so that a spreadsheet does not run them. */
  guarded?: number;
}

export interface TablePiece extends Encoded {
  /** An index into the tables that the store was given. */
  table: number;
  rows: number;
}

/** Where tables go. `begin` comes before any reading, and `create` between it and the first `add`. */
export interface TableStore extends Destination<TablePiece> {
  /**
   * The most columns that a table may have. A store may lower it when `add` rejects a row that is too wide. It then
   * takes another `create`, with narrower tables, and forgets all that it was given before.
   */
  readonly widest: number;
  /** The most lists that may lie inside each other in a column, if there is a limit. */
  readonly maxListDepth?: number;
  /** What the user should be told. It is complete once `end` has resolved. */
  readonly warnings?: readonly string[];
  create(tables: readonly TableLayout[]): Promise<Encoding>;
  /** The file or database that a table is in, as it may be shown. */
  placeOf(table: string): string;
}

/** What a file has around the pieces of its table. */
export interface FileFrame {
  head: Uint8Array;
  /** Notes a piece that is written at this offset. */
  place?(piece: TablePiece, offset: number): void;
  tail?(): Uint8Array;
}
