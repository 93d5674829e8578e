// Takes apart the tab-separated rows that ../../batch/builder.ts is given, and parses their typed cells.
import { AS_WIDE, ENTRY } from "../layout";
import { allocate } from "./arena";
import { classify, storeValue } from "./values";
import { push, Vector } from "./vector";

const TAB: u32 = 0x09;
const LF: u32 = 0x0a;
const QUOTE: u32 = 0x22;
const BACKSLASH: u32 = 0x5c;
const COMMA: u32 = 0x2c;
/** A backslash and an N. */
const MISSING: u16 = 0x4e5c;
/** The word null. */
const NULL_ITEM: u32 = 0x6c6c756e;

/** After `unescapeUpTo`, the end of the plain text. */
let plainEnd: u32 = 0;

function hexDigit(at: u32): u32 {
  const byte = load<u8>(at) as u32;
  return byte <= 0x39 ? byte - 0x30 : byte - 0x57;
}

/** Replaces the escapes in place, up to the next byte that is `first` or `second`. Returns the address of that byte. */
function unescapeUpTo(from: u32, first: u32, second: u32): u32 {
  const stops = i8x16.splat(first as i8);
  const others = i8x16.splat(second as i8);
  const escapes = i8x16.splat(BACKSLASH as i8);
  let at = from;
  let out = from;
  while (true) {
    const start = at;
    let found: u32 = 0;
    for (; found === 0; at += found === 0 ? 16 : ctz(found)) {
      const bytes = v128.load(at);
      found = i8x16.bitmask(
        v128.or(v128.or(i8x16.eq(bytes, stops), i8x16.eq(bytes, others)), i8x16.eq(bytes, escapes)),
      );
    }
    if (out !== start) memory.copy(out, start, at - start);
    out += at - start;
    if (load<u8>(at) !== BACKSLASH) break;
    const letter = load<u8>(at + 1) as u32;
    at += 2;
    if (letter !== 0x75) {
      // n, t, r, b and f
      store<u8>(
        out++,
        letter === 0x6e
          ? LF
          : letter === 0x74
            ? TAB
            : letter === 0x72
              ? 13
              : letter === 0x62
                ? 8
                : letter === 0x66
                  ? 12
                  : letter,
      );
      continue;
    }
    // JSON spells out control characters, and halves of surrogate pairs, which become U+FFFD.
    const isControl = hexDigit(at) === 0;
    if (isControl) store<u8>(out, 16 * hexDigit(at + 2) + hexDigit(at + 3));
    else store<u32>(out, 0xbdbfef);
    out += isControl ? 1 : 3;
    at += 4;
  }
  plainEnd = out;
  return at;
}

function unpackList(from: u32, to: u32, row: u32, list: Vector, values: Vector): void {
  for (let at = from + 1; at < to - 1; at++) {
    const item = push(list, row, 0, 0);
    const start = at;
    if (load<u8>(at) === QUOTE) {
      at = unescapeUpTo(start + 1, QUOTE, QUOTE) + 1;
      push(values, item, start + 1, plainEnd - start - 1);
      continue;
    }
    while (at < to - 1 && load<u8>(at) !== COMMA) at++;
    if (load<u32>(start) !== NULL_ITEM) push(values, item, start, at - start);
  }
}

/** `columns` has two vectors for each: that of its items, or 0 if it is no list, and that of its values. */
export function unpackRows(from: u32, to: u32, columns: u32, count: u32): void {
  for (let at = from, row: u32 = 0; at < to; row++) {
    for (let column = columns; column < columns + 8 * count; column += 8) {
      if (load<u16>(at) === MISSING) {
        at += 3;
        continue;
      }
      const start = at;
      const values = load<Vector>(column, 4);
      at = inline.always(unescapeUpTo(start, TAB, LF)) + 1;
      const length = plainEnd - start;
      if (load<u32>(column) === 0) inline.always(push(values, row, start, length));
      else unpackList(start, start + length, row, load<Vector>(column), values);
    }
  }
}

/** An entry for each row. */
export function everyRow(rows: u32): u32 {
  const entries = allocate(rows * ENTRY);
  for (let row: u32 = 0; row < rows; row++) store<u32>(entries + row * ENTRY, row);
  return entries;
}

/** The union of the kinds of some texts. */
export function kindsOf(entries: u32, count: u32): u32 {
  let kinds: u32 = 0;
  for (let entry = entries; entry < entries + count * ENTRY; entry += ENTRY)
    kinds |= classify(load<u32>(entry, 4), load<u32>(entry, 8));
  return kinds;
}

/**
 * Replaces the texts of some entries with their values, and returns the union of their kinds. Those in a spelling that
 * it does not know stay, and get an entry in `left` with their index.
 */
export function parseCells(entries: u32, count: u32, target: u32, digits: i32, left: Vector): u32 {
  const wide = allocate(target === AS_WIDE ? 16 * count : 0);
  let all: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const entry = entries + i * ENTRY;
    const text = load<u32>(entry, 4);
    const length = load<u32>(entry, 8);
    const kinds = inline.always(classify(text, length));
    all |= kinds;
    if (!storeValue(entry, kinds, target, digits, wide + 16 * i)) push(left, i, text, length);
  }
  return all;
}
