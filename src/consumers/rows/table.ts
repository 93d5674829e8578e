// A table, as the plan has it.

import type { Cell } from "../../output/cells.js";
import type { Format, TableInfo } from "../../output/format.js";
import { type FileSettings, rolls } from "../../output/table-files.js";
import type { Wrapper } from "../../output/xml/wrappers.js";
import type { SinkTarget } from "../../sinks/file-store.js";
import type { RowEncoding } from "../../sinks/row-encoding.js";
import type { Node } from "../../xml/model/nodes.js";
import type { Item, Value } from "../../xpath/eval/values.js";

/** Turns items into the text of rows, or into their cells. */
export interface RowMaker {
  header: string;
  separator: string;
  footer: string;
  guarded(): number;
  /** The text of one row. It is `null` if the rows travel as cells, to the caller or to a binary format. */
  text: ((item: Item) => string) | null;
  /** With `ancestors: true`, the tags around a node. It is called before `text`, and returns the same array until they change. */
  wrappers: ((node: Node) => Wrapper[]) | null;
  cells(item: Item): Cell[];
}

export interface Table {
  name: string;
  /** Its index among the tables of the plan. */
  index: number;
  info: TableInfo;
  /** `null` when the rows go to a sink, or to the caller. */
  format: Format | null;
  /** Present when the rows go to a sink. The limits of a batch are present if the user has set them. */
  sink?: { target: SinkTarget; encoding: RowEncoding; batchRows?: number; batchBytes?: number };
  output: string;
  /** The name of its format or its sink, if it has been given one. */
  formatName?: string;
  settings: FileSettings;
  limit: number;
  /** For a grouped table, an item is the array of its cells. */
  rows: RowMaker;
  /** For a `value` that is known only once all the input has been read, such as a sum: gives what to write. */
  final: (() => Value | Iterable<Item>) | null;
}

/** Whether the coordinator must know where each rendered row ends. */
export function dividesRows({ settings, rows }: Table): boolean {
  return rolls(settings) || settings.partitionBy !== undefined || rows.wrappers !== null;
}

export type SinkTable = Table & Required<Pick<Table, "sink">>;

/** For rows whose items are arrays of cells already. */
export const PLAIN_ROWS: RowMaker = {
  header: "",
  separator: "",
  footer: "",
  guarded: () => 0,
  text: null,
  wrappers: null,
  cells: (item) => item as Cell[],
};

/** Takes rows for the caller, and resolves when it can take more. */
export type RowTaker = (rows: Cell[][], table: Table) => Promise<void>;
