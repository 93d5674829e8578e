// Batches as CSV or TSV, in the dialects of ../text/delimited.ts. TSV is also what PostgreSQL's COPY takes.

import type { Column } from "../../output/cells.js";
import type { TextFormat } from "../../output/format.js";
import { isFormula, TSV_ESCAPES } from "../../output/text/delimited.js";
import type { Batch } from "../../tables/batch/batch.js";
import { Cursor } from "../../tables/batch/cursor.js";
import type { TableLayout } from "../../tables/shredding/table-layout.js";
import type { Encoded, FileFrame } from "../sink.js";
import { ByteWriter, escapes } from "./byte-writer.js";
import { withJsonCells } from "./json-lines.js";

const CSV_ESCAPES = escapes({ '"': '""' });
const CSV_MARKS = escapes({ '"': "", ",": "", "\r": "", "\n": "" }).marks;
const TSV_TABLE = escapes(TSV_ESCAPES);
const SUSPECT = escapes({ "=": "", "+": "", "-": "", "@": "", "\t": "", "\r": "" }).marks;

export function encodeDelimited(batch: Batch, isCsv: boolean, guards: boolean): Encoded {
  const { kernel, rows, columns } = withJsonCells(batch);
  const writer = new ByteWriter(kernel);
  const { words, source } = writer;
  const cursors = columns.map((column) => new Cursor(column));
  let guarded = 0;

  function text(from: number, to: number): void {
    const defused = guards && to > from && SUSPECT[source[from]] === 1 && isFormula(source.toString("utf8", from, to));
    let plain = from;
    while (isCsv && plain < to && CSV_MARKS[source[plain]] === 0) plain++;
    const quotes = isCsv && (plain < to || from === to);
    if (quotes) writer.byte(0x22);
    if (defused) writer.byte(0x27);
    guarded += Number(defused);
    writer.escaped(source, from, to, isCsv ? CSV_ESCAPES : TSV_TABLE);
    if (quotes) writer.byte(0x22);
  }

  for (let row = 0; row < rows; row++) {
    for (let i = 0; i < cursors.length; i++) {
      const cursor = cursors[i];
      const entry = cursor.take(words, row);
      if (i > 0) writer.byte(isCsv ? 0x2c : 0x09);
      if (entry === 0) writer.ascii(isCsv ? "" : "\\N");
      else if (cursor.type.is === "text") text(words[entry + 1], words[entry + 1] + words[entry + 2]);
      else writer.scalar(entry, cursor.type);
    }
    writer.ascii(isCsv ? "\r\n" : "\n");
  }
  return { bytes: writer.take(), guarded };
}

export function delimitedFrame({ name, fields }: TableLayout, format: TextFormat, rawCells: boolean): FileFrame {
  const columns = fields.map((field): Column => ({ name: field.name, type: "string", list: false }));
  return { head: Buffer.from(format.render({ name, columns, options: { rawCells } }).header ?? "") };
}
