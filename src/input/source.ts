// The worker's side of an input.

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
  /** From this offset on, these bytes stand in for the rest of the input. */
  private ending: { offset: number; bytes: Buffer } | undefined;
  private ranges: Ranges | undefined;

  /** `dtd` is the file that the user gave in place of the document's own. */
  constructor(
    readonly spec: SourceSpec,
    readonly dtd: string | null,
    readonly run: number,
    /** Gets the DTD files that are looked for. */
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

  /** Other bytes, with the same DTD. */
  over(spec: SourceSpec): ChunkSource {
    return new ChunkSource(spec, this.dtd, this.run, this.dtdFiles);
  }

  get isCut(): boolean {
    return this.ending !== undefined;
  }

  /** Drops what follows an offset, and puts other bytes there. */
  endWith(offset: number, bytes: Buffer): void {
    this.ending = { offset, bytes };
    this.end = offset + bytes.length;
  }

  original(offset: number): number {
    if (!this.ending) return this.beforeCut(offset);
    return offset >= this.end ? this.spec.end : this.beforeCut(Math.min(offset, this.ending.offset));
  }

  /** The same, as if nothing had been cut. */
  beforeCut(offset: number): number {
    return offset;
  }

  /** The other way round. */
  own(original: number): number {
    return original;
  }

  /** `extent` was counted from the start of the chunk to what is `original` in the input. */
  originalExtent(extent: Extent, _original: number): Extent {
    return extent;
  }

  repairs(_start: number, _end: number): Iterable<[kind: string, offset: number]> {
    return [];
  }

  /** Says that reading goes on at an offset after damage. Returns whether that changes the bytes from there on. */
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

  /** Throws if the input is no longer the one that the run began with. */
  close(): void {
    try {
      this.ranges?.verify();
    } finally {
      this.ranges?.close();
    }
  }
}
