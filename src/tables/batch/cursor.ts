import { type EntryView, entryAt } from "../kernel/entries.js";
import { ENTRY } from "../kernel/layout.js";
import type { LogicalType } from "../types.js";
import type { ColumnVector } from "./batch.js";

/** Goes through the entries of a column, owner by owner. */
export class Cursor {
  readonly inner: Cursor[];
  readonly type: LogicalType;
  private readonly start: number;
  private readonly end: number;
  private next: number;

  constructor(readonly column: ColumnVector) {
    this.inner = column.is === "value" ? [] : column.columns.map((inner) => new Cursor(inner));
    this.type = column.is === "value" ? column.type : { is: "json" };
    this.next = this.start = column.entries;
    this.end = entryAt(column.entries, column.count);
  }

  /** The index of the entry that was taken last. */
  get index(): number {
    return (this.next - this.start) / ENTRY - 1;
  }

  /** The address of the owner's next entry, or 0 if it has no more. */
  take(view: EntryView, owner: number): number {
    const at = this.next;
    if (at === this.end || view.owner(at) !== owner) return 0;
    this.next = at + ENTRY;
    return at;
  }
}
