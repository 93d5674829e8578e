// Runs the kernel's shredder over the logs of one task.
//
// The logs of a task can have millions of different names. Only those of one log are objects at any time.

import { LOG_NAMES } from "../../xml/log/layout.js";
import { ROOT_SCOPE, type Scope } from "../../xml/model/namespaces.js";
import { entryAt } from "../kernel/entries.js";
import { Kernel, tooLargeToConvert, type VectorView } from "../kernel/kernel.js";
import { NIL, STARTS_RECORD } from "../kernel/layout.js";
import { NIL_ID, resolveName, scopeInside, writtenName } from "../node-name.js";
import { type PackedName, unpackName } from "../statistics/segment-statistics.js";
import { type Layout, lastStage, stepFor } from "./table-layout.js";

export interface LogPiece {
  names(): PackedName[];
  length: number;
  /** Fills `target` with the log. */
  read(target: Uint8Array): void;
}

/** The events of one log that are left for a later stage, as a log of their own. */
export interface Outline {
  log: Uint8Array;
  names: PackedName[];
  open: number[];
}

/** The path of an element as it is written. */
interface PathState {
  id: number;
  parent: PathState | null;
  name: PackedName;
  step: number;
  scope: Scope;
}

const NAMES_EVENT = 8;

export class Shredder {
  readonly kernel: Kernel = Kernel.fresh();
  private readonly vectors: number[];
  /** By step, the address of its Step in the kernel, unless that holds the name of the node. */
  private readonly sharedSteps: number[] = [];
  /** Those of the log that the kernel is in. */
  private names: PackedName[] = [];
  private states = new Map<number, PathState>([[0, { id: 0, parent: null, name: "", step: 0, scope: ROOT_SCOPE }]]);
  /** The states are those of an earlier log. */
  private isStale = false;

  /** `runs` is that of a ShredTask. */
  constructor(
    private readonly layout: Layout,
    private readonly stage: number,
    runs: readonly number[],
  ) {
    this.vectors = Array.from({ length: layout.vectors }, () => this.kernel.exports.newVector());
    for (const { vector } of layout.tables) this.kernel.exports.resumeRun(this.vectors[vector], runs[vector]);
  }

  /** Takes what starts from the weight `from` up to `to`, both counted from the start of the first log. */
  shred(pieces: readonly LogPiece[], open: readonly number[], from: number, to: number, deepest: number): Outline[] {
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
    kernel.nextNames = () => this.useNames(pieces[entered++].names());
    kernel.describe = (state, parent, id, isAttribute) => this.describe(state, parent, id, isAttribute !== 0);
    exports.beginShredding(Math.min(deepest, open.length + (size >> 2)));
    let at = exports.enterLog(start);
    for (const name of open) exports.shredInside(name);
    at = exports.seek(at, end, from);

    const least = Math.min(to, 2 ** 32 - 1);
    const capacity = pieces.reduce((max, { length }) => Math.max(max, length), 0);
    const outline = exports.allocate(capacity);
    const outlines: Outline[] = [];
    const wantsOutlines = this.stage < lastStage(this.layout);
    while (at < end && !exports.hasReached(least)) {
      const { names: own, states } = this;
      const inside = Array.from({ length: exports.shredDepth() }, (_, i) => states.get(exports.openPath(i + 1))?.name);
      const used = exports.newVector();
      at = exports.shred(at, end, least, outline, capacity, used);
      if (!wantsOutlines || exports.remainderEnd() === outline) continue;
      const { entries, count } = kernel.vectorAt(used);
      const view = kernel.entries;
      outlines.push({
        log: new Uint8Array(kernel.bytes.subarray(outline, exports.remainderEnd())),
        names: [
          ...Array.from({ length: count }, (_, i) => own[view.owner(entryAt(entries, i))]),
          ...(inside as PackedName[]),
        ],
        open: inside.map((_, i) => count + i),
      });
    }
    kernel.forgetCallbacks();
    return outlines;
  }

  vector(index: number): VectorView {
    return this.kernel.vectorAt(this.vectors[index]);
  }

  /** Writes the table of a log's names, and returns its address. */
  private useNames(names: PackedName[]): number {
    const { kernel } = this;
    [this.names, this.isStale] = [names, true];
    const table = kernel.exports.newNameTable(names.length);
    // Only XML needs the texts of the names.
    if (!this.layout.steps.some(({ xml }) => xml >= 0)) return table;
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
    if (this.sharedSteps[step]) return this.sharedSteps[step];
    const { flags, stage, owner, edge, text, xml, labels, label } = layout.steps[step];
    const address = (vector: number): number => this.vectors[vector] ?? 0;
    const record = kernel.exports.newStep(
      flags | (stage === this.stage ? STARTS_RECORD : 0),
      address(owner),
      edge,
      address(text),
      address(xml),
      address(labels),
      ...this.putText(labels < 0 ? "" : (label ?? writtenName(name))),
    );
    if (labels < 0 || label !== null) this.sharedSteps[step] = record;
    return record;
  }

  private putText(text: string): [address: number, length: number] {
    const length = Buffer.byteLength(text);
    const address = this.kernel.exports.allocate(length);
    this.kernel.bytes.write(text, address, length);
    return [address, length];
  }
}
