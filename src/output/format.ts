// The contract of an output format. The built-in ones and those of plugins are alike.
import type { SchemaElement } from "hyparquet-writer";
import type { XmlNode } from "../xml/model/node-view.js";
import type { Cell, Column } from "./cells.js";
import type { ParquetCodec } from "./parquet-codec.js";

export interface TableInfo {
  name: string;
  /** Empty when the rows are whole elements. */
  columns: Column[];
  /** The table's `options`. */
  options: Record<string, unknown>;
  /** @internal For the bundled Parquet format: how its pages are compressed. */
  parquetCodec?: ParquetCodec;
}

/** Rows are rendered on the workers, so each must depend on nothing but its own cells. */
export interface TextFormat {
  /** Output names that choose this format, such as ".csv". */
  extensions?: string[];
  /** The keys of `options` that it reads. Users are warned of any other key. Without this list, they are not. */
  optionNames?: readonly string[];
  /** It has a rendering for whole elements. Otherwise a table without fields gets a column for each path. */
  wholeElements?: boolean;
  render(table: TableInfo): Renderer;
}

/** Each file is `header`, the rows with `separator` between them, and `footer`. */
export interface Renderer {
  header?: string;
  separator?: string;
  footer?: string;
  row(cells: Cell[]): string;
  element?(node: XmlNode): string;
  /** How many cells it has so far defused so that a spreadsheet does not run them. */
  guarded?: number;
}

/** For a format whose bytes depend on many rows. The coordinator makes one encoder for each file. */
export interface BinaryFormat {
  extensions?: string[];
  /** As for a text format. */
  optionNames?: readonly string[];
  /**
   * Called before any reading, where it may refuse the table. What it returns gets each row on a worker. A SluiceError
   * with the code "value" from there has the place of the row, and `--on-error skip` can drop it.
   */
  check?(table: TableInfo): ((cells: Cell[]) => void) | undefined;
  encode(table: TableInfo, write: (bytes: Uint8Array) => void): Encoder;
  /** @internal The bundled Parquet format's types. With them the workers encode a table whose columns are all typed. */
  parquetTypes?: ParquetTypes;
}

/** @internal See plugins/parquet/types.ts. */
export interface ParquetTypes {
  physicalType(column: Column, values: Cell[], options: TableInfo["options"]): ParquetType;
  converted(type: ParquetType, column: string, cell: Cell): unknown;
}

/** @internal */
export interface ParquetType {
  element: Omit<SchemaElement, "name">;
  convert(cell: Cell): unknown;
}

export interface Encoder {
  /** Called for each row, in order. */
  add(cells: Cell[]): void;
  end(): void;
}

export type Format = TextFormat | BinaryFormat;

/** A built-in format whose tables are spooled, and written by way of columns. Its rows come as cells, like a binary one's. */
export interface ExportedFormat extends BinaryFormat {
  exported: "arrow" | "sqlite" | "duckdb" | "postgres";
}

export const EXPORTED_FORMATS: ExportedFormat[] = (
  [
    ["arrow", ".arrow", ".feather"],
    ["sqlite", ".sqlite", ".sqlite3", ".db"],
    ["duckdb", ".duckdb", ".ddb"],
    ["postgres"],
  ] as const
).map(([exported, ...extensions]) => ({
  exported,
  extensions,
  encode(): never {
    throw new Error(`${exported} has no encoder of rows`);
  },
}));
