// How the built-in text formats put cells into a row.

import type { Table } from "../../consumers/rows/table.js";
import { type Cell, type ColumnType, cellText, jsonString, toJson } from "../../output/cells.js";
import type { Format } from "../../output/format.js";
import { CSV, csv, TSV, tsv } from "../../output/text/delimited.js";
import { json, jsonl } from "../../output/text/json.js";
import * as L from "../../programs/layout.js";
import type { Field, RowAction } from "../../programs/program.js";
import { NotCompilable } from "./not-compilable.js";

export interface RowShape {
  before(index: number, name: string): string;
  action: Omit<RowAction, "does" | "fields">;
}

/** For one value in each row. */
export function bareShape(before: string, after: string, quoting: number = L.BARE_CELLS): RowShape {
  return { before: () => before, action: { after, missing: "", quoting, guards: false } };
}

export interface TableShape extends RowShape {
  /** JavaScript's rendering of one cell: `cell` as it appears in the row, and `unquoted` before it is quoted. */
  cell(cell: Cell, column: number): string;
  unquoted(cell: Cell, column: number): string;
  /** How many cells have been guarded so far against running as formulas in a spreadsheet. */
  guarded(): number;
  /** The numbers of digits before and after the point that always fit in a column of this type. */
  digits(type: ColumnType): [whole: number, fraction: number];
}

const ANY_DIGITS = (): [number, number] => [2 ** 30, 2 ** 30];

export function tableShape({ format, info }: Table): TableShape {
  if (format === csv || format === tsv) {
    const { delimiter, lineEnd, missing } = format === csv ? CSV : TSV;
    const renderer = format.render({ ...info, columns: [] });
    const guards = info.options.rawCells !== true;
    return {
      before: (index) => (index > 0 ? delimiter : ""),
      action: { after: lineEnd, missing, quoting: format === csv ? L.CSV_CELLS : L.TSV_CELLS, guards },
      cell: (cell) => renderer.row([cell]).slice(0, -lineEnd.length),
      unquoted: cellText,
      guarded: () => renderer.guarded ?? 0,
      digits: ANY_DIGITS,
    };
  }
  const { before, after } = jsonFrame(format);
  return {
    before: (index, name) => `${index > 0 ? "," : `${before}{`}${jsonString(name)}:`,
    action: { after: `}${after}`, missing: "null", quoting: L.JSON_CELLS, guards: false },
    cell: toJson,
    unquoted: cellText,
    digits: ANY_DIGITS,
    guarded: () => 0,
  };
}

/** What stands around each row of JSON or JSON Lines. */
export function jsonFrame(format: Format | null): { before: string; after: string } {
  if (format === json) return { before: ",\n", after: "" };
  if (format === jsonl) return { before: "", after: "\n" };
  throw new NotCompilable(
    format === null ? "the rows go to the caller" : "the kernel does not write such rows in this format",
  );
}

/** The defaults of a field with one text. Without `values`, it leaves a hole for a cell that JavaScript computes. */
export const TEXT_FIELD: Omit<Field, "before"> = {
  values: null,
  type: L.TEXT_CELL,
  many: L.ONLY_ONE,
  separator: "",
  respell: String,
  digits: ANY_DIGITS(),
};
