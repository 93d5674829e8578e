// The Source that a worker makes from a task's SourceSpec.

import { dirname } from "node:path";
import { type SluiceError, withHint } from "../errors/errors.js";
import type { Extent } from "../errors/position.js";
import type { Charset } from "../xml/model/characters.js";
import type { External, Source } from "../xml/model/source.js";
import { REPAIR_HINT } from "../xml/repair/faults.js";
import { type DtdFile, findExternal, findInDtdFolder, readDtd } from "./dtd-files.js";
import { charsetFor, isMisdeclared } from "./encodings/encodings.js";
import { undecodableError } from "./encodings/undecodable.js";
import type { SourceSpec } from "./input.js";
import { inputError } from "./input-errors.js";
import { openAddress } from "./storage/addresses.js";
import { changedError, type Ranges } from "./storage/storage.js";

export class ChunkSource implements Source {
  readonly name: string;
  readonly ordinal: number;
  readonly dtdScope: string;
  readonly hasOwnDtd: boolean;
  end: number;
  complete: boolean;
  /** Set by `endWith`: from `offset` on, `bytes` replace the rest of the input. */
  private ending: { offset: number; bytes: Buffer } | undefined;
  private ranges: Ranges | undefined;

  /** `dtd` is the file of --dtd, which replaces the document's own external DTD. */
  constructor(
    readonly spec: SourceSpec,
    readonly dtd: string | null,
    readonly run: number,
    /** Collects the DTD paths that are tried, for the checkpoint. */
    readonly dtdFiles: DtdFile[] = [],
    readonly start = 0,
  ) {
    this.name = spec.name;
    this.ordinal = spec.ordinal ?? 0;
    this.dtdScope = spec.dtdFolder ? `${spec.folder} ${spec.dtdFolder.id}` : (spec.folder ?? "");
    this.hasOwnDtd = dtd !== null;
    this.end = spec.end;
    this.complete = spec.complete;
  }

  /** Returns a source for other bytes, with the same DTD settings. */
  over(spec: SourceSpec): ChunkSource {
    return new ChunkSource(spec, this.dtd, this.run, this.dtdFiles);
  }

  get isCut(): boolean {
    return this.ending !== undefined;
  }

  /** Replaces everything from `offset` on by `bytes`. --allow-truncated adds the missing end tags in this way. */
  endWith(offset: number, bytes: Buffer): void {
    this.ending = { offset, bytes };
    this.end = offset + bytes.length;
  }

  original(offset: number): number {
    if (!this.ending) return this.beforeCut(offset);
    return offset >= this.end ? this.spec.end : this.beforeCut(Math.min(offset, this.ending.offset));
  }

  /** Converts an offset of this source to one of the original input, ignoring `endWith`. */
  beforeCut(offset: number): number {
    return offset;
  }

  /** Converts an offset of the original input to one of this source. */
  own(original: number): number {
    return original;
  }

  /** Takes the columns that repairs added out of `extent`, which runs from the chunk's start to `original`. */
  originalExtent(extent: Extent, _original: number): Extent {
    return extent;
  }

  repairs(_start: number, _end: number): Iterable<[kind: string, offset: number]> {
    return [];
  }

  /** Announces that reading resumes at `offset` after a skipped error. Returns true if the bytes from there changed. */
  resumeAt(_offset: number): boolean {
    return false;
  }

  read(target: Buffer, offset: number): void {
    const { ending } = this;
    const stored = ending ? Math.min(Math.max(ending.offset - offset, 0), target.length) : target.length;
    if (stored > 0) this.readStored(stored < target.length ? target.subarray(0, stored) : target, offset);
    if (stored < target.length) ending?.bytes.copy(target, stored, offset + stored - ending.offset);
  }

  protected readStored(target: Buffer, offset: number): void {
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
      this.ranges ??= openAddress(this.name, bytes);
      if (this.ranges.read(target, offset) < target.length) throw changedError(this.name);
    } catch (error) {
      throw inputError(this.name, error);
    }
  }

  charset(label: string | null): Charset {
    const { encoding } = this.spec;
    try {
      return charsetFor(encoding, label);
    } catch (error) {
      throw label !== null && isMisdeclared(encoding, label) ? withHint(error as SluiceError, REPAIR_HINT) : error;
    }
  }

  undecodable(rest: Buffer, offset: number, charset: Charset): SluiceError {
    return undecodableError(this.spec.encoding, charset, rest, offset);
  }

  externalDtd(systemId: string | null): External | null {
    if (this.dtd !== null) return readDtd(this.dtd);
    return systemId === null ? null : this.externalEntity(systemId, null);
  }

  externalEntity(systemId: string, base: string | null): External {
    const { folder, dtdFolder } = this.spec;
    const folders = [folder, this.dtd && dirname(this.dtd)].filter((each) => each !== null);
    const isInArchive = dtdFolder && base?.startsWith(dtdFolder.folder);
    return (
      (dtdFolder && findInDtdFolder(systemId, base, dtdFolder)) ??
      findExternal(systemId, isInArchive ? null : base, folders, this.dtdFiles)
    );
  }

  /** Throws if the file has changed since the coordinator opened it. */
  close(): void {
    try {
      this.ranges?.verify();
    } finally {
      this.ranges?.close();
    }
  }
}
