// Presents an archive member as a Storage. A small member is copied to memory, so that the archive can move on.

import type { Stats } from "node:fs";
import { SluiceError } from "../../errors/errors.js";
import { copyOf } from "../../package/bulk.js";
import { asBuffer, type Chunks, chunksOf } from "../chunks.js";
import type { Helpers } from "../compression/formats.js";
import type { DtdFolder, Packing, SmallInput, Storage } from "../storage/storage.js";
import { type Member, memberError } from "./archive.js";
import { decodeMethod } from "./formats/methods.js";

const SLAB_SIZE = 4 << 20;
const SPARE_SLABS = 16;

/** A block of shared memory for many small members. Threads free shared memory late, so slabs are reused. */
interface Slab {
  bytes: Buffer;
  used: number;
  references: number;
}

const spare: Buffer[] = [];
let current: Slab | undefined;

function dropReference(slab: Slab): void {
  if (--slab.references === 0 && spare.length < SPARE_SLABS) spare.push(slab.bytes);
}

function slabFor(size: number): Slab {
  if (!current || current.used + size > SLAB_SIZE) {
    if (current) dropReference(current);
    current = { bytes: spare.pop() ?? Buffer.from(new SharedArrayBuffer(SLAB_SIZE)), used: 0, references: 1 };
  }
  current.references++;
  current.used += size;
  return current;
}

export class MemberStorage implements Storage {
  readonly name: string;
  readonly size: number;
  readonly share: number;
  readonly listed: boolean;
  dtdFolder: DtdFolder | undefined;
  /** The member's bytes after `hold`. They are still compressed if `member.packed` is set. */
  held: Buffer | undefined;
  private slab: Slab | undefined;
  private failure: SluiceError | undefined;
  /** The bytes that were copied before `failure`. */
  private partial: Uint8Array | undefined;

  constructor(
    private readonly archive: Storage,
    readonly member: Member,
    private readonly helpers: Helpers,
    listed: boolean,
  ) {
    this.name = `${archive.name}/${member.path}`;
    this.size = member.size;
    this.share = archive.share === undefined ? member.share : (member.share * archive.share) / (archive.size || 1);
    this.listed = listed;
  }

  /** The archive's own folder, because a DTD that is not in the archive may lie beside it. */
  get folder(): string | null {
    return this.archive.folder;
  }

  /** Copies the member to memory. An error in the data is stored, and thrown later by `stream`. */
  async hold(): Promise<void> {
    const size = this.member.packed?.size ?? this.size;
    const slab = size <= SLAB_SIZE / 8 ? slabFor(size) : undefined;
    const bytes = slab?.bytes.subarray(slab.used - size, slab.used) ?? Buffer.allocUnsafeSlow(size);
    this.slab = slab;
    try {
      await this.member.fill(bytes);
      this.held = bytes;
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      this.failure = error;
      this.partial = copyOf(bytes.subarray(0, this.member.filled ?? 0));
    }
  }

  async *stream(): Chunks {
    const { held, member } = this;
    if (this.partial) yield this.partial;
    if (this.failure) throw this.failure;
    if (!held) return yield* member.stream();
    const bytes = this.slab ? copyOf(held) : held;
    this.discard();
    this.held = asBuffer(bytes);
    try {
      yield* unpacked(bytes, this.size, member.packed, this.helpers);
    } catch (error) {
      throw memberError(this.name, "zip", error);
    }
  }

  smallInput(): SmallInput | undefined {
    const { name, folder, size, held, member } = this;
    if (!held || !this.slab) return undefined;
    return member.packed
      ? { name, folder, size, bytes: held, packing: member.packed }
      : { name, folder, size, bytes: held };
  }

  discard(): void {
    if (this.slab) dropReference(this.slab);
    this.slab = undefined;
  }

  liesIn(file: Stats): boolean {
    return this.archive.liesIn(file);
  }

  stop(): void {
    this.member.stop();
  }
}

export function unpacked(bytes: Uint8Array, size: number, packing: Packing | undefined, helpers: Helpers): Chunks {
  const stored = chunksOf(bytes);
  return packing ? decodeMethod(stored, { name: packing.method, size }, helpers, packing.crc) : stored;
}
