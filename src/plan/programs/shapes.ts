// How the built-in text formats put cells into a row.

import type { Table } from "../../consumers/rows/table.js";
import type { Cell } from "../../output/cells.js";
import { jsonString, toJson } from "../../output/cells.js";
import type { Format } from "../../output/format.js";
import { CSV, csv, TSV, tsv } from "../../output/text/delimited.js";
import { json, jsonl } from "../../output/text/json.js";
import * as L from "../../programs/layout.js";
import type { RowAction } from "../../programs/program.js";
import { Unfit } from "./unfit.js";

export interface RowShape {
  before(index: number, name: string): string;
  action: Omit<RowAction, "does" | "fields">;
}

/** For one value in each row. */
export function bareShape(before: string, after: string, quoting: number = L.BARE_CELLS): RowShape {
  return { before: () => before, action: { after, missing: "", quoting, guards: false } };
}

/** With `cell`, which renders one cell as the reference does, and the count of those that it has defused. */
export function tableShape({ format, info }: Table): RowShape & { cell(cell: Cell): string; guarded(): number } {
  if (format === csv || format === tsv) {
    const { delimiter, lineEnd, missing } = format === csv ? CSV : TSV;
    const renderer = format.render({ ...info, columns: [] });
    const guards = info.options.rawCells !== true;
    return {
      before: (index) => (index > 0 ? delimiter : ""),
      action: { after: lineEnd, missing, quoting: format === csv ? L.CSV_CELLS : L.TSV_CELLS, guards },
      cell: (cell) => renderer.row([cell]).slice(0, -lineEnd.length),
      guarded: () => renderer.guarded ?? 0,
    };
  }
  const { before, after } = jsonFrame(format);
  return {
    before: (index, name) => `${index > 0 ? "," : `${before}{`}${jsonString(name)}:`,
    action: { after: `}${after}`, missing: "null", quoting: L.JSON_CELLS, guards: false },
    cell: toJson,
    guarded: () => 0,
  };
}

/** What stands around each row of JSON or JSON Lines. */
export function jsonFrame(format: Format | null): { before: string; after: string } {
  if (format === json) return { before: ",\n", after: "" };
  if (format === jsonl) return { before: "", after: "\n" };
  throw new Unfit(format === null ? "the rows go to the caller" : "the kernel does not write such rows in this format");
}
