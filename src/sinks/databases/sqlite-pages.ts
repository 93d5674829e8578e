// Fills the empty tables of a SQLite file that nobody else has open. The workers' leaves are appended to the file, and
// the tree above them is built here. The format is described at sqlite.org/fileformat.html.

import type { FileHandle } from "node:fs/promises";
import { writeFully } from "../../output/destinations/write-fully.js";
import type { TablePiece } from "../sink.js";
import { type Leaves, varintLength, writeVarint } from "./sqlite-leaves.js";

const TABLE_INTERIOR = 0x05;
const INTERIOR_HEADER = 12;
/** A child's pointer in the header, its page number and its last rowid. */
const LARGEST_CELL = 2 + 4 + 8;
/** SQLite keeps the page at this offset for its locks. */
const LOCK_OFFSET = 2 ** 30;
const SYNC_STEP = 64 << 20;

type Child = [page: number, lastRow: number];

interface Tree {
  root: number;
  leaves: Child[];
  /** The last leaf waits, since it is the root if it stays the only one. */
  last: { bytes: Uint8Array; lastRow: number } | undefined;
}

export class PageWriter {
  private readonly trees: Tree[];
  private syncedPages = 0;
  private syncing: Promise<void> | undefined;

  /** The file has `pages` pages so far, and `roots` has the number of each table's root page. */
  constructor(
    private readonly file: FileHandle,
    private readonly pageSize: number,
    private pages: number,
    roots: number[],
  ) {
    this.trees = roots.map((root) => ({ root, leaves: [], last: undefined }));
  }

  add({ table, bytes, details }: TablePiece): void {
    const { pageSize } = this;
    const { lastRows, pointers } = details as Leaves;
    const tree = this.trees[table];
    this.writeLast(tree);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    for (const at of pointers) view.setUint32(at, this.numberOf(view.getUint32(at)));
    const firstLeaf = bytes.length / pageSize - lastRows.length;
    for (let i = 0; i < lastRows.length - 1; i++) tree.leaves.push([this.numberOf(firstLeaf + i), lastRows[i]]);
    this.append(bytes.subarray(0, -pageSize));
    tree.last = { bytes: new Uint8Array(bytes.subarray(-pageSize)), lastRow: lastRows[lastRows.length - 1] };
  }

  /** Makes the file a whole database. It may not have reached the disk yet. */
  async end(): Promise<void> {
    const { file } = this;
    for (const tree of this.trees) {
      if (!tree.last) continue;
      const root = tree.leaves.length === 0 ? tree.last.bytes : this.buildAbove(this.writeLast(tree));
      writeFully(file.fd, root, (tree.root - 1) * this.pageSize);
    }
    const count = Buffer.alloc(4);
    count.writeUInt32BE(this.pages);
    writeFully(file.fd, count, 28);
    await this.syncing;
  }

  /** The number that the page with this index among those appended next will have. */
  private numberOf(index: number): number {
    const lock = LOCK_OFFSET / this.pageSize + 1;
    const number = this.pages + 1 + index;
    return this.pages < lock && number >= lock ? number + 1 : number;
  }

  private append(bytes: Uint8Array): void {
    const { pageSize, file } = this;
    const count = bytes.length / pageSize;
    if (count === 0) return;
    const beforeLock = Math.min(Math.max(LOCK_OFFSET / pageSize - this.pages, 0), count);
    writeFully(file.fd, bytes.subarray(0, beforeLock * pageSize), this.pages * pageSize);
    writeFully(file.fd, bytes.subarray(beforeLock * pageSize), (this.numberOf(beforeLock) - 1) * pageSize);
    this.pages = this.numberOf(count - 1);
    if (this.syncing || (this.pages - this.syncedPages) * pageSize < SYNC_STEP) return;
    this.syncedPages = this.pages;
    this.syncing = file.datasync().then(() => {
      this.syncing = undefined;
    });
    this.syncing.catch(() => {});
  }

  private writeLast({ last, leaves }: Tree): Child[] {
    if (last) {
      leaves.push([this.numberOf(0), last.lastRow]);
      this.append(last.bytes);
    }
    return leaves;
  }

  /** Appends the levels above two or more pages, and returns the root. */
  private buildAbove(children: Child[]): Buffer {
    const nodes = Math.ceil(children.length / Math.floor((this.pageSize - INTERIOR_HEADER) / LARGEST_CELL));
    if (nodes === 1) return this.interior(children);
    const level = Array.from({ length: nodes }, (_, i): Child => {
      const [from, to] = [i, i + 1].map((node) => Math.floor((node * children.length) / nodes));
      const page = this.numberOf(0);
      this.append(this.interior(children.slice(from, to)));
      return [page, children[to - 1][1]];
    });
    return this.buildAbove(level);
  }

  private interior(children: Child[]): Buffer {
    const page = Buffer.alloc(this.pageSize);
    let content = this.pageSize;
    children.slice(0, -1).forEach(([child, lastRow], i) => {
      content -= 4 + varintLength(lastRow);
      writeVarint(page, page.writeUInt32BE(child, content), lastRow);
      page.writeUInt16BE(content, INTERIOR_HEADER + 2 * i);
    });
    page[0] = TABLE_INTERIOR;
    page.writeUInt16BE(children.length - 1, 3);
    page.writeUInt16BE(content, 5);
    page.writeUInt32BE(children[children.length - 1][0], 8);
    return page;
  }
}
