// Makes a stream seekable by copying it to memory or a temporary file. zip and 7z keep their directory at the end.

import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { FinalFailure, messageOf } from "../../errors/errors.js";
import { owned } from "../../package/bulk.js";
import { type Chunks, chunksOf, inPieces } from "../chunks.js";
import { BufferedReader } from "./formats/buffered-reader.js";

const MAX_IN_MEMORY = 16 << 20;
const STEP = 1 << 20;

export interface SeekableCopy {
  reader: BufferedReader;
  /** Releases the copy. A temporary file is closed once the streams that are reading it have ended too. */
  close(): void;
}

export async function seekableCopy(
  name: string,
  chunks: Chunks,
  tempDir: string,
  signal: AbortSignal,
): Promise<SeekableCopy> {
  const pieces: Uint8Array[] = [];
  let file: TempFile | undefined;
  let size = 0;
  try {
    for await (const chunk of chunks) {
      signal.throwIfAborted();
      size += chunk.length;
      pieces.push(file ? chunk : owned(chunk));
      if (size > MAX_IN_MEMORY) file ??= new TempFile(name, tempDir, signal);
      for (const piece of file ? pieces.splice(0) : []) file?.append(piece);
    }
  } catch (error) {
    file?.dropReference();
    throw error;
  }
  if (file) return { reader: new BufferedReader(file.slice, size), close: file.dropReference };
  const bytes = Buffer.concat(pieces);
  return {
    reader: new BufferedReader((start, end) => inPieces(chunksOf(bytes.subarray(start, end)), STEP), size),
    close() {},
  };
}

class TempFile {
  private readonly descriptor: number;
  private references = 1;

  constructor(
    private readonly name: string,
    private readonly tempDir: string,
    private readonly signal: AbortSignal,
  ) {
    this.descriptor = this.attempt(() => {
      const folder = mkdtempSync(join(tempDir, "xmlsluice-"));
      const descriptor = openSync(join(folder, "archive"), "w+");
      // The name is removed at once, so that nothing is left behind however the run ends.
      rmSync(folder, { recursive: true });
      return descriptor;
    });
    signal.addEventListener("abort", this.close);
  }

  append(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) done += this.attempt(() => writeSync(this.descriptor, bytes, done));
  }

  readonly slice = (start: number, end: number): Chunks => this.read(start, end);

  readonly dropReference = (): void => {
    if (this.references === 1) this.close();
    else this.references--;
  };

  private readonly close = (): void => {
    if (this.references > 0) closeSync(this.descriptor);
    this.references = Number.NEGATIVE_INFINITY;
    this.signal.removeEventListener("abort", this.close);
  };

  private async *read(start: number, end: number): Chunks {
    this.references++;
    try {
      for (let at = start; at < end; at += STEP) {
        if (this.references <= 0) throw new Error("its temporary copy is closed");
        const bytes = Buffer.allocUnsafe(Math.min(STEP, end - at));
        yield bytes.subarray(0, readSync(this.descriptor, bytes, 0, bytes.length, at));
      }
    } finally {
      this.dropReference();
    }
  }

  private attempt<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw new FinalFailure("output", `cannot copy ${this.name} to ${this.tempDir}: ${messageOf(error)}`, {
        hint: "Name a folder with more room with --temp-dir.",
      });
    }
  }
}
