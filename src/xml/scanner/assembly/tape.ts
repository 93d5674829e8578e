// Writes the tape and the values (see ../layout.ts). A full tape is drained at once, so the next entry always fits.
import {
  CHARSET,
  ENTRY_SIZE,
  NAME_ID,
  OP_ATTRIBUTE,
  OP_ENTITY,
  OP_PIECE,
  OP_TEXT,
  STATE_ID,
  TAPE,
  TAPE_END,
  VALUE_NON_ASCII,
  VALUE_SPECIAL,
  VALUES,
  VALUES_END,
} from "../layout";
import { AMPERSAND, BACKSLASH, byteAt, CR, equal, GREATER, LESS, LF, QUOTE, SPACE, splat, TAB } from "./bytes";
import { drain } from "./host";
import { character, entity, readReference } from "./reference";
import { writeUtf8 } from "./utf16";

let tape: u32 = TAPE;
let values: u32 = VALUES;
let singleByte = false;

export function resetTape(isSingleByte: bool): void {
  tape = TAPE;
  values = VALUES;
  singleByte = isSingleByte;
}

export function flush(): void {
  const tapeEnd = tape;
  const valuesEnd = values;
  tape = TAPE;
  values = VALUES;
  if (tapeEnd > (TAPE as u32)) drain(tapeEnd, valuesEnd);
}

export function emit(operation: u32, name: u32): void {
  const entry = tape;
  store<u32>(entry, operation);
  store<u32>(entry, load<u32>(name, NAME_ID), 4);
  tape = entry + ENTRY_SIZE;
  if (entry + ENTRY_SIZE >= (TAPE_END as u32)) flush();
}

export function emitStart(operation: u32, name: u32, state: u32, offset: f64): void {
  store<f64>(tape, offset, 8);
  inline.always(emit(operation | (load<u32>(state, STATE_ID) << 8), name));
}

function emitUpTo(operation: u32, name: u32, end: u32, wide: u32, escaped: u32): void {
  store<u32>(tape, values - VALUES, 8);
  store<u32>(tape, end - VALUES, 12);
  values = end;
  inline.always(emit(operation | (((wide ? VALUE_NON_ASCII : 0) | (escaped ? VALUE_SPECIAL : 0)) << 8), name));
}

/** Copies checked bytes to the values as the application must see them. */
export function emitValue(operation: u32, name: u32, from: u32, to: u32, hasReferences: bool): void {
  const inAttribute = operation === OP_ATTRIBUTE;
  const part = operation === OP_TEXT ? OP_TEXT : OP_PIECE;
  let at = from;
  let out = values;
  let wide: u32 = 0;
  let escaped: u32 = 0;
  while (at < to) {
    if (out >= (VALUES_END as u32) && (singleByte || (byteAt(at) & 0xc0) !== 0x80)) {
      emitUpTo(part, 0, out, wide, escaped);
      flush();
      out = VALUES;
      wide = 0;
    }
    const bytes = v128.load(at);
    v128.store(out, bytes);
    const high = i8x16.bitmask(bytes);
    const controls = i8x16.le_u(bytes, splat(SPACE - 1));
    const breaks = inAttribute ? controls : equal(bytes, CR);
    const angles = equal(v128.or(bytes, splat(LESS ^ GREATER)), GREATER);
    const marks = i8x16.bitmask(
      v128.or(v128.or(controls, angles), v128.or(equal(bytes, QUOTE), equal(bytes, BACKSLASH))),
    );
    const special = i8x16.bitmask(v128.or(breaks, equal(bytes, AMPERSAND))) | (singleByte ? high : 0);
    // Past the end of the values, go a byte at a time until a character ends.
    const most: u32 = out >= (VALUES_END as u32) ? 1 : 16;
    const plain = min<u32>(ctz(special | (1 << most)), to - at);
    wide |= high & ((1 << plain) - 1);
    escaped |= marks & ((1 << plain) - 1);
    at += plain;
    out += plain;
    if (plain === most || at === to) continue;

    const byte = byteAt(at);
    if (byte < 0x80) escaped = 1;
    if (byte === AMPERSAND && hasReferences) {
      at = readReference(at, inAttribute);
      if (character !== 0) {
        if (character >= 0x80) wide = 1;
        out = writeUtf8(out, character);
      } else {
        const named = entity;
        emitUpTo(part, 0, out, wide, escaped);
        emit(OP_ENTITY | ((inAttribute as u32) << 8), named);
        out = values;
        wide = 0;
      }
    } else if (byte >= 0x80) {
      const encoded = load<u32>((byte - 0x80) << 2, CHARSET);
      store<u32>(out, encoded);
      out += encoded >> 24;
      at++;
      wide = 1;
    } else {
      const isBreak = byte === CR || byte === LF || byte === TAB;
      store<u8>(out++, isBreak ? (inAttribute ? SPACE : LF) : byte);
      at += byte === CR && byteAt(at + 1) === LF ? 2 : 1;
    }
  }
  inline.always(emitUpTo(operation, name, out, wide, escaped));
}
