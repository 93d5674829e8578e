// A local file.

import { closeSync, fstatSync, openSync, readSync, realpathSync, type Stats, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import type { Chunks } from "../chunks.js";
import type { Address, AddressKind, Ranges, SmallInput, Stamp, Storage } from "./storage.js";
import { changedError, readRange } from "./storage.js";

const STEP = 1 << 20;

/** Caches the last resolved folder, because the files of one folder come one after another. */
let lastFolder = { name: "", path: "" };

/** A run may have millions of files, so this class has as few fields as possible. */
export class FileStorage implements Storage {
  readonly size: number;
  readonly inode: number;
  private readonly modified: number;

  constructor(
    readonly name: string,
    stats: Stats,
    readonly listed: boolean,
  ) {
    this.size = stats.size;
    this.inode = stats.ino;
    this.modified = Math.floor(stats.mtimeMs);
  }

  get folder(): string {
    const name = isAbsolute(this.name) ? dirname(this.name) : `${process.cwd()}${sep}${dirname(this.name)}`;
    if (name !== lastFolder.name) lastFolder = { name, path: resolve(name) };
    return lastFolder.path;
  }

  async *stream(): Chunks {
    const ranges = this.openRanges();
    try {
      if (ranges.address.stamp.size > STEP) yield* readAll(this.name, 0, Number.POSITIVE_INFINITY);
      else yield readRange(ranges, 0, STEP);
      ranges.verify();
    } finally {
      ranges.close();
    }
  }

  async *slice(start: number, end: number): Chunks {
    const ranges = new FileRanges(this.name, resolve(this.name), { size: this.size, modified: this.modified });
    try {
      if (end - start > STEP) yield* readAll(this.name, start, end);
      else yield readRange(ranges, start, end - start);
      ranges.verify();
    } finally {
      ranges.close();
    }
  }

  smallInput(): SmallInput {
    return { name: this.name, folder: this.folder, size: this.size, modified: this.modified };
  }

  openRanges(): Ranges {
    return new FileRanges(this.name, resolve(this.name));
  }

  liesIn({ dev, ino }: Stats): boolean {
    return ino === this.inode && dev === statSync(this.name, { throwIfNoEntry: false })?.dev;
  }

  stop(): void {}
}

/** Alternates between two blocks: one is yielded while the other is filled. Allocation would cost more than reading. */
async function* readAll(path: string, start: number, end: number): Chunks {
  const file = await open(path);
  const blocks = [0, 1].map(() => Buffer.from(new SharedArrayBuffer(STEP)));
  let reading = file.read(blocks[0], 0, Math.min(STEP, end - start), start);
  try {
    for (let offset = start, turn = 1; ; turn ^= 1) {
      const { buffer, bytesRead } = await reading;
      if (bytesRead === 0) return;
      offset += bytesRead;
      reading = file.read(blocks[turn], 0, Math.min(STEP, end - offset), offset);
      reading.catch(() => {});
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

class FileRanges implements Ranges {
  readonly address: Address;
  private descriptor: number | undefined;

  /** `verify` compares the file with `stamp`, which defaults to the file's present size and time. */
  constructor(
    private readonly name: string,
    location: string,
    stamp?: Stamp,
  ) {
    this.descriptor = openSync(location, "r");
    this.address = { kind: "file", location, stamp: stamp ?? this.currentStamp() };
  }

  read(target: Uint8Array, offset: number): number {
    for (let done = 0; ; ) {
      const size = readSync(this.descriptor as number, target, done, target.length - done, offset + done);
      done += size;
      if (size === 0 || done === target.length) return done;
    }
  }

  verify(): void {
    const { size, modified } = this.currentStamp();
    if (size !== this.address.stamp.size || modified !== this.address.stamp.modified) throw changedError(this.name);
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private currentStamp(): Stamp {
    const { size, mtimeMs } = fstatSync(this.descriptor as number);
    return { size, modified: Math.floor(mtimeMs) };
  }
}

export const FILES: AddressKind = {
  open: (name, { location, stamp }) => new FileRanges(name, location, stamp),
  confine(address, { root }) {
    const location = realPathBelow(root, address.location);
    return location === undefined ? undefined : { ...address, location };
  },
};

/** Returns the real path of `path` if it exists and lies within `root`, which must be a real path itself. */
export function realPathBelow(root: string, path: string): string | undefined {
  try {
    const real = realpathSync(path);
    const steps = relative(root, real);
    return steps !== ".." && !steps.startsWith(`..${sep}`) && !isAbsolute(steps) ? real : undefined;
  } catch {
    return undefined;
  }
}
