// Batches as CSV or TSV, in the dialects of ../text/delimited.ts. TSV is also what PostgreSQL's COPY takes.

import type { Batch } from "../../columns/tables/batch.js";
import type { TableLayout } from "../../columns/tables/table-layout.js";
import type { Column } from "../cells.js";
import type { TextFormat } from "../format.js";
import { isFormula, TSV_ESCAPES } from "../text/delimited.js";
import { Cursor } from "./cursor.js";
import type { Encoded, FileFrame } from "./encoding.js";
import { withJsonCells } from "./json-lines.js";
import { escapes, Scribe } from "./scribe.js";

const CSV_ESCAPES = escapes({ '"': '""' });
const CSV_MARKS = escapes({ '"': "", ",": "", "\r": "", "\n": "" }).marks;
const TSV_TABLE = escapes(TSV_ESCAPES);
const SUSPECT = escapes({ "=": "", "+": "", "-": "", "@": "", "\t": "", "\r": "" }).marks;

export function encodeDelimited(batch: Batch, isCsv: boolean, guards: boolean): Encoded {
  const { kernel, rows, columns } = withJsonCells(batch);
  const scribe = new Scribe(kernel);
  const { words, source } = scribe;
  const cursors = columns.map((column) => new Cursor(column));
  let guarded = 0;

  function text(from: number, to: number): void {
    const defused = guards && to > from && SUSPECT[source[from]] === 1 && isFormula(source.toString("utf8", from, to));
    let plain = from;
    while (isCsv && plain < to && CSV_MARKS[source[plain]] === 0) plain++;
    const quotes = isCsv && (plain < to || from === to);
    if (quotes) scribe.byte(0x22);
    if (defused) scribe.byte(0x27);
    guarded += Number(defused);
    scribe.escaped(source, from, to, isCsv ? CSV_ESCAPES : TSV_TABLE);
    if (quotes) scribe.byte(0x22);
  }

  for (let row = 0; row < rows; row++) {
    for (let i = 0; i < cursors.length; i++) {
      const cursor = cursors[i];
      const entry = cursor.take(words, row);
      if (i > 0) scribe.byte(isCsv ? 0x2c : 0x09);
      if (entry === 0) scribe.ascii(isCsv ? "" : "\\N");
      else if (cursor.type.is === "text") text(words[entry + 1], words[entry + 1] + words[entry + 2]);
      else scribe.scalar(entry, cursor.type);
    }
    scribe.ascii(isCsv ? "\r\n" : "\n");
  }
  return { bytes: scribe.take(), guarded };
}

export function delimitedFrame({ name, fields }: TableLayout, format: TextFormat, rawCells: boolean): FileFrame {
  const columns = fields.map((field): Column => ({ name: field.name, type: "string", list: false }));
  return { head: Buffer.from(format.render({ name, columns, options: { rawCells } }).header ?? "") };
}
