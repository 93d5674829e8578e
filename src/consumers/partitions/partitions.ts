// The rows of one partitioned table, while they wait in a temporary file. They arrive in the order of the input, and are then written
// one partition at a time. So only one file is open however many partitions there are, and each gets large row groups.

import { dirname } from "node:path";
import { SluiceError } from "../../errors/errors.js";
import { isS3 } from "../../input/remote/urls.js";
import { firstFew } from "../../output/destinations/outputs.js";
import {
  folderOfPartitions,
  isTemplate,
  MAX_PARTITIONS,
  type PartitionedTable,
  type PartitionKey,
  PartitionNames,
} from "../../output/partition-names.js";
import type { SpillFile } from "../../protocol/spill-file.js";
import type { Stored } from "../../protocol/stored.js";
import type { FragmentHeader } from "../../sinks/division.js";
import type { PassContext } from "../pass-context.js";

/** Some rows of one partition, in a form that their writer chooses. */
export interface Fragment {
  bytes: Stored;
  rows: number;
}

const NUMBERS_OF_FRAGMENT = 4;

export class Partitions {
  private readonly names: PartitionNames;
  private readonly blocks: Stored[] = [];
  /** There can be millions of fragments, so each is just its block, its start, its length and its rows. */
  private readonly byKey = new Map<PartitionKey, { name: string; fragments: number[] }>();
  /** Files that the template matches, and that were there before this run. */
  private matching: string[] = [];

  constructor(
    private readonly table: PartitionedTable,
    private readonly spill: SpillFile,
    private readonly context: PassContext,
  ) {
    this.names = new PartitionNames(table);
  }

  async begin(replace: boolean | undefined): Promise<void> {
    const { output, partitionBy, rolls } = this.table;
    const { outputs } = this.context;
    const isHive = !isTemplate(output, partitionBy);
    const folder = folderOfPartitions(output, partitionBy);
    outputs.folders.make(folder);
    if (isHive || isS3(output)) outputs.markWhenComplete(folder);
    if (isHive) await outputs.claim(this.names.pattern, { replace, mustBeNew: true });
    else if (!rolls) this.matching = await outputs.folders.find(this.names.pattern);
  }

  add(block: Uint8Array, headers: readonly FragmentHeader[]): void {
    const index = this.blocks.push(this.spill.put(block)) - 1;
    let start = 0;
    for (const [key, length, rows] of headers) {
      const partition = this.byKey.get(key) ?? this.newPartition(key);
      partition.fragments.push(index, start, length, rows);
      start += length;
    }
  }

  /** Gives the output of each partition, whose folder then exists, with its rows. */
  *[Symbol.iterator](): Generator<[output: string, fragments: Fragment[]]> {
    const { outputs, signal, note } = this.context;
    for (const { name, fragments: numbers } of this.byKey.values()) {
      signal.throwIfAborted();
      const fragments: Fragment[] = [];
      for (let i = 0; i < numbers.length; i += NUMBERS_OF_FRAGMENT) {
        const [block, start, length, rows] = numbers.slice(i, i + NUMBERS_OF_FRAGMENT);
        fragments.push({ bytes: rangeOf(this.blocks[block], start, length), rows });
      }
      outputs.folders.make(dirname(name));
      yield [name, fragments];
    }
    // A template may match files that no run has written, so they are never removed.
    const own = new Set(Array.from(this.byKey.values(), ({ name }) => name));
    const others = this.matching.filter((name) => !own.has(name));
    if (others.length > 0)
      note(`warning: ${this.table.output} also matches files that this run has not written: ${firstFew(others)}`);
  }

  private newPartition(key: PartitionKey): { name: string; fragments: number[] } {
    const { name, partitionBy } = this.table;
    if (this.byKey.size === MAX_PARTITIONS)
      throw new SluiceError(
        "value",
        `${partitionBy.join(" with ")} divides ${name} into more than ${MAX_PARTITIONS.toLocaleString("en")} partitions`,
        {
          hint: "Partition by a column with fewer values, such as the year of a date.",
        },
      );
    const partition = { name: this.names.nameOf(key), fragments: [] };
    this.byKey.set(key, partition);
    return partition;
  }
}

function rangeOf(block: Stored, start: number, length: number): Stored {
  // A copy, since a view would take its whole block along to a worker.
  return block instanceof Uint8Array
    ? block.slice(start, start + length)
    : { ...block, position: block.position + start, length };
}
