// Runs the kernel's shredder over the logs of one task.

import { LOG_NAMES } from "../../xml/log/layout.js";
import type { LogName } from "../../xml/log/log-writer.js";
import { LogWriter } from "../../xml/log/log-writer.js";
import { ROOT_SCOPE } from "../../xml/model/namespaces.js";
import type { Describe, VectorView } from "../kernel.js";
import { Kernel, tooLargeToConvert } from "../kernel.js";
import { NIL, STARTS_RECORD } from "../layout.js";
import { NIL_ID, resolveName, scopeInside, writtenName } from "../node-name.js";
import type { Layout } from "./table-layout.js";
import { stepFor } from "./table-layout.js";

export interface LogPiece {
  names: LogName[];
  length: number;
  /** Fills `target` with the log. */
  read(target: Uint8Array): void;
}

/** The events outside the records, as a log of their own. */
export interface Outline {
  log: Uint8Array;
  names: LogName[];
  open: number[];
}

const NAMES_EVENT = 8;

export class Shredder {
  readonly kernel: Kernel = Kernel.fresh();
  private readonly names = new LogWriter();
  private readonly nameRecords: number[] = [];
  private readonly vectors: number[];

  /** With `outer`, the logs are outlines, and their roots are the records. */
  constructor(
    private readonly layout: Layout,
    private readonly outer: boolean,
  ) {
    this.vectors = Array.from({ length: layout.vectors }, () => this.kernel.exports.newVector());
  }

  /** Takes what starts from the weight `from` up to `to`, both counted from the start of the first log. */
  shred(pieces: readonly LogPiece[], open: readonly number[], from: number, to: number, deepest: number): Outline {
    const { kernel } = this;
    const { exports } = kernel;
    const size = pieces.reduce((sum, { length }) => sum + NAMES_EVENT + length, 0);
    if (size >= 2 ** 30) throw tooLargeToConvert();
    const start = exports.allocate(size);
    let end = start;
    for (const piece of pieces) {
      const table = kernel.putWords(piece.names.map((name) => this.nameRecords[this.idOf(name)]));
      kernel.data.setUint32(end, LOG_NAMES, true);
      kernel.data.setUint32(end + 4, table, true);
      piece.read(kernel.bytes.subarray(end + NAMES_EVENT, end + NAMES_EVENT + piece.length));
      end += NAMES_EVENT + piece.length;
    }
    kernel.describe = this.describer();
    exports.beginShredding(Math.min(deepest, open.length + (size >> 2)));
    for (const name of open) exports.shredInside(this.idOf(pieces[0].names[name]));
    const first = exports.seek(start, end, from);
    const inside = Array.from({ length: exports.shredDepth() }, (_, i) => exports.openName(i + 1));
    const outline = exports.allocate(end - first);
    exports.shred(first, end, Math.min(to, 2 ** 32 - 1), outline);
    const log = new Uint8Array(kernel.bytes.subarray(outline, exports.outlineEnd()));
    return { log, names: this.names.names, open: inside };
  }

  vector(index: number): VectorView {
    return this.kernel.vectorAt(this.vectors[index]);
  }

  private idOf({ text, declarations, pivot }: LogName): number {
    const id = this.names.idOf(text, new Map(declarations), pivot);
    if (id === this.nameRecords.length) {
      const declared = declarations.map(([prefix, uri]) => {
        const value = uri.replace(/[&<"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
        return ` xmlns${prefix && `:${prefix}`}="${value}"`;
      });
      const tag = Buffer.from(text + declared.join(""));
      this.nameRecords.push(this.kernel.putWords([id, this.kernel.put(tag), Buffer.byteLength(text), tag.length]));
    }
    return id;
  }

  private describer(): Describe {
    const { kernel, layout } = this;
    const states = [{ step: 0, scope: ROOT_SCOPE }];
    const address = (vector: number): number => this.vectors[vector] ?? 0;
    return (state, outer, id, isAttribute) => {
      const written = this.names.names[id];
      const scope = scopeInside(states[outer].scope, written);
      const name = resolveName(written, scope, isAttribute !== 0);
      if (name.id === NIL_ID) return kernel.putWords([NIL, 0, 0, 0, 0, 0, 0, 0]);
      const step = stepFor(layout, states[outer].step, name);
      states[state] = { step, scope };
      const { flags, owner, edge, text, xml, labels, label } = layout.steps[step];
      const constant = Buffer.from(labels < 0 ? "" : (label ?? writtenName(name)));
      const vectors = [address(text), address(xml), address(labels)];
      const starts = this.outer && outer === 0 ? STARTS_RECORD : 0;
      return kernel.putWords([flags | starts, address(owner), edge, ...vectors, kernel.put(constant), constant.length]);
    };
  }
}
