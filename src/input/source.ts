// The worker's side of an input.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { dirname } from "node:path";
import type { Charset } from "../xml/model/characters.js";
import type { External, Source } from "../xml/model/source.js";
import { findExternal, readDtd } from "./dtd-files.js";
import { charsetFor } from "./encodings/encodings.js";
import { checkUnchanged, type SourceSpec } from "./input.js";
import { inputError } from "./storage/paths.js";

export class ChunkSource implements Source {
  readonly name: string;
  readonly folder: string | null;
  readonly hasOwnDtd: boolean;
  readonly end: number;
  readonly complete: boolean;
  private descriptor: number | undefined;

  /** `dtd` is the file that the user gave in place of the document's own. */
  constructor(
    private readonly spec: SourceSpec,
    private readonly dtd: string | null,
  ) {
    this.name = spec.name;
    this.folder = spec.folder;
    this.hasOwnDtd = dtd !== null;
    this.end = spec.end;
    this.complete = spec.complete;
  }

  read(target: Buffer, offset: number): void {
    const { bytes } = this.spec;
    if ("blocks" in bytes) {
      let at = bytes.start;
      for (const block of bytes.blocks) {
        const part = block.subarray(Math.max(offset - at, 0), Math.max(offset + target.length - at, 0));
        // fill() copies with memcpy, where set() would copy shared memory a word at a time.
        if (part.length > 0) target.fill(part, Math.max(at - offset, 0), Math.max(at - offset, 0) + part.length);
        at += block.length;
      }
      return;
    }
    try {
      this.descriptor ??= openSync(bytes.path, "r");
      for (let done = 0; done < target.length; ) {
        const size = readSync(this.descriptor, target, done, target.length - done, offset + done);
        if (size === 0) checkUnchanged(this.name, { size: -1, modified: 0 }, fstatSync(this.descriptor));
        done += size;
      }
    } catch (error) {
      throw inputError(this.name, error);
    }
  }

  charset(label: string | null): Charset {
    return charsetFor(this.spec.encoding, label);
  }

  externalDtd(systemId: string | null): External | null {
    if (this.dtd !== null) return readDtd(this.dtd);
    return systemId === null ? null : this.externalEntity(systemId, null);
  }

  externalEntity(systemId: string, base: string | null): External {
    return findExternal(
      systemId,
      base,
      [this.folder, this.dtd && dirname(this.dtd)].filter((folder) => folder !== null),
    );
  }

  /** Throws if the file is no longer the one that the run began with. */
  close(): void {
    const { descriptor, spec } = this;
    if (descriptor === undefined || "blocks" in spec.bytes) return;
    const stats = fstatSync(descriptor);
    closeSync(descriptor);
    checkUnchanged(this.name, spec.bytes.stamp, stats);
  }
}
