// Shredding splits nested records into columns. This file runs the kernel's shredder over the event logs of one task.
//
// Each value is appended to the vector of its column, with the index of its owner, which is the nearest row, struct or
// list item above it. For <book id="7"><tag>a</tag><tag>b</tag></book><book><tag>c</tag></book>:
//
//   vector        entries, as owner: value
//   book rows     two occurrences
//   id            0: "7"                      the second book has no entry, so its id is null
//   tag items     0, 0, 1                     two items in the first book, and one in the second
//   tag values    0: "a", 1: "b", 2: "c"
//
// lay-out.ts decides which vectors there are, and rounds.ts decides which pass over the logs fills each table.

import { LOG_NAMES } from "../../xml/log/layout.js";
import { ROOT_SCOPE, type Scope } from "../../xml/model/namespaces.js";
import { entryAt } from "../kernel/entries.js";
import { Kernel, tooLargeToConvert, type VectorView } from "../kernel/kernel.js";
import { NIL, STARTS_RECORD } from "../kernel/layout.js";
import { isImplied, NIL_ID, resolveName, scopeInside, writtenName } from "../node-name.js";
import { type PackedName, unpackName } from "../statistics/segment-statistics.js";
import { type Layout, lastRound, stepFor } from "./table-layout.js";

/** One event log. A task can have millions of names, so they are unpacked for one log at a time. */
export interface LogPiece {
  names(): PackedName[];
  /** As in a Remainder, if it is one. */
  numbers?(): Uint8Array;
  length: number;
  /** Fills `target` with the log. */
  read(target: Uint8Array): void;
}

/** The events of one log that are left for a later round, as a log of their own. */
export interface Remainder {
  log: Uint8Array;
  names: PackedName[];
  /** The ids of the names of the elements that are open at its start. */
  open: number[];
  /** A u32 for each annotated element in it, which is its number among the children of its parent in the input. */
  numbers: Uint8Array;
}

export interface ShredRange {
  from: number;
  to: number;
  open: number[];
  children: number[];
  /** The most elements that are open at once. */
  deepest: number;
}

/** The path of an element as it is written. */
interface PathState {
  id: number;
  parent: PathState | null;
  name: PackedName;
  step: number;
  scope: Scope;
}

/** The size of the LOG_NAMES event that is put before each log. */
const NAMES_EVENT = 8;

export class Shredder {
  readonly kernel: Kernel = Kernel.fresh();
  private readonly vectors: number[];
  /**
   * The address of each step's Step in the kernel. A step whose label is the node's name is not shared between paths.
   */
  private readonly sharedSteps: number[] = [];
  /** The names of the log that the kernel is reading. */
  private names: PackedName[] = [];
  private states = new Map<number, PathState>([[0, { id: 0, parent: null, name: "", step: 0, scope: ROOT_SCOPE }]]);
  /** Whether `states` belongs to an earlier log. */
  private isStale = false;

  /** `runs` has, for each vector, how many rows lie directly in an element that is open before the first log. */
  constructor(
    private readonly layout: Layout,
    private readonly round: number,
    runs: readonly number[],
  ) {
    this.vectors = Array.from({ length: layout.vectors }, () => this.kernel.exports.newVector());
    for (const { vector } of layout.tables) this.kernel.exports.resumeRun(this.vectors[vector], runs[vector]);
  }

  /**
   * Shreds the records that start between the weights `from` and `to`, counted from the start of the first log. `open`
   * has the names of the elements that are open there, and `children` has the number of child elements so far of the document
   * and of each of those. Returns the events that are left for later rounds.
   */
  shred(pieces: readonly LogPiece[], { open, children, from, to, deepest }: ShredRange): Remainder[] {
    const { kernel } = this;
    const { exports } = kernel;
    const size = pieces.reduce((sum, { length }) => sum + NAMES_EVENT + length, 0);
    if (size >= 2 ** 30) throw tooLargeToConvert();
    const start = exports.allocate(size);
    let end = start;
    for (const piece of pieces) {
      kernel.data.setUint32(end, LOG_NAMES, true);
      piece.read(kernel.bytes.subarray(end + NAMES_EVENT, end + NAMES_EVENT + piece.length));
      end += NAMES_EVENT + piece.length;
    }
    let entered = 0;
    kernel.nextNames = () => {
      const { names, numbers } = pieces[entered++];
      if (numbers) exports.carryNumbers(kernel.put(numbers()));
      return this.useNames(names());
    };
    kernel.describe = (state, parent, id, isAttribute) => this.describe(state, parent, id, isAttribute !== 0);
    exports.beginShredding(Math.min(deepest, open.length + (size >> 2)), children[0]);
    let at = exports.enterLog(start);
    for (const [depth, name] of open.entries()) exports.shredInside(name, children[depth + 1]);
    at = exports.seek(at, end, from);

    const stopWeight = Math.min(to, 2 ** 32 - 1);
    const capacity = pieces.reduce((max, { length }) => Math.max(max, length), 0);
    const remainder = exports.allocate(capacity);
    const remainders: Remainder[] = [];
    const wantsRemainders = this.round < lastRound(this.layout);
    while (at < end && !exports.hasReached(stopWeight)) {
      const { names: own, states } = this;
      const inside = Array.from({ length: exports.shredDepth() }, (_, i) => states.get(exports.openPath(i + 1))?.name);
      const usedNames = exports.newVector();
      const numbers = exports.newVector();
      at = exports.shred(at, end, stopWeight, remainder, capacity, usedNames, numbers);
      if (!wantsRemainders || exports.remainderEnd() === remainder) continue;
      const used = this.ownersIn(usedNames);
      remainders.push({
        log: new Uint8Array(kernel.bytes.subarray(remainder, exports.remainderEnd())),
        names: [...Array.from(used, (id) => own[id]), ...(inside as PackedName[])],
        open: inside.map((_, i) => used.length + i),
        numbers: new Uint8Array(this.ownersIn(numbers).buffer),
      });
    }
    kernel.forgetCallbacks();
    return remainders;
  }

  vector(index: number): VectorView {
    return this.kernel.vectorAt(this.vectors[index]);
  }

  /** The kernel's address of a vector, or 0 for none. */
  addressOf(index: number | undefined): number {
    return this.vectors[index ?? -1] ?? 0;
  }

  private ownersIn(vector: number): Int32Array {
    const { entries, count } = this.kernel.vectorAt(vector);
    const view = this.kernel.entries;
    return Int32Array.from({ length: count }, (_, i) => view.owner(entryAt(entries, i)));
  }

  /** Writes the table of a log's names, and returns its address. */
  private useNames(names: PackedName[]): number {
    const { kernel } = this;
    [this.names, this.isStale] = [names, true];
    const table = kernel.exports.newNameTable(names.length);
    // Only XML and digests need the texts of the names.
    if (!this.layout.steps.some(({ xml, annotations }) => xml >= 0 || annotations?.digest !== undefined)) return table;
    names.forEach((name, id) => {
      const { text, declarations } = unpackName(name);
      const declared = declarations.map(([prefix, uri]) => {
        const value = uri.replace(/[&<"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
        return ` xmlns${prefix && `:${prefix}`}="${value}"`;
      });
      const [tag, tagLength] = this.putText(text + declared.join(""));
      kernel.exports.setNameText(table, id, tag, Buffer.byteLength(text), tagLength);
    });
    return table;
  }

  /** Returns the address of the Step for a path that the kernel has not seen before. */
  private describe(state: number, outer: number, id: number, isAttribute: boolean): number {
    const { kernel, layout } = this;
    const parent = this.states.get(outer) as PathState;
    if (this.isStale) {
      // Of the paths of earlier logs, the kernel can come back only to those of the open elements.
      [this.states, this.isStale] = [new Map(), false];
      for (let at: PathState | null = parent; at; at = at.parent) this.states.set(at.id, at);
    }
    const written = unpackName(this.names[id]);
    const scope = scopeInside(parent.scope, written);
    const name = resolveName(written, scope, isAttribute);
    if (name.id === NIL_ID) return kernel.exports.newStep(NIL, 0, 0, 0, 0, 0, 0, 0);
    const step = stepFor(layout, parent.step, name);
    if (!isAttribute) this.states.set(state, { id: state, parent, name: this.names[id], step, scope });
    if (isImplied(name)) return kernel.exports.newStep(0, 0, 0, 0, 0, 0, 0, 0);
    if (this.sharedSteps[step]) return this.sharedSteps[step];
    const { flags, round, owner, parentTable, text, xml, labels, label, prefixed, annotations } = layout.steps[step];
    const address = this.addressOf.bind(this);
    const kind = prefixed?.includes(name.local) === false ? name.local : writtenName(name);
    const stepAddress = kernel.exports.newStep(
      flags | (round === this.round ? STARTS_RECORD : 0),
      address(owner),
      parentTable,
      address(text),
      address(xml),
      address(labels),
      ...this.putText(labels < 0 ? "" : (label ?? kind)),
    );
    if (annotations) {
      const { order, document, digest, offset } = annotations;
      kernel.exports.annotate(stepAddress, address(order), address(document), address(digest), address(offset));
    }
    if (labels < 0 || label !== null) this.sharedSteps[step] = stepAddress;
    return stepAddress;
  }

  private putText(text: string): [address: number, length: number] {
    const length = Buffer.byteLength(text);
    const address = this.kernel.exports.allocate(length);
    this.kernel.bytes.write(text, address, length);
    return [address, length];
  }
}
