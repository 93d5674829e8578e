import type { ValueType } from "../types.js";
import type { ColumnVector } from "./batch.js";

/** Goes through the entries of a column, owner by owner. */
export class Cursor {
  readonly inner: Cursor[];
  readonly type: ValueType;
  private readonly start: number;
  private readonly end: number;
  private next: number;

  constructor(readonly column: ColumnVector) {
    this.inner = column.is === "value" ? [] : column.columns.map((inner) => new Cursor(inner));
    this.type = column.is === "value" ? column.type : { is: "json" };
    this.next = this.start = column.entries >> 2;
    this.end = this.start + 3 * column.count;
  }

  /** The index of the entry that was taken last. */
  get index(): number {
    return (this.next - this.start) / 3 - 1;
  }

  /** Where in `words` the owner's next entry starts, or 0 if it has no more. */
  take(words: Int32Array, owner: number): number {
    const at = this.next;
    if (at === this.end || words[at] !== owner) return 0;
    this.next = at + 3;
    return at;
  }
}
