// Accounts for the memory and the temporary files of a run's indexes.

import type { MemoryBudget } from "../consumers/pass-context.js";
import { SluiceError } from "../errors/errors.js";
import { SpillFile } from "../protocol/spill-file.js";

/**
 * Half of the budget is for hash tables, which must stay in memory. The other half is for the indexes' entries, which
 * go to a temporary file once it is used up.
 */
export class RunMemory implements MemoryBudget {
  private tables = 0;
  private entries = 0;
  private readonly files: SpillFile[] = [];

  constructor(
    private readonly memory: number,
    private readonly folder: string,
  ) {}

  get spilled(): number {
    return this.files.reduce((sum, { spilled }) => sum + spilled, 0);
  }

  claim(bytes: number, label: string): void {
    this.tables += bytes;
    if (this.tables > this.memory / 2)
      throw new SluiceError(
        "limit",
        `the index of ${label} needs more memory than --memory allows, which is ${this.memory} bytes`,
        {
          hint: "Raise --memory, or select fewer nodes.",
        },
      );
  }

  tryClaim(bytes: number): boolean {
    if (this.entries + bytes > this.memory / 2) return false;
    this.entries += bytes;
    return true;
  }

  newFile(): SpillFile {
    this.files.push(new SpillFile(-1, this.folder));
    return this.files[this.files.length - 1];
  }

  close(): void {
    for (const file of this.files) file.close();
  }
}
