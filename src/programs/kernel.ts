// One instance of the row kernel. The files in assembly/ say what each function does; booleans come back as 0 and 1.

import { Arena, type ArenaExports } from "../tables/kernel/arena.js";
import { NeedsEvents } from "../xml/scanner/scanner-log.js";

/** The names of the functions that take and return nothing but addresses and numbers. */
type Plain =
  | "newSink"
  | "newText"
  | "append"
  | "sinkStart"
  | "sinkSize"
  | "resetNames"
  | "setName"
  | "resetTree"
  | "resetItems"
  | "resetMarkup"
  | "resetIndenter"
  | "resetPrograms"
  | "newStep"
  | "newTest"
  | "newValues"
  | "newField"
  | "limitDigits"
  | "setKeys"
  | "setAnswers"
  | "newRow"
  | "newJsonWriter"
  | "newCopier"
  | "newScope"
  | "newSource"
  | "newGroups"
  | "newState"
  | "addProgram"
  | "filterBy"
  | "passOnTo"
  | "reopen"
  | "runRecords"
  | "matchedBy"
  | "takenBy"
  | "guardedIn"
  | "fillHoles"
  | "openBranch"
  | "parentOf"
  | "tagOf"
  | "serialOf"
  | "beginIndenting"
  | "resumeLevel"
  | "putIndented"
  | "keepUnsettled"
  | "unsettledDepth"
  | "takeLevelTag"
  | "isMixedAt"
  | "endIndenting";

type Exports = ArenaExports & Record<Plain, (...args: (number | boolean)[]) => number>;

/** See assembly/host.ts. RecordRun and FormatRun each supply only the functions that they need. */
export interface KernelHost {
  nextState?(state: number, symbol: number): number;
  innerScope?(outer: number, name: number): number;
  testValue?(test: number, value: string): boolean;
  respell?(field: number, value: string): string;
  newParent?(copier: number, row: number, parent: number): void;
}

function decline(): never {
  throw new NeedsEvents();
}

export class RowKernel extends Arena<Exports> {
  private static shared: RowKernel | undefined;
  host: KernelHost = {};

  /** This thread's kernel, with its memory free. */
  static fresh(): RowKernel {
    RowKernel.shared ??= RowKernel.create();
    return RowKernel.shared.free();
  }

  private static create(): RowKernel {
    const host = (): Required<KernelHost> => kernel.host as Required<KernelHost>;
    const kernel: RowKernel = new RowKernel("programs", {
      decline,
      outOfMemory: decline,
      nextState: (state: number, symbol: number) => host().nextState(state, symbol),
      innerScope: (outer: number, name: number) => host().innerScope(outer, name),
      testValue: (test: number, text: number, length: number) => host().testValue(test, kernel.textAt(text, length)),
      respell: (field: number, text: number, length: number, target: number) =>
        kernel.bytes.write(host().respell(field, kernel.textAt(text, length)), target),
      longNumber: (text: number, length: number) => Number(kernel.textAt(text, length)),
      newParent: (copier: number, row: number, parent: number) => host().newParent(copier, row, parent),
    });
    return kernel;
  }

  textAt(address: number, length: number): string {
    return this.bytes.toString("utf8", address, address + length);
  }

  /** Returns the address of a Text. */
  putText(text: string): number {
    const length = Buffer.byteLength(text);
    const start = this.exports.allocate(length);
    this.bytes.write(text, start);
    return this.exports.newText(start, length);
  }

  /** The bytes of a growing buffer, as a view that the next allocation may invalidate. */
  contentOf(sink: number): Buffer {
    const start = this.exports.sinkStart(sink);
    return this.bytes.subarray(start, start + this.exports.sinkSize(sink));
  }

  wordsOf(sink: number): Uint32Array {
    const { buffer, byteOffset, length } = this.contentOf(sink);
    return new Uint32Array(buffer, byteOffset, length >> 2).slice();
  }
}
