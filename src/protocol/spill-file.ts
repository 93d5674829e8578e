import { closeSync, openSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { outputError } from "../output/destinations/destination.js";
import { writeFully } from "../output/destinations/write-fully.js";
import { type Stored, storedBytes } from "./stored.js";

/** Keeps bytes for later: in memory up to `budget` bytes, and beyond that in a temporary file in `folder`. */
export class SpillFile {
  /** The bytes written to the file. */
  spilled = 0;
  private inMemory = 0;
  private descriptor: number | undefined;

  constructor(
    readonly budget: number,
    private readonly folder: string,
  ) {}

  put(bytes: Uint8Array): Stored {
    if (this.inMemory + bytes.length <= this.budget) {
      this.inMemory += bytes.length;
      return new Uint8Array(bytes);
    }
    try {
      this.descriptor ??= this.create();
      writeFully(this.descriptor, bytes, this.spilled);
    } catch (error) {
      throw outputError(`a temporary file in ${this.folder}`, error);
    }
    this.spilled += bytes.length;
    return { descriptor: this.descriptor, position: this.spilled - bytes.length, length: bytes.length };
  }

  get(stored: Stored): Uint8Array {
    return storedBytes(stored);
  }

  /** Gives the memory back to the budget. Space in the file is not used again. */
  free(stored: Stored): void {
    if (stored instanceof Uint8Array) this.inMemory -= stored.length;
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  /** The name is removed at once, so that not even `kill -9` leaves the file behind. */
  private create(): number {
    const path = join(this.folder, `xmlsluice-${crypto.randomUUID()}`);
    const descriptor = openSync(path, "wx+", 0o600);
    unlinkSync(path);
    return descriptor;
  }
}
