// One input as the coordinator sees it, and as it describes a stretch of it to a worker.
import type { Stats } from "node:fs";
import { SluiceError } from "../errors/errors.js";
import type { EncodingFacts } from "./encodings/encodings.js";

/** Tells whether a file is still the same. */
export interface Stamp {
  size: number;
  modified: number;
}

export function stampOf({ size, mtimeMs }: Stats): Stamp {
  return { size, modified: Math.floor(mtimeMs) };
}

export function checkUnchanged(name: string, before: Stamp, stats: Stats): void {
  const now = stampOf(stats);
  if (now.size === before.size && now.modified === before.modified) return;
  throw new SluiceError("input", `${name} changed while it was being read`, { hint: "Run again once it is complete." });
}

export interface SourceSpec {
  name: string;
  /** Absolute; `null` for a pipe. */
  folder: string | null;
  encoding: EncodingFacts;
  end: number;
  complete: boolean;
  /** A worker reads a plain file by itself. Other bytes come along, from the offset `start` on. */
  bytes: { path: string; stamp: Stamp } | { start: number; blocks: Uint8Array[] };
}

export interface Input {
  readonly name: string;
  readonly encoding: EncodingFacts;
  /** Workers read it by themselves, so any stretch of it can be given to them at no cost. */
  readonly seekable: boolean;
  /** Where the bytes at hand end. */
  readonly end: number;
  /** Whether there will be no more. */
  readonly complete: boolean;
  /** Why the bytes end before the input does. */
  readonly fault: SluiceError | undefined;
  /** Whether the bytes up to `offset`, or all there are, are at hand. If not, they are fetched. */
  reach(offset: number): boolean;
  /** Up to `length` of the bytes at hand. Valid until the next call. */
  read(offset: number, length: number): Buffer;
  /** `end` is as far as the worker may read. */
  describe(start: number, end: number): SourceSpec;
  /** Nothing before `offset` will be asked for again. */
  release(offset: number): void;
  /** How many bytes of the file as it is stored lie before `offset`, roughly. */
  stored(offset: number): number;
  close(): void;
}
