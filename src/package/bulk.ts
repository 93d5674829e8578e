// Bulky bytes that a worker hands to the coordinator. Fresh memory costs a page fault for each 4 KiB, so they are given
// back as soon as they have been written, and not left to the garbage collector.
import { MessageChannel, type MessagePort } from "node:worker_threads";

const BULKY = 1 << 18;
/** Only the part that is used takes memory. */
const BLOCK_SIZE = 48 << 20;
const MAX_BLOCKS = 8;
/** A block starts with a word that says whether it is lent. */
const HEADER = 16;

const blocks: SharedArrayBuffer[] = [];
let ownBlock: Buffer | undefined;
let closedPort: MessagePort | undefined;

function sharedBlock(): Buffer | undefined {
  let block = blocks.find((each) => Atomics.load(new Int32Array(each), 0) === 0);
  if (!block && blocks.length < MAX_BLOCKS) block = blocks[blocks.push(new SharedArrayBuffer(BLOCK_SIZE)) - 1];
  return block && Buffer.from(block, HEADER);
}

/** A block of this thread's that is not lent. It is the same one until `lend` takes it. */
export function freeBlock(): Buffer {
  const block = sharedBlock();
  // Not every result is released. Once all blocks have gone that way, `lend` copies.
  if (!block) ownBlock ??= Buffer.allocUnsafeSlow(BLOCK_SIZE);
  return block ?? (ownBlock as Buffer);
}

/** A copy that owns its buffer, and so can be moved to another thread. */
export function copyOf(bytes: Uint8Array): Uint8Array {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copyInto(copy, 0, bytes);
  return copy;
}

/** Bytes that stay as they are until `release` gets them, in any thread. */
export function lend(bytes: Buffer): Uint8Array {
  if (bytes.length < BULKY || !(bytes.buffer instanceof SharedArrayBuffer)) return copyOf(bytes);
  Atomics.store(new Int32Array(bytes.buffer), 0, 1);
  return bytes;
}

/** Lends a copy. */
export function handOver(bytes: Uint8Array): Uint8Array {
  const block = bytes.length < BULKY || bytes.length > BLOCK_SIZE - HEADER ? undefined : sharedBlock();
  if (!block) return copyOf(bytes);
  copyInto(block, 0, bytes);
  return lend(block.subarray(0, bytes.length));
}

export function isLent({ buffer }: Uint8Array): boolean {
  return buffer instanceof SharedArrayBuffer;
}

/** For a taker that keeps what it is given. */
export function owned(bytes: Uint8Array): Uint8Array {
  return isLent(bytes) ? copyOf(bytes) : bytes;
}

/** For bytes that were lent, or that own their buffer. They must not be read afterwards. */
export function release({ buffer, length }: Uint8Array): void {
  if (length < BULKY) return;
  if (buffer instanceof SharedArrayBuffer) Atomics.store(new Int32Array(buffer), 0, 0);
  else if (length === buffer.byteLength) {
    // To send a buffer to a closed port frees it.
    closedPort ??= new MessageChannel().port1;
    closedPort.close();
    closedPort.postMessage(null, [buffer as ArrayBuffer]);
  }
}

/** `set` and `copy` go a byte at a time where memory is shared. */
export function copyInto(target: Buffer, at: number, source: Uint8Array): void {
  if (source.length > 0) target.fill(source, at, at + source.length);
}
