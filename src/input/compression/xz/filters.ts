// Undoes the filters that xz can put before LZMA2. Those for machine code make the targets of branches absolute, and
// alter any data that happens to look like a branch.
import { Unsupported } from "../decoder.js";

/**
 * Undoes a filter in place, and returns how many bytes are finished. The rest are passed again with the bytes that
 * follow. `at` is the offset of `data` in the block.
 */
type Undo = (data: Buffer, at: number) => number;

/** For a processor whose instructions have `width` bytes and start at multiples of `step`. */
function branches(
  width: number,
  step: number,
  undo: (data: Buffer, i: number, address: number) => unknown,
): () => Undo {
  return () => (data, at) => {
    let i = 0;
    while (i + width <= data.length) i += undo(data, i, at + i) === true ? width : step;
    return i;
  };
}

function x86(): Undo {
  const isSign = (byte: number): boolean => byte === 0 || byte === 0xff;
  // Bits for the recent opcodes that were passed over, and for which of those had a sign byte after them.
  let recent = 0;
  let last = Number.NEGATIVE_INFINITY;
  return (data, at) => {
    let i = 0;
    for (; i + 5 <= data.length; i++) {
      if ((data[i] & 0xfe) !== 0xe8) continue;
      for (let gap = Math.min(at + i - last, 6); gap > 0; gap--) recent = (recent & 0x77) << 1;
      last = at + i;
      const near = recent >> 1;
      if (!isSign(data[i + 4]) || near > 4 || near === 3) {
        recent |= isSign(data[i + 4]) ? 0x11 : 1;
        continue;
      }
      let target = (data.readInt32LE(i + 1) - (at + i + 5)) | 0;
      const shift = 24 - 8 * (32 - Math.clz32(near));
      while (near !== 0 && isSign((target >>> shift) & 0xff))
        target = ((target ^ (2 ** (shift + 8) - 1)) - (at + i + 5)) | 0;
      data.writeInt32LE((target << 7) >> 7, i + 1);
      recent = 0;
      i += 4;
    }
    return i;
  };
}

const powerPc = branches(4, 4, (data, i, address) => {
  const word = data.readInt32BE(i);
  if ((word & 0xfc000003) === 0x48000001) data.writeInt32BE(0x48000001 | ((word - address) & 0x03fffffc), i);
});

/** By the template of a bundle, a bit for each of its three slots that may hold a branch. */
const ITANIUM_SLOTS = [4, 4, 6, 6, 0, 0, 7, 7, 4, 4, 0, 0, 4, 4, 0, 0];

const itanium = branches(16, 16, (data, i, address) => {
  const slots = data[i] & 16 ? ITANIUM_SLOTS[data[i] & 15] : 0;
  for (let slot = 0; slot < 3; slot++) {
    if (!(slots & (1 << slot))) continue;
    const byte = i + ((5 + 41 * slot) >> 3);
    const shift = BigInt((5 + 41 * slot) & 7);
    const word = BigInt(data.readUIntLE(byte, 6));
    const field = (from: bigint, mask: bigint): number => Number((word >> (shift + from)) & mask);
    if (field(37n, 15n) !== 5 || field(9n, 7n) !== 0) continue;
    const target = (field(13n, 0xfffffn) | (field(36n, 1n) << 20)) - (address >>> 4);
    const bits = (BigInt(target & 0xfffff) << 13n) | (BigInt(target & 0x100000) << 16n);
    data.writeUIntLE(Number((word & ~(0x8fffffn << (shift + 13n))) | (bits << shift)), byte, 6);
  }
});

const arm = branches(4, 4, (data, i, address) => {
  if (data[i + 3] === 0xeb) data.writeUIntLE((data.readUIntLE(i, 3) - ((address + 8) >>> 2)) & 0xffffff, i, 3);
});

const thumb = branches(4, 2, (data, i, address) => {
  if ((data[i + 1] & 0xf8) !== 0xf0 || (data[i + 3] & 0xf8) !== 0xf8) return false;
  const target = (((data.readUInt16LE(i) & 0x7ff) << 11) | (data.readUInt16LE(i + 2) & 0x7ff)) - ((address + 4) >>> 1);
  data.writeUInt16LE(0xf000 | ((target >> 11) & 0x7ff), i);
  data.writeUInt16LE(0xf800 | (target & 0x7ff), i + 2);
  return true;
});

const sparc = branches(4, 4, (data, i, address) => {
  const word = data.readInt32BE(i);
  if (word >> 22 === 0x100 || word >> 22 === 0x1ff)
    data.writeInt32BE(0x40000000 | ((((word - (address >>> 2)) << 9) >> 9) & 0x3fffffff), i);
});

const arm64 = branches(4, 4, (data, i, address) => {
  const word = data.readInt32LE(i);
  if (word >>> 26 === 0x25) data.writeInt32LE(0x94000000 | ((word - (address >>> 2)) & 0x03ffffff), i);
  if ((word & 0x9f000000) >>> 0 !== 0x90000000) return;
  const page = ((word >>> 29) & 3) | ((word >>> 3) & 0x1ffffc);
  if ((page + 0x20000) & 0x1c0000) return;
  const target = ((page - (address >>> 12)) << 14) >> 14;
  data.writeInt32LE((word & 0x9000001f) | ((target & 3) << 29) | ((target & 0x1ffffc) << 3), i);
});

const DELTA = 3;
const RISC_V = 11;
const BRANCH_FILTERS: Record<number, () => Undo> = {
  4: x86,
  5: powerPc,
  6: itanium,
  7: arm,
  8: thumb,
  9: sparc,
  10: arm64,
};

function delta(distance: number): Undo {
  const history = new Uint8Array(distance);
  return (data, at) => {
    for (let i = 0; i < data.length; i++) {
      history[(at + i) % distance] += data[i];
      data[i] = history[(at + i) % distance];
    }
    return data.length;
  };
}

export async function* unfiltered(
  chunks: AsyncIterable<Buffer>,
  id: number,
  properties: Buffer,
): AsyncGenerator<Buffer> {
  const undo = id === DELTA ? delta(properties[0] + 1) : BRANCH_FILTERS[id]?.();
  if (!undo) throw new Unsupported(id === RISC_V ? "the RISC-V filter" : `the filter ${id}`, "xz -dc");
  let at = id !== DELTA && properties.length === 4 ? properties.readUInt32LE(0) : 0;
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const data = Buffer.concat([rest, chunk]);
    const done = undo(data, at);
    at += done;
    rest = data.subarray(done);
    yield data.subarray(0, done);
  }
  yield rest;
}
