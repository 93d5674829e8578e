// The contracts of the formats that take a table row by row, as cells. The formats that take typed columns are sinks;
// see sinks/sink.ts.
import type { XmlNode } from "../xml/model/node-view.js";
import type { Cell, Column } from "./cells.js";

export interface TableInfo {
  name: string;
  /** Empty when the rows are whole elements. */
  columns: Column[];
  /** The table's `options`. */
  options: Record<string, unknown>;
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
}

export interface Encoder {
  /** Called for each row, in order. */
  add(cells: Cell[]): void;
  end(): void;
}

export type Format = TextFormat | BinaryFormat;
