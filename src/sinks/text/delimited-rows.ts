// The CSV and TSV sinks. They take their dialects from output/text/delimited.ts, whose renderers write rows of cells.

import type { TextFormat } from "../../output/format.js";
import { CSV, csv, type Dialect, isFormula, TSV, tsv } from "../../output/text/delimited.js";
import type { Batch } from "../../tables/batch/batch.js";
import { Cursor } from "../../tables/batch/cursor.js";
import type { Column } from "../../tables/types.js";
import type { Encoded, FileSink } from "../sink.js";
import { ByteWriter, escapes } from "./byte-writer.js";
import { withJsonCells } from "./json-lines.js";

/** The first characters of the texts that `isFormula` must see. */
const SUSPECT = asciiWhere(isFormula);

/** Has a 1 for each ASCII character that passes the test. */
function asciiWhere(test: (character: string) => boolean): Uint8Array {
  return Uint8Array.from({ length: 256 }, (_, byte) => Number(byte < 128 && test(String.fromCharCode(byte))));
}

function encodeDelimited(batch: Batch, dialect: Dialect, guards: boolean): Encoded {
  const { missing, lineEnd } = dialect;
  const delimiter = dialect.delimiter.charCodeAt(0);
  const isCsv = dialect === CSV;
  const needsQuotes = asciiWhere((character) => dialect.quote(character).startsWith('"'));
  const escaped = escapes(dialect.escapes);
  const { kernel, rows, columns } = withJsonCells(batch);
  const writer = new ByteWriter(kernel);
  const { view, source } = writer;
  const cursors = columns.map((column) => new Cursor(column));
  let guarded = 0;

  function text(from: number, to: number): void {
    const defused = guards && to > from && SUSPECT[source[from]] === 1 && isFormula(source.toString("utf8", from, to));
    let plain = from;
    while (isCsv && plain < to && needsQuotes[source[plain]] === 0) plain++;
    const quotes = isCsv && (plain < to || from === to);
    if (quotes) writer.byte(0x22);
    if (defused) writer.byte(0x27);
    guarded += Number(defused);
    writer.escaped(source, from, to, escaped);
    if (quotes) writer.byte(0x22);
  }

  for (let row = 0; row < rows; row++) {
    for (let i = 0; i < cursors.length; i++) {
      const cursor = cursors[i];
      const entry = cursor.take(view, row);
      if (i > 0) writer.byte(delimiter);
      if (entry === 0) writer.ascii(missing);
      else if (cursor.type.is === "text") text(view.start(entry), view.end(entry));
      else writer.scalar(entry, cursor.type);
    }
    writer.ascii(lineEnd);
  }
  return { bytes: writer.take(), guarded };
}

function delimitedSink(format: TextFormat, dialect: Dialect): FileSink {
  return {
    kind: "file",
    extensions: format.extensions ?? [],
    layout: "tables",
    encoder: (settings) => (batch) => encodeDelimited(batch, dialect, !settings.rawCells),
    frame({ name, fields }, { rawCells }) {
      const columns = fields.map((field): Column => ({ name: field.name, type: "string", list: false }));
      return { head: Buffer.from(format.render({ name, columns, options: { rawCells } }).header ?? "") };
    },
  };
}

export const csvSink: FileSink = delimitedSink(csv, CSV);
export const tsvSink: FileSink = delimitedSink(tsv, TSV);
