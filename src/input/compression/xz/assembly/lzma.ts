// LZMA: a range decoder, and the model of literals, matches and repeated matches.
import { INPUT, PROBABILITIES, REVERSED, WINDOW } from "../layout";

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

for (let value: u32 = 0; value < 32; value++) {
  const reversed = ((value & 1) << 4) | ((value & 2) << 2) | (value & 4) | ((value & 8) >> 2) | (value >> 4);
  store<u8>(value, reversed, REVERSED);
}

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

function adapted(probability: u32, one: bool): u32 {
  return probability - (((probability - select<u32>(0, 2048 - 31, one)) as i32) >> 5);
}

/** For a bit that decides what is done next, where a branch is needed anyway. */
function choice(address: u32): bool {
  const probability: u32 = load<u16>(address);
  const bound = (range >> 11) * probability;
  if (code < bound) {
    range = bound;
    store<u16>(address, probability + ((2048 - probability) >> 5));
    inline.always(normalize());
    return false;
  }
  range -= bound;
  code -= bound;
  store<u16>(address, probability - (probability >> 5));
  inline.always(normalize());
  return true;
}

function bit(address: u32): u32 {
  const probability: u32 = load<u16>(address);
  const bound = (range >> 11) * probability;
  const one = code >= bound;
  range = select<u32>(range - bound, bound, one);
  code = select<u32>(code - bound, code, one);
  store<u16>(address, inline.always(adapted(probability, one)));
  inline.always(normalize());
  return one as u32;
}

/**
 * Most bits are decoded here, so the range decoder is in locals. The probabilities of both children of a node are loaded
 * before its bit is known, which takes the load off the chain that each bit waits for.
 */
function tree(address: u32, size: u32): u32 {
  let width = range;
  let rest = code;
  let node: u32 = 1;
  let probability: u32 = load<u16>(address + 2);
  do {
    const children = load<u32>(address + (node << 2));
    const bound = (width >> 11) * probability;
    const one = rest >= bound;
    width = select<u32>(width - bound, bound, one);
    rest = select<u32>(rest - bound, rest, one);
    store<u16>(address + (node << 1), inline.always(adapted(probability, one)));
    probability = select<u32>(children >> 16, children & 0xffff, one);
    node = (node << 1) | (one as u32);
    if (width < 1 << 24) {
      width <<= 8;
      rest = (rest << 8) | load<u8>(input++);
    }
  } while (node < size);
  range = width;
  code = rest;
  return node - size;
}

/** The same, with the lowest bit first. */
function reverseTree(address: u32, bits: u32): u32 {
  const value = inline.always(tree(address, 1 << bits));
  return (load<u8>(value, REVERSED) as u32) >> (5 - bits);
}

function length(model: u32, position: u32): u32 {
  if (!inline.always(choice(model))) return 2 + inline.always(tree(model + 4 + (position << 4), 8));
  return choice(model + 2) ? 18 + tree(model + 4 + 512, 256) : 10 + tree(model + 4 + 256 + (position << 4), 8);
}

function distance(matchLength: u32): u32 {
  const slots = DISTANCE_SLOTS + (min<u32>(matchLength - 2, 3) << 7);
  const slot = inline.always(tree(slots, 64));
  if (slot < 4) return slot;
  const bits = (slot >> 1) - 1;
  const base = (2 | (slot & 1)) << bits;
  if (slot < 14) return base + reverseTree(DISTANCE_BITS + ((base - slot) << 1), bits);
  // Each of these bits halves the range, so it is known how many come before it must be widened.
  let direct: u32 = 0;
  for (let left = bits - 4; left > 0; ) {
    let count = min<u32>(left, 8 - clz<u32>(range));
    left -= count;
    let width = range;
    let rest = code;
    for (; count > 0; count--) {
      width >>= 1;
      const one = rest >= width;
      rest = select<u32>(rest - width, rest, one);
      direct = (direct << 1) | (one as u32);
    }
    range = width;
    code = rest;
    inline.always(normalize());
  }
  return base + (direct << 4) + inline.always(reverseTree(ALIGN_BITS, 4));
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
  if (choice(IS_NOT_FIRST + (state << 1))) {
    let chosen = second;
    if (choice(IS_NOT_SECOND + (state << 1))) {
      chosen = third;
      if (choice(IS_NOT_THIRD + (state << 1))) {
        chosen = fourth;
        fourth = third;
      }
      third = second;
    }
    second = first;
    first = chosen;
  } else if (!choice(IS_LONG + (((state << 4) + position) << 1))) {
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
    if (!inline.always(choice(IS_MATCH + (((state << 4) + position) << 1)))) {
      store<u8>(out, inline.always(literal(out)));
      out++;
      state = state < 4 ? 0 : state - (state < 10 ? 3 : 6);
      continue;
    }
    let count: u32 = 0;
    if (inline.always(choice(IS_REPEAT + (state << 1)))) count = repeat(position);
    else {
      fourth = third;
      third = second;
      second = first;
      count = inline.always(length(MATCH_LENGTHS, position));
      state = state < AFTER_MATCH ? 7 : 10;
      first = inline.always(distance(count));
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
