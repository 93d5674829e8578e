// Passes large byte arrays between threads without copying them, in blocks of shared memory that are used again and
// again. Fresh memory would cost a page fault for each 4 KiB, and the garbage collector frees it late.
//
// A block has one owner at a time. A `Lease` owns it first, then whoever holds the bytes that `transfer` returned:
//
//   const lease = new Lease();                                    // in a worker
//   const size = encodeInto(lease.bytes);
//   const result = lease.transfer(lease.bytes.subarray(0, size)); // can be posted to any thread
//
//   await file.write(result);                                     // in the coordinator
//   release(result);                                              // the worker may now lease the block again
//
// In tests, `release` overwrites the bytes so that a later use gives a wrong result, and a second `release` throws.

import { MessageChannel, type MessagePort } from "node:worker_threads";
import { DEBUG_KERNELS } from "./debug.js";

/** Fewer bytes than this are cheaper to copy than to share. */
const MIN_SHARED_SIZE = 1 << 18;
/** Only the pages that are written to take up memory. */
const CAPACITY = 48 << 20;
const MAX_BLOCKS = 8;

// Successive leases of a block start at different offsets, and the block's first 32-bit word holds the offset of the
// current one, or FREE. In any thread, the `byteOffset` of a view therefore tells whether its lease is still current.
const FREE = 0;
const OFFSET_STEP = 64;
const OFFSET_COUNT = 64;
const BLOCK_SIZE = OFFSET_STEP * OFFSET_COUNT + CAPACITY;
/** What tests overwrite released bytes with. It is never valid in UTF-8. */
const POISON = 0xfe;

const blocks: { memory: SharedArrayBuffer; leases: number }[] = [];
/** An unshared block that no lease is using. */
let spareBlock: Buffer | undefined;
let closedPort: MessagePort | undefined;

function stateOf(memory: ArrayBufferLike): Int32Array {
  return new Int32Array(memory, 0, 1);
}

/** Takes one of this thread's shared blocks. Returns undefined if all of them have an owner. */
function acquireSharedBlock(): Buffer | undefined {
  let block = blocks.find(({ memory }) => Atomics.load(stateOf(memory), 0) === FREE);
  if (!block) {
    if (blocks.length === MAX_BLOCKS) return undefined;
    block = { memory: new SharedArrayBuffer(BLOCK_SIZE), leases: 0 };
    blocks.push(block);
  }
  const offset = OFFSET_STEP * (1 + (block.leases++ % OFFSET_COUNT));
  Atomics.store(stateOf(block.memory), 0, offset);
  return Buffer.from(block.memory, offset, CAPACITY);
}

function releaseSharedBlock(bytes: Uint8Array): void {
  const state = stateOf(bytes.buffer);
  if (DEBUG_KERNELS) {
    if (Atomics.load(state, 0) !== bytes.byteOffset) throw new Error("a shared block was released twice");
    Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).fill(POISON);
  }
  // A stale view must not free the block under its next owner.
  Atomics.compareExchange(state, 0, bytes.byteOffset, FREE);
}

/** The sole right to write to a block of 48 MiB. It lasts until `transfer` is called. */
export class Lease {
  private block: Buffer | undefined;

  constructor() {
    this.block = acquireSharedBlock();
    if (this.block) return;
    // A run that fails does not release its results, so the shared blocks can run out. Results are then copied.
    this.block = spareBlock ?? Buffer.allocUnsafeSlow(CAPACITY);
    spareBlock = undefined;
  }

  /** The whole block. It is not zeroed. */
  get bytes(): Buffer {
    if (!this.block) throw new Error("a lease was used after it had ended");
    return this.block;
  }

  /**
   * Ends the lease, and returns the bytes of `written` in a form that stays valid, in any thread, until `release` is
   * called with it. `written` is usually the start of the block. If it is small or lies elsewhere, it is copied.
   */
  transfer(written: Uint8Array): Uint8Array {
    const block = this.bytes;
    this.block = undefined;
    const isInBlock = written.buffer === block.buffer;
    const startsBlock = isInBlock && written.byteOffset === block.byteOffset;
    if (startsBlock && isLent(block) && written.length >= MIN_SHARED_SIZE) return written;
    const copy = copyOf(written);
    if (isLent(block)) releaseSharedBlock(block.subarray(0, isInBlock ? written.length : 0));
    else spareBlock = block;
    return copy;
  }
}

/** Returns a copy that stays valid, in any thread, until `release` is called with it. A large one is in a shared block. */
export function handOver(bytes: Uint8Array): Uint8Array {
  const block = bytes.length < MIN_SHARED_SIZE || bytes.length > CAPACITY ? undefined : acquireSharedBlock();
  if (!block) return copyOf(bytes);
  copyInto(block, 0, bytes);
  return block.subarray(0, bytes.length);
}

/**
 * Gives up the result of `transfer` or `handOver`, or any array that has its buffer to itself. The memory is freed or
 * used again at once, so the bytes must not be read afterwards.
 */
export function release(bytes: Uint8Array): void {
  const { buffer, length } = bytes;
  if (length < MIN_SHARED_SIZE) return;
  if (isLent(bytes)) releaseSharedBlock(bytes);
  else if (length === buffer.byteLength) {
    // Transferring a buffer to a closed port frees it.
    closedPort ??= new MessageChannel().port1;
    closedPort.close();
    closedPort.postMessage(null, [buffer as ArrayBuffer]);
  }
}

/** Whether the bytes are in shared memory, and so will change once their owner releases them. */
export function isLent({ buffer }: Uint8Array): boolean {
  return buffer instanceof SharedArrayBuffer;
}

/** Returns bytes that the caller may keep for good: a copy if they are in shared memory, and otherwise the same array. */
export function owned(bytes: Uint8Array): Uint8Array {
  return isLent(bytes) ? copyOf(bytes) : bytes;
}

/** Returns a copy that has its buffer to itself, and so can be moved to another thread. */
export function copyOf(bytes: Uint8Array): Uint8Array {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copyInto(copy, 0, bytes);
  return copy;
}

/** Copies with `fill`, because `set` and `copy` go one byte at a time when either side is shared memory. */
export function copyInto(target: Buffer, at: number, source: Uint8Array): void {
  if (source.length > 0) target.fill(source, at, at + source.length);
}
