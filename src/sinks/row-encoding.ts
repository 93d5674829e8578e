// Writes the rows of a table in the form that the batch builder reads. tables/batch/builder.ts describes that form.
// The row kernel writes the same bytes for the fields that it computes, and checkpoints store them.

import { type Cell, cellText, isExact, jsonString } from "../output/cells.js";
import { TSV } from "../output/text/delimited.js";
import type { Column } from "../tables/types.js";
import { FITTED_TYPES } from "./field-types.js";
import type { FieldTypes, Sink, TableOptions } from "./sink.js";

/** Unlike JSON, this keeps NaN and the sign of a zero. */
function exactText(cell: Cell): string {
  if (typeof cell === "number") return Object.is(cell, -0) ? "-0" : String(cell);
  if (!Array.isArray(cell)) return cellText(cell);
  return `[${cell.map((item) => (typeof item === "string" ? jsonString(item) : exactText(item))).join()}]`;
}

export class RowEncoding {
  readonly fieldTypes: FieldTypes;
  /** The columns as the batch builder gets them: a list is a string if the sink keeps no lists. */
  readonly columns: Column[];
  /** The text of a typed cell, before it is escaped. */
  readonly text: (cell: Cell) => string;

  /** Throws if the sink cannot hold a cell of this row. */
  readonly check: ((cells: Cell[]) => void) | undefined;

  constructor(sink: Sink, columns: readonly Column[], options: TableOptions) {
    this.fieldTypes = sink.fieldTypes ?? FITTED_TYPES;
    const { keepsLists } = this.fieldTypes;
    this.columns = columns.map((each) => (each.list && !keepsLists ? { ...each, type: "string", list: false } : each));
    this.text = keepsLists ? exactText : cellText;
    this.check = this.fieldTypes.streaming?.check(columns, options);
  }

  cell(cell: Cell, column: number): string {
    if (cell === null) return TSV.missing;
    if (this.columns[column].type !== "any") return TSV.quote(this.text(cell));
    if (!Array.isArray(cell)) return TSV.quote(this.tagged(cell));
    const items = cell.map((item) => (item === null ? null : this.tagged(item)));
    return TSV.quote(`l${JSON.stringify([cellText(cell), ...items])}`);
  }

  row(cells: Cell[]): string {
    this.check?.(cells);
    return this.columns.map((_, i) => this.cell(cells[i], i)).join(TSV.delimiter) + TSV.lineEnd;
  }

  private tagged(cell: Cell): string {
    const tag = typeof cell === "boolean" ? "b" : typeof cell === "number" ? "n" : isExact(cell) ? "d" : "s";
    return tag + (Array.isArray(cell) ? cellText(cell) : this.text(cell));
  }
}
