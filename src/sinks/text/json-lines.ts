// The JSON Lines sink. Every row has every member, and a list is always an array.

import { jsonString } from "../../output/cells.js";
import { jsonl } from "../../output/text/json.js";
import type { Batch, ColumnVector } from "../../tables/batch/batch.js";
import { Cursor } from "../../tables/batch/cursor.js";
import { type LogicalType, TEXT } from "../../tables/types.js";
import type { Encoded, FileSink } from "../sink.js";
import { ByteWriter, escapes } from "./byte-writer.js";

/** Which logical types JSON writes in quotes. */
const IS_STRING: Record<LogicalType["is"], boolean> = {
  text: true,
  json: false,
  flag: false,
  boolean: false,
  integer: false,
  bigint: false,
  decimal: false,
  double: false,
  date: true,
  timestamp: true,
  timestamptz: true,
};

const JSON_ESCAPES = escapes(
  Object.fromEntries(
    [...Array(32).keys(), 0x22, 0x5c].map((code) => {
      const character = String.fromCharCode(code);
      return [character, jsonString(character).slice(1, -1)];
    }),
  ),
);
const QUOTE = 0x22;

class JsonWriter extends ByteWriter {
  private readonly keys = new Map<Cursor[], Uint8Array[]>();

  object(cursors: Cursor[], owner: number): void {
    let keys = this.keys.get(cursors);
    if (keys === undefined) {
      keys = cursors.map(({ column }, i) => Buffer.from(`${i === 0 ? "{" : ","}${jsonString(column.name)}:`));
      this.keys.set(cursors, keys);
    }
    for (let i = 0; i < cursors.length; i++) {
      this.put(keys[i]);
      if (!this.member(cursors[i], owner)) this.ascii("null");
    }
    this.byte(0x7d);
  }

  /** Writes nothing for null, and returns false. */
  member(cursor: Cursor, owner: number): boolean {
    const { view } = this;
    const { column, inner, type } = cursor;
    if (column.is === "list") {
      this.byte(0x5b);
      for (let items = 0; cursor.take(view, owner) !== 0; items++) {
        if (items > 0) this.byte(0x2c);
        if (!column.bare) this.object(inner, cursor.index);
        else if (!this.member(inner[0], cursor.index)) this.ascii("null");
      }
      this.byte(0x5d);
      return true;
    }
    const entry = cursor.take(view, owner);
    if (entry === 0) return false;
    if (column.is === "struct") {
      this.object(inner, cursor.index);
      return true;
    }
    const { is } = type;
    // JSON has no NaN and no infinity.
    if (is === "double" && !Number.isFinite(view.double(entry))) return false;
    const isString = IS_STRING[is];
    if (isString) this.byte(QUOTE);
    if (is === "text") this.escaped(this.source, view.start(entry), view.end(entry), JSON_ESCAPES);
    else this.scalar(entry, type);
    if (isString) this.byte(QUOTE);
    return true;
  }
}

function encodeJsonLines({ kernel, rows, columns }: Batch): Encoded {
  const writer = new JsonWriter(kernel);
  const cursors = columns.map((column) => new Cursor(column));
  for (let row = 0; row < rows; row++) {
    writer.object(cursors, row);
    writer.byte(0x0a);
  }
  return { bytes: writer.take() };
}

export const jsonLinesSink: FileSink = {
  kind: "file",
  extensions: jsonl.extensions ?? [],
  layout: "nested",
  encoder: () => encodeJsonLines,
  frame: () => ({ head: new Uint8Array() }),
};

/** For a format without lists and structs: the same batch, with JSON text in their place. */
export function withJsonCells(batch: Batch): Batch {
  const { kernel, rows } = batch;
  const columns = batch.columns.map((column): ColumnVector => {
    if (column.is === "value") return column;
    const writer = new JsonWriter(kernel);
    const cursor = new Cursor(column);
    const cells: number[] = [];
    for (let row = 0, start = 0; row < rows; row++, start = writer.size)
      if (writer.member(cursor, row)) cells.push(row, start, writer.size - start);
    const text = kernel.put(writer.take());
    const entries = kernel.putWords(cells.map((word, i) => (i % 3 === 1 ? text + word : word)));
    return { is: "value", name: column.name, type: TEXT, entries, count: cells.length / 3 };
  });
  return { ...batch, columns };
}
