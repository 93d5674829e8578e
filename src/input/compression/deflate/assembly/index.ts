// Inflates deflate data (RFC 1951) in steps. Positions in the input count bits. A header or a symbol that runs past the
// end of the input is not consumed, so it is read again when more input has come.

import {
  AT_BLOCK,
  DAMAGED,
  DISTANCE_LENGTHS,
  DISTANCE_TABLE,
  ENDED,
  HAS_MORE,
  HISTORY_SIZE,
  IN_CODED,
  IN_STORED,
  INPUT,
  IS_LAST,
  LENGTH_TABLE,
  LITERAL_LENGTHS,
  LITERAL_TABLE,
  MAX_DISTANCE,
  NEEDS_INPUT,
  OUTPUT,
  PHASE,
  STEP_SIZE,
  STORED_LEFT,
} from "../layout";
import {
  buildTable,
  DISTANCE_BITS,
  IS_END,
  IS_INVALID,
  IS_LITERAL,
  IS_SUBTABLE,
  LITERAL_BITS,
  MAX_CODE_LENGTH,
  OF_DISTANCES,
  OF_LENGTHS,
  OF_LITERALS,
} from "./tables";

/** An outcome that stays inside this file: a block has ended, or its header has been read. */
const CONTINUE = -1;
const OUTPUT_END: u32 = OUTPUT + STEP_SIZE;
/** The order in which a block gives the lengths of the code for its lengths. */
const ORDER = memory.data<u8>([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]) as u32;
const LENGTHS = memory.data(512) as u32;

let position: u32 = 0;
let output: u32 = OUTPUT;
let isWide = false;

export function inputPosition(): u32 {
  return position;
}

export function outputEnd(): u32 {
  return output;
}

/** At least 57 bits. */
function bitsAt(at: u32): u64 {
  return load<u64>(at >> 3, INPUT) >> ((at & 7) as u64);
}

function take(count: u32): u32 {
  const bits = (bitsAt(position) as u32) & ((1 << count) - 1);
  position += count;
  return bits;
}

function buildTables(): bool {
  return (
    buildTable(LITERAL_TABLE, LITERAL_BITS, LITERAL_LENGTHS, 288, OF_LITERALS, isWide) &&
    buildTable(DISTANCE_TABLE, DISTANCE_BITS, DISTANCE_LENGTHS, 32, OF_DISTANCES, isWide)
  );
}

/** Call this once the state and the history are in place. */
export function resume(wide: bool): void {
  isWide = wide;
  output = OUTPUT;
  if (load<u32>(PHASE) === IN_CODED) buildTables();
}

function readCodes(): bool {
  const literals = take(5) + 257;
  const total = literals + take(5) + 1;
  const given = take(4) + 4;
  memory.fill(LENGTHS, 0, 19);
  for (let i: u32 = 0; i < given; i++) store<u8>(LENGTHS + load<u8>(ORDER + i), take(3));
  if (literals > 286 || !buildTable(LENGTH_TABLE, 7, LENGTHS, 19, OF_LENGTHS, false)) return false;
  for (let i: u32 = 0; i < total; ) {
    const entry = load<u32>(((bitsAt(position) as u32) & 127) << 2, LENGTH_TABLE);
    const symbol = entry >> 16;
    position += entry & 0xff;
    const count = symbol < 16 ? 1 : symbol === 16 ? 3 + take(2) : symbol === 17 ? 3 + take(3) : 11 + take(7);
    if (entry & IS_INVALID || (symbol === 16 && i === 0) || i + count > total) return false;
    const length = symbol < 16 ? symbol : symbol === 16 ? (load<u8>(LENGTHS + i - 1) as u32) : 0;
    for (const end = i + count; i < end; i++) store<u8>(LENGTHS + i, length);
  }
  memory.fill(LITERAL_LENGTHS, 0, 320);
  memory.copy(LITERAL_LENGTHS, LENGTHS, literals);
  memory.copy(DISTANCE_LENGTHS, LENGTHS + literals, total - literals);
  return load<u8>(LITERAL_LENGTHS + 256) !== 0 && buildTables();
}

function useFixedCodes(): bool {
  memory.fill(LITERAL_LENGTHS, 8, 288);
  memory.fill(LITERAL_LENGTHS + 144, 9, 112);
  memory.fill(LITERAL_LENGTHS + 256, 7, 24);
  memory.fill(DISTANCE_LENGTHS, 5, 32);
  return buildTables();
}

function readHeader(end: u32): i32 {
  const start = position;
  const isLast = take(1);
  const kind = take(2);
  let isValid = kind === 1 ? useFixedCodes() : kind === 2 && readCodes();
  if (kind === 0) {
    position = (position + 7) & ~7;
    store<u32>(STORED_LEFT, take(16));
    isValid = (take(16) ^ load<u32>(STORED_LEFT)) === 0xffff;
  }
  if (position > end) {
    position = start;
    return NEEDS_INPUT;
  }
  store<u32>(IS_LAST, isLast);
  store<u32>(PHASE, kind === 0 ? IN_STORED : IN_CODED);
  return isValid ? CONTINUE : DAMAGED;
}

function copyStored(end: u32): i32 {
  const left = load<u32>(STORED_LEFT);
  const size = min(left, (end - position) >> 3);
  memory.copy(output, INPUT + (position >> 3), size);
  output += size;
  position += size << 3;
  store<u32>(STORED_LEFT, left - size);
  return size < left ? NEEDS_INPUT : CONTINUE;
}

function lookUp(table: u32, width: u32, bits: u32): u32 {
  const entry = load<u32>(table + ((bits & ((1 << width) - 1)) << 2));
  if (!(entry & IS_SUBTABLE)) return entry;
  return load<u32>(table + (((entry >> 16) + ((bits >> width) & ((1 << (MAX_CODE_LENGTH - width)) - 1))) << 2));
}

/** The base of a length or a distance, plus the bits after its code. */
function amountOf(entry: u32, bits: u64): u32 {
  return (entry >> 16) + (((bits & (((1 as u64) << (entry as u64)) - 1)) as u32) >> ((entry >> 8) & 15));
}

function decodeSymbols(end: u32): i32 {
  const oldest = OUTPUT - load<u32>(HISTORY_SIZE);
  let at = position;
  let out = output;
  let outcome = HAS_MORE;
  while (out < OUTPUT_END) {
    let bits = inline.always(bitsAt(at));
    let entry = inline.always(lookUp(LITERAL_TABLE, LITERAL_BITS, bits as u32));
    let next = at + (entry & 0xff);
    if (entry & IS_LITERAL) {
      if (next > end) {
        outcome = NEEDS_INPUT;
        break;
      }
      store<u8>(out++, entry >> 16);
      at = next;
      // The bits at hand are enough for two more.
      bits >>= entry as u64;
      entry = load<u32>(((bits as u32) & ((1 << LITERAL_BITS) - 1)) << 2, LITERAL_TABLE);
      if (!(entry & IS_LITERAL) || at + 2 * LITERAL_BITS > end) continue;
      store<u8>(out++, entry >> 16);
      at += entry & 0xff;
      entry = load<u32>((((bits >> (entry as u64)) as u32) & ((1 << LITERAL_BITS) - 1)) << 2, LITERAL_TABLE);
      if (!(entry & IS_LITERAL)) continue;
      store<u8>(out++, entry >> 16);
      at += entry & 0xff;
      continue;
    }
    if (entry & (IS_END | IS_INVALID)) {
      outcome = next > end ? NEEDS_INPUT : entry & IS_END ? CONTINUE : DAMAGED;
      if (outcome === CONTINUE) at = next;
      break;
    }
    const length = inline.always(amountOf(entry, bits));
    // Only the longest matches of deflate64 leave too few bits for a distance.
    if ((entry & 0xff) > 28) bits = inline.always(bitsAt(next));
    else bits >>= entry as u64;
    entry = inline.always(lookUp(DISTANCE_TABLE, DISTANCE_BITS, bits as u32));
    const distance = inline.always(amountOf(entry, bits));
    next += entry & 0xff;
    if (next > end || distance - 1 >= out - oldest) {
      outcome = next > end ? NEEDS_INPUT : DAMAGED;
      break;
    }
    at = next;
    const from = out - distance;
    if (distance >= 16) {
      v128.store(out, v128.load(from));
      v128.store(out, v128.load(from, 16), 16);
      for (let done: u32 = 32; done < length; done += 16) v128.store(out + done, v128.load(from + done));
    } else if (distance === 1) {
      for (let done: u32 = 0; done < length; done += 16) v128.store(out + done, v128.load8_splat(from));
    } else {
      for (let done: u32 = 0; done < length; done += distance) v128.store(out + done, v128.load(from + done));
    }
    out += length;
  }
  position = at;
  output = out;
  return outcome;
}

/** Moves the end of the output into the history. */
export function slide(): void {
  const size = min<u32>(load<u32>(HISTORY_SIZE) + output - OUTPUT, MAX_DISTANCE);
  memory.copy(OUTPUT - size, output - size, size);
  store<u32>(HISTORY_SIZE, size);
  output = OUTPUT;
}

/** Writes from OUTPUT on. The caller takes that, and calls `slide` before the next step. */
export function inflateStep(from: u32, end: u32): i32 {
  position = from;
  while (output < OUTPUT_END) {
    const phase = load<u32>(PHASE);
    const outcome = phase === AT_BLOCK ? readHeader(end) : phase === IN_STORED ? copyStored(end) : decodeSymbols(end);
    if (outcome !== CONTINUE) return outcome;
    if (phase === AT_BLOCK) continue;
    store<u32>(PHASE, AT_BLOCK);
    if (load<u32>(IS_LAST)) return ENDED;
  }
  return HAS_MORE;
}
