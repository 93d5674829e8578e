// The footer of an Arrow IPC file, which lists the places of its record batches.
//
// Flechette writes a footer only for a file that it makes in one go. So this takes the footer of a small file with the same
// schema, and gives it a new list of blocks. It relies on Arrow's File.fbs and on the FlatBuffers encoding, and not on
// anything inside Flechette. test/output/sinks.test.ts reads such a file back.

export const MAGIC: Buffer = Buffer.from("ARROW1\0\0");
/** The bytes of a Block: its offset, the length of its metadata, padding, and the length of its body. */
const BLOCK = 24;
/** The index of `recordBatches` among the fields of the Footer table. */
const BLOCKS_FIELD = 3;

export function block(offset: number, metadataLength: number, bodyLength: number): Buffer {
  const bytes = Buffer.alloc(BLOCK);
  bytes.writeBigInt64LE(BigInt(offset));
  bytes.writeInt32LE(metadataLength, 8);
  bytes.writeBigInt64LE(BigInt(bodyLength), 16);
  return bytes;
}

/** The footer of `file` with these blocks in place of its own, and then its length and the closing magic. */
export function footerWith(file: Buffer, blocks: Buffer[]): Buffer {
  const footer = file.subarray(-10 - file.readInt32LE(file.length - 10), -10);
  // Offsets in a FlatBuffer point forwards, so the new vector goes at the end. Its items are aligned to eight bytes.
  const vector = ((footer.length + 11) & ~7) - 4;
  const patched = Buffer.concat([footer], vector + 4);
  const root = patched.readInt32LE(0);
  const field = root + patched.readUInt16LE(root - patched.readInt32LE(root) + 4 + 2 * BLOCKS_FIELD);
  patched.writeInt32LE(vector - field, field);
  patched.writeInt32LE(blocks.length, vector);
  const size = Buffer.alloc(4);
  size.writeInt32LE(patched.length + BLOCK * blocks.length);
  return Buffer.concat([patched, ...blocks, size, MAGIC.subarray(0, 6)]);
}
