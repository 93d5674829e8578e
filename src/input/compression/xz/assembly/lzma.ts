// LZMA: a range decoder, and the model of literals, matches and repeated matches.
import { INPUT, PROBABILITIES, WINDOW } from "../layout";

// The addresses of the 16-bit probabilities.
const IS_MATCH: u32 = PROBABILITIES;
const IS_REPEAT: u32 = IS_MATCH + 2 * 192;
const IS_NOT_FIRST: u32 = IS_REPEAT + 2 * 12;
const IS_NOT_SECOND: u32 = IS_NOT_FIRST + 2 * 12;
const IS_NOT_THIRD: u32 = IS_NOT_SECOND + 2 * 12;
const IS_LONG: u32 = IS_NOT_THIRD + 2 * 12;
const DISTANCE_SLOTS: u32 = IS_LONG + 2 * 192;
const DISTANCE_BITS: u32 = DISTANCE_SLOTS + 2 * 256;
const ALIGN_BITS: u32 = DISTANCE_BITS + 2 * 128;
/** Two choices, 16 trees each for short and for medium lengths, and one for long ones. */
const LENGTH_MODEL: u32 = 2 * (2 + 128 + 128 + 256);
const MATCH_LENGTHS: u32 = ALIGN_BITS + 2 * 16;
const REPEAT_LENGTHS: u32 = MATCH_LENGTHS + LENGTH_MODEL;
const LITERALS: u32 = REPEAT_LENGTHS + LENGTH_MODEL;

/** In the states below this, the last thing decoded was a literal. */
const AFTER_MATCH: u32 = 7;

let range: u32 = 0;
let code: u32 = 0;
let input: u32 = 0;

let contextBits: u32 = 0;
let literalMask: u32 = 0;
let positionMask: u32 = 0;
let state: u32 = 0;
/** The last four distances, each less one. */
let first: u32 = 0;
let second: u32 = 0;
let third: u32 = 0;
let fourth: u32 = 0;

export function resetState(lc: u32, lp: u32, pb: u32): void {
  contextBits = lc;
  literalMask = (1 << lp) - 1;
  positionMask = (1 << pb) - 1;
  state = first = second = third = fourth = 0;
  for (let at = IS_MATCH; at < LITERALS + (0x600 << (lc + lp)); at += 2) store<u16>(at, 1024);
}

function normalize(): void {
  if (range >= 1 << 24) return;
  range <<= 8;
  code = (code << 8) | load<u8>(input++);
}

function bit(address: u32): u32 {
  const probability: u32 = load<u16>(address);
  const bound = (range >> 11) * probability;
  const one = code >= bound;
  range = select<u32>(range - bound, bound, one);
  code = select<u32>(code - bound, code, one);
  store<u16>(address, select<u32>(probability - (probability >> 5), probability + ((2048 - probability) >> 5), one));
  inline.always(normalize());
  return one as u32;
}

function tree(address: u32, size: u32): u32 {
  let node: u32 = 1;
  while (node < size) node = (node << 1) | inline.always(bit(address + (node << 1)));
  return node - size;
}

function reverseTree(address: u32, bits: u32): u32 {
  let node: u32 = 1;
  let value: u32 = 0;
  for (let i: u32 = 0; i < bits; i++) {
    const next = inline.always(bit(address + (node << 1)));
    node = (node << 1) | next;
    value |= next << i;
  }
  return value;
}

function length(model: u32, position: u32): u32 {
  if (!inline.always(bit(model))) return 2 + tree(model + 4 + (position << 4), 8);
  return bit(model + 2) ? 18 + tree(model + 4 + 512, 256) : 10 + tree(model + 4 + 256 + (position << 4), 8);
}

function distance(matchLength: u32): u32 {
  const slot = tree(DISTANCE_SLOTS + (min<u32>(matchLength - 2, 3) << 7), 64);
  if (slot < 4) return slot;
  const bits = (slot >> 1) - 1;
  const base = (2 | (slot & 1)) << bits;
  if (slot < 14) return base + reverseTree(DISTANCE_BITS + ((base - slot) << 1), bits);
  let direct: u32 = 0;
  for (let i = bits; i > 4; i--) {
    range >>= 1;
    const one = code >= range;
    code = select<u32>(code - range, code, one);
    direct = (direct << 1) | (one as u32);
    inline.always(normalize());
  }
  return base + (direct << 4) + reverseTree(ALIGN_BITS, 4);
}

function literal(out: u32): u32 {
  const before: u32 = out > (WINDOW as u32) ? load<u8>(out - 1) : 0;
  const model = LITERALS + 0x600 * ((((out - WINDOW) & literalMask) << contextBits) + (before >> (8 - contextBits)));
  if (state < AFTER_MATCH) return inline.always(tree(model, 256));
  // After a match, the byte that would have continued it guides the bits, for as long as they agree with it.
  let expected: u32 = load<u8>(out - first - 1);
  let agreeing: u32 = 0x100;
  let node: u32 = 1;
  while (node < 256) {
    expected <<= 1;
    const guide = expected & agreeing;
    const next = inline.always(bit(model + ((agreeing + guide + node) << 1)));
    node = (node << 1) | next;
    agreeing &= next ? guide : ~guide;
  }
  return node;
}

/** Moves the distance that is repeated to the front, and returns the length. */
function repeat(position: u32): u32 {
  if (bit(IS_NOT_FIRST + (state << 1))) {
    let chosen = second;
    if (bit(IS_NOT_SECOND + (state << 1))) {
      chosen = third;
      if (bit(IS_NOT_THIRD + (state << 1))) {
        chosen = fourth;
        fourth = third;
      }
      third = second;
    }
    second = first;
    first = chosen;
  } else if (!bit(IS_LONG + (((state << 4) + position) << 1))) {
    state = state < AFTER_MATCH ? 9 : 11;
    return 1;
  }
  state = state < AFTER_MATCH ? 8 : 11;
  return length(REPEAT_LENGTHS, position);
}

/** Takes the five bytes at INPUT. False if no data starts like that. */
export function startRange(): bool {
  range = 0xffffffff;
  code = bswap<u32>(load<u32>(INPUT + 1));
  return load<u8>(INPUT) === 0;
}

export function inputReached(): u32 {
  return input;
}

/** Whether the data can end here. */
export function isFlushed(): bool {
  return code === 0;
}

/**
 * Decodes into the window until it has come to `to`, or the input has passed `inputTo`. A match may go on up to `end`.
 * Returns where it has come to, or 0 if the data is damaged.
 */
export function decode(inputFrom: u32, inputTo: u32, from: u32, to: u32, end: u32, dictionary: u32): u32 {
  input = inputFrom;
  let out = from;
  while (out < to && input <= inputTo) {
    const position = (out - WINDOW) & positionMask;
    if (!inline.always(bit(IS_MATCH + (((state << 4) + position) << 1)))) {
      store<u8>(out, inline.always(literal(out)));
      out++;
      state = state < 4 ? 0 : state - (state < 10 ? 3 : 6);
      continue;
    }
    let count: u32 = 0;
    if (inline.always(bit(IS_REPEAT + (state << 1)))) count = repeat(position);
    else {
      fourth = third;
      third = second;
      second = first;
      count = length(MATCH_LENGTHS, position);
      state = state < AFTER_MATCH ? 7 : 10;
      first = distance(count);
    }
    if (first >= min<u32>(out - WINDOW, dictionary) || count > end - out) return 0;
    const back = first + 1;
    const last = out + count;
    if (back >= 16) for (; out < last; out += 16) v128.store(out, v128.load(out - back));
    else for (; out < last; out++) store<u8>(out, load<u8>(out - back));
    out = last;
  }
  return out;
}
