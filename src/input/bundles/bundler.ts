// Groups small inputs into bundles, so that one task reads many. The coordinator treats a bundle as one input with one
// chunk, and leaves opening the files to the worker.

import { detectEncoding } from "../encodings/encodings.js";
import type { Input } from "../input.js";
import { isArchiveName, isCompressedName } from "../members.js";
import type { SmallInput, Storage } from "../storage/storage.js";

/** An input of at most this size may go into a bundle. */
export const SMALL_INPUT: number = 256 << 10;
/** The assumed compression ratio of a compressed file. */
const EXPANSION = 8;
/** Opening an input takes as long as reading this many bytes. */
const COST_OF_OPENING = 2048;

/** Opens the storages of a bundle again. Those in `alone` are not bundled this time. */
type Reopen = (storages: Storage[], alone: ReadonlySet<Storage>) => AsyncGenerator<Input>;

export class Bundler {
  private storages: Storage[] = [];
  private smallInputs: SmallInput[] = [];
  private weight = 0;
  /** The size of the next bundle. It starts small and doubles, so that a query with an early answer ends soon. */
  private target: number;

  constructor(
    private readonly maxSize: number,
    private readonly reopen: Reopen,
  ) {
    this.target = Math.min(maxSize, SMALL_INPUT);
  }

  /** Returns `undefined` if the storage cannot be bundled. Otherwise returns the bundle that filled up, or none. */
  add(storage: Storage): Input[] | undefined {
    const { name, size } = storage;
    if (size === null || size > SMALL_INPUT || storage.wanted !== undefined) return undefined;
    const isPlain = name.endsWith("xml");
    if (!isPlain && isArchiveName(name)) return undefined;
    const weight = !isPlain && isCompressedName(name) ? EXPANSION * size : size;
    const smallInput = weight < Math.min(this.maxSize, SMALL_INPUT) ? storage.smallInput?.() : undefined;
    if (!smallInput) return undefined;
    const fits = this.weight + weight <= this.target && storage.dtdFolder === this.storages[0]?.dtdFolder;
    const complete = fits ? [] : this.flush();
    this.storages.push(storage);
    this.smallInputs.push(smallInput);
    this.weight += weight + Math.min(COST_OF_OPENING, this.maxSize / 16);
    return complete;
  }

  /** Ends the current bundle and returns it. The list is empty if there is none. */
  flush(): Input[] {
    const { storages, smallInputs, weight } = this;
    if (storages.length === 0) return [];
    [this.storages, this.smallInputs, this.weight] = [[], [], 0];
    this.target = Math.min(2 * this.target, this.maxSize);
    return [bundleOf(storages, smallInputs, Math.ceil(weight), this.reopen)];
  }
}

function bundleOf(storages: Storage[], smallInputs: SmallInput[], end: number, reopen: Reopen): Input {
  const { name, dtdFolder } = storages[storages.length - 1];
  const encoding = detectEncoding(Buffer.alloc(0), null, false);
  const stored = storages.reduce((sum, { share, size }) => sum + (share ?? (size as number)), 0);
  let isApart = false;
  return {
    name,
    encoding,
    end,
    inBatch: false,
    seekable: true,
    complete: true,
    fault: undefined,
    bundle: {
      count: storages.length,
      apart(indexes) {
        isApart = true;
        return reopen(storages, new Set(indexes.map((index) => storages[index])));
      },
    },
    reach: () => true,
    read: () => Buffer.alloc(0),
    describe: () => ({
      name,
      folder: null,
      encoding,
      end,
      complete: true,
      bytes: { start: 0, blocks: [] },
      dtdFolder,
      smallInputs,
    }),
    release() {},
    stored: () => Math.round(stored),
    close() {
      if (!isApart) for (const storage of storages) storage.discard?.();
    },
  };
}
