// Rows of fields; ../../../plan/tables/fields.ts is the reference for what a cell is.

import { copyBytes } from "../../../tables/kernel/assembly/arena";
import {
  AS_LIST,
  BARE_CELLS,
  CSV_CELLS,
  DATE_CELL,
  INTEGER_CELL,
  JOIN_ALL,
  JSON_CELLS,
  NO_VALUE,
  ONLY_ONE,
  TEXT_CELL,
  VALUE_END,
} from "../../layout";
import {
  append,
  appendText,
  appendWord,
  BACKSLASH,
  COMMA,
  findByte,
  giveUp,
  isSet,
  make,
  newSink,
  room,
  Sink,
  sinkSize,
  Text,
} from "../bytes";
import { pushValues, Values } from "../select/evaluate";
import { clearScratch, freeScratch, ITEM, Item, itemAt, items, joinItems, popTo, pushText } from "../select/items";
import { Branch } from "../select/tree";
import { APOSTROPHE, isFormula, putCsv, putEscaped, putJsonString } from "./quoting";
import { spellPlainly } from "./typing";

@unmanaged
class Field {
  /** What stands between it and the cell before it. */
  before: Text = changetype<Text>(0);
  /** 0 for a field that JavaScript computes, which leaves a hole in the output. */
  values: Values | null = null;
  /** For a look-up, which leaves a hole too: its values go here as keys, and the host's answers are read from `answer` on. */
  keys: Sink | null = null;
  answer!: u32;
  type!: u32;
  many!: u32;
  separator: Text = changetype<Text>(0);
  maxWhole!: i32;
  maxFraction!: i32;
  next: Field = changetype<Field>(0);
}

@unmanaged
export class Row {
  first: Field = changetype<Field>(0);
  after: Text = changetype<Text>(0);
  missing: Text = changetype<Text>(0);
  quoting!: u32;
  guards!: u32;
  guarded!: u32;
  /** The offsets of the holes in the output. */
  holes: Sink = changetype<Sink>(0);
}

export function newField(before: Text, values: Values | null, type: u32, many: u32, separator: Text, next: u32): u32 {
  const field = make<Field>();
  field.before = before;
  field.values = values;
  field.type = type;
  field.many = many;
  field.separator = separator;
  field.next = changetype<Field>(next);
  return changetype<u32>(field);
}

export function limitDigits(field: u32, whole: i32, fraction: i32): void {
  changetype<Field>(field).maxWhole = whole;
  changetype<Field>(field).maxFraction = fraction;
}

export function setKeys(field: u32, keys: Sink): void {
  changetype<Field>(field).keys = keys;
}

export function setAnswers(field: u32, answers: u32): void {
  changetype<Field>(field).answer = answers;
}

export function newRow(first: u32, after: Text, missing: Text, quoting: u32, guards: bool): Row {
  const row = make<Row>();
  row.first = changetype<Field>(first);
  row.after = after;
  row.missing = missing;
  row.quoting = quoting;
  row.guards = guards as u32;
  row.holes = newSink(1 << 20);
  return row;
}

export function guardedIn(row: Row): u32 {
  return row.guarded;
}

function isString(type: u32): bool {
  return type === TEXT_CELL || type === DATE_CELL;
}

function hasValue(field: Field, item: Item): bool {
  return (
    field.type < (INTEGER_CELL as u32) ||
    spellPlainly(item, field.type, field.maxWhole, field.maxFraction, changetype<u32>(field))
  );
}

function putString(row: Row, output: Sink, text: u32, length: u32): void {
  const out = inline.always(room(output, 2 * length + 3));
  const quoting = row.quoting;
  const guarded = row.guards !== 0 && inline.always(isFormula(text, length));
  row.guarded += guarded as u32;
  if (quoting === CSV_CELLS) output.end = putCsv(out, text, length, guarded);
  else if (quoting === JSON_CELLS) output.end = putJsonString(out, text, length);
  else if (quoting === BARE_CELLS) output.end = copyBytes(out, text, length);
  else {
    store<u8>(out, APOSTROPHE);
    output.end = putEscaped(out + (guarded as u32), text, length, BACKSLASH);
  }
}

/** A list is a JSON array in every format. */
function putList(row: Row, field: Field, output: Sink, first: u32): void {
  let size: u32 = 2;
  for (let at = first; at < items; at += ITEM) {
    if (!hasValue(field, itemAt(at))) itemAt(at).at = 0;
    size += 2 * itemAt(at).length + 5;
  }
  const list = freeScratch(size);
  let out = list;
  store<u8>(out++, 0x5b);
  for (let at = first; at < items; at += ITEM) {
    const item = itemAt(at);
    if (at > first) store<u8>(out++, COMMA);
    if (field.type >= (INTEGER_CELL as u32) && item.at === 0) {
      // null
      store<u32>(out, 0x6c6c756e);
      out += 4;
    } else {
      out = isString(field.type) ? putJsonString(out, item.at, item.length) : copyBytes(out, item.at, item.length);
    }
  }
  store<u8>(out++, 0x5d);
  if (row.quoting === JSON_CELLS) append(output, list, out - list);
  else putString(row, output, list, out - list);
}

function putCell(row: Row, field: Field, output: Sink, first: u32): void {
  const item = itemAt(first);
  if (items > first + ITEM) {
    if (field.many === ONLY_ONE) giveUp();
    if (field.many === JOIN_ALL) joinItems(first, field.separator);
  }
  if (items === first || !hasValue(field, item)) appendText(output, row.missing);
  else if (isString(field.type)) putString(row, output, item.at, item.length);
  else append(output, item.at, item.length);
}

function putKey(keys: Sink, first: u32): void {
  if (items > first + ITEM) giveUp();
  const item = itemAt(first);
  let out = room(keys, items === first ? 2 : item.length + 1);
  if (items === first) store<u8>(out++, NO_VALUE);
  else out = copyBytes(out, item.at, item.length);
  store<u8>(out, VALUE_END);
  keys.end = out + 1;
}

function putAnswer(row: Row, field: Field, output: Sink): void {
  const first = items;
  const start = field.answer;
  const end = findByte(start, u32.MAX_VALUE - 64, VALUE_END);
  if (load<u8>(start) !== (NO_VALUE as u8)) pushText(start, end - start);
  putCell(row, field, output, first);
  popTo(first);
  clearScratch();
  field.answer = end + 1;
}

/** Returns the field of the next hole. After the last such field of a row comes the first of the next row. */
function nextHole(row: Row, after: Field): Field {
  let field = after;
  do field = isSet(field) && isSet(field.next) ? field.next : row.first;
  while (field.values !== null && field.keys === null);
  return field;
}

export function writeRow(row: Row, output: Sink, event: u32, branch: Branch): void {
  const first = items;
  for (let field = row.first; isSet(field); field = field.next) {
    appendText(output, field.before);
    const values = field.values;
    if (values === null) {
      appendWord(row.holes, output.end - output.start);
      continue;
    }
    pushValues(values, event, branch);
    const keys = field.keys;
    if (keys !== null) {
      appendWord(row.holes, output.end - output.start);
      putKey(keys, first);
    } else if (field.many === AS_LIST) putList(row, field, output, first);
    else putCell(row, field, output, first);
    popTo(first);
  }
  appendText(output, row.after);
}

/** Returns the output with the host's cells and answers in its holes, and moves the ends of the rows to match. */
export function fillHoles(row: Row, output: Sink, ends: Sink | null, cells: u32, cellsEnd: u32): Sink {
  const filled = newSink(sinkSize(output) + (cellsEnd - cells) + 64);
  let nextEnd = ends === null ? 0 : ends.start;
  const lastEnd = ends === null ? 0 : ends.end;
  let cell = cells;
  let copied: u32 = 0;
  let field = changetype<Field>(0);
  for (let hole = row.holes.start; hole <= row.holes.end; hole += 4) {
    const upTo = hole < row.holes.end ? load<u32>(hole) : sinkSize(output);
    const shift = sinkSize(filled) - copied;
    for (; nextEnd < lastEnd && load<u32>(nextEnd) <= upTo; nextEnd += 4)
      store<u32>(nextEnd, load<u32>(nextEnd) + shift);
    append(filled, output.start + copied, upTo - copied);
    copied = upTo;
    if (hole === row.holes.end) break;
    field = nextHole(row, field);
    if (field.keys !== null) {
      putAnswer(row, field, filled);
      continue;
    }
    const end = findByte(cell, cellsEnd, VALUE_END);
    if (end === cellsEnd) giveUp();
    append(filled, cell, end - cell);
    cell = end + 1;
  }
  if (cell !== cellsEnd) giveUp();
  return filled;
}
