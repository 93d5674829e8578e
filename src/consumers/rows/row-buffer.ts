// Rows on their way to a table: as bytes for a text format or a sink, or as cells for the caller or a binary format.

import type { RenderedRows, TextFiles } from "../../output/table-files.js";
import { flatten } from "../../protocol/codec.js";
import type { Node } from "../../xml/model/nodes.js";
import { writeUtf8 } from "../../xml/scanner/utf8-encoder.js";
import type { Item } from "../../xpath/eval/values.js";
import type { Table } from "./table.js";
import { dividesRows } from "./table.js";

/** Text is encoded in small steps, so that the garbage collector frees each piece while that is still cheap. */
const TEXT_STEP = 16384;

/** Buffers that earlier chunks have finished with, and that later ones use again. */
const spare: Buffer[] = [];

export class ByteBuffer {
  private bytes: Buffer | undefined;
  private size = 0;
  private text = "";

  write(text: string): void {
    this.text += text;
    if (this.text.length >= TEXT_STEP) this.encode();
  }

  /** The bytes written so far. */
  get length(): number {
    this.encode();
    return this.size;
  }

  /** A lower bound of `length` that is cheaper to get, since it encodes nothing. */
  get roughLength(): number {
    return this.size + this.text.length;
  }

  take(): Uint8Array {
    this.encode();
    const taken = Buffer.allocUnsafeSlow(this.size);
    this.bytes?.copy(taken, 0, 0, this.size);
    if (this.bytes && this.bytes.length <= 32 << 20) spare.push(this.bytes);
    this.bytes = undefined;
    this.size = 0;
    return taken;
  }

  private encode(): void {
    const { text, size } = this;
    if (text === "") return;
    let bytes = this.bytes ?? spare.pop() ?? Buffer.allocUnsafeSlow(4 * TEXT_STEP);
    if (size + 3 * text.length > bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * size + Buffer.byteLength(text));
      bytes.copy(larger, 0, 0, size);
      bytes = larger;
    }
    this.size += writeUtf8(text, bytes, size);
    this.bytes = bytes;
    this.text = "";
  }
}

export interface RowsPart extends RenderedRows {
  /** The cells of each row, after `flatten`. It is empty if the rows are bytes. */
  cells: unknown[];
}

export class RowBuffer {
  private readonly bytes = new ByteBuffer();
  private readonly part: RowsPart;
  private readonly guardedBefore: number;

  constructor(private readonly table: Table) {
    this.part = { count: 0, ends: dividesRows(table) ? [] : null, runs: [], guarded: 0, cells: [] };
    this.guardedBefore = table.rows.guarded();
  }

  get count(): number {
    return this.part.count;
  }

  /** About how many bytes the rendered rows take. */
  get size(): number {
    return this.bytes.roughLength;
  }

  add(item: Item): void {
    const { part } = this;
    const { rows, name } = this.table;
    if (rows.text === null) {
      part.cells.push(flatten(rows.cells(item), `the table ${name}`));
    } else {
      const wrappers = rows.wrappers?.(item as Node);
      const text = rows.text(item);
      if (wrappers && part.runs.at(-1)?.wrappers !== wrappers) part.runs.push({ row: part.count, wrappers });
      this.bytes.write(rows.separator === "" ? text : rows.separator + text);
      part.ends?.push(this.bytes.length);
    }
    part.count++;
  }

  take(): { part: RowsPart; bytes: Uint8Array } {
    return {
      part: { ...this.part, guarded: this.table.rows.guarded() - this.guardedBefore },
      bytes: this.bytes.take(),
    };
  }
}

/** Where the rows of one table go: to files of rendered text, to a plugin's encoder, to a sink, or to the caller. */
export interface RowOutput {
  write(part: RowsPart, bytes: Uint8Array): Promise<void>;
  end(): Promise<void>;
  /** The files so far. A sink has none here, since it reports its tables itself. */
  names?: string[];
  text?: TextFiles;
}
