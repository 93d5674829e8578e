// The main loop of row programs: it follows the log, and runs each program from the elements that anchor it.

import { allocateZeros } from "../../tables/kernel/assembly/arena";
import { LOG_END, LOG_START } from "../../xml/log/layout";
import { MAKES_GROUPS, MAX_PROGRAMS, WRITES_CELLS, WRITES_COPIES, WRITES_JSON } from "../layout";
import { appendWord, giveUp, Sink } from "./bytes";
import { afterEvent, operationAt } from "./events";
import { beginBlock, copyUpTo, leaveOut } from "./pass-on";
import { Step } from "./select/axes";
import { Test } from "./select/comparisons";
import { passes, pushNodes } from "./select/evaluate";
import { clearScratch, ITEM, itemAt, items, popTo } from "./select/items";
import { Branch, enter, following, keepOpenTags, readContent, setTop, top } from "./select/tree";
import { Row, writeRow } from "./write/cells";
import { addMember, Groups } from "./write/groups";
import { JsonWriter, writeJson } from "./write/json";
import { Copier, isInLastCopy, writeCopy } from "./xml/copies";

@unmanaged
class Program {
  /** From the anchor to the rows, or 0 if the anchor is the row. */
  select: Step | null = null;
  where: Test | null = null;
  kind!: u32;
  /** The address of its Row, JsonWriter, Copier or Groups. */
  target!: u32;
  output: Sink = changetype<Sink>(0);
  /** Where each row ends in the output, if that is wanted. */
  ends: Sink | null = null;
  matched!: u32;
  taken!: u32;
  /** The event of the last node that the program selected in this block. Nodes must come in document order. */
  last!: u32;
}

const PROGRAM = offsetof<Program>() as u32;

let programs: u32 = 0;
let programsEnd: u32 = 0;
/** The program whose nodes are the records of a conversion, or 0. Those that it rejects are left out of the log's copy. */
let filter: u32 = 0;
/** The end event of the filter's last record. A node that the filter selects inside a record is not a record. */
let recordEnd: u32 = 0;

export function filterBy(program: u32): void {
  filter = program;
}

export function resetPrograms(): void {
  programs = programsEnd = allocateZeros(MAX_PROGRAMS * PROGRAM);
  filter = 0;
}

export function addProgram(
  select: Step | null,
  where: Test | null,
  kind: u32,
  target: u32,
  output: Sink,
  ends: Sink | null,
): u32 {
  const program = changetype<Program>(programsEnd);
  program.select = select;
  program.where = where;
  program.kind = kind;
  program.target = target;
  program.output = output;
  program.ends = ends;
  programsEnd += PROGRAM;
  return changetype<u32>(program);
}

export function matchedBy(program: u32): u32 {
  return changetype<Program>(program).matched;
}

export function takenBy(program: u32): u32 {
  return changetype<Program>(program).taken;
}

function take(program: Program, event: u32, branch: Branch): void {
  if (event <= program.last) giveUp();
  program.last = event;
  const filters = changetype<u32>(program) === filter;
  if (filters) {
    if (event < recordEnd) return;
    recordEnd = branch.end;
  }
  program.matched++;
  clearScratch();
  const kind = program.kind;
  if (kind === WRITES_COPIES && isInLastCopy(changetype<Copier>(program.target), branch)) return;
  const where = program.where;
  if (where !== null && !passes(where, event, branch)) {
    if (filters) leaveOut(event, branch.end);
    return;
  }
  const output = program.output;
  if (kind === WRITES_CELLS) writeRow(changetype<Row>(program.target), output, event, branch);
  else if (kind === WRITES_JSON) writeJson(changetype<JsonWriter>(program.target), output, branch);
  else if (kind === WRITES_COPIES) writeCopy(changetype<Copier>(program.target), output, branch, program.taken);
  else if (kind === MAKES_GROUPS) addMember(changetype<Groups>(program.target), event, branch);
  program.taken++;
  const ends = program.ends;
  if (ends !== null) appendWord(ends, output.end - output.start);
}

function runFrom(anchor: Branch): void {
  for (let bits = anchor.state.anchors; bits; bits &= bits - 1) {
    const program = changetype<Program>(programs + ctz(bits) * PROGRAM);
    const select = program.select;
    if (select === null) {
      take(program, anchor.start, anchor);
      continue;
    }
    const first = items;
    clearScratch();
    pushNodes(select, anchor.start, anchor);
    for (let at = first, end = items; at < end; at += ITEM) take(program, itemAt(at).at, itemAt(at).branch);
    popTo(first);
  }
}

/** Opens an element that started before the segment. */
export function reopen(event: u32): void {
  enter(following(top), top, event);
  setTop(following(top));
  if (top.state.holds) giveUp();
  keepOpenTags();
}

/**
 * Runs the programs on a block of the log. Returns the address reached, which is the start of a record if the block ends in
 * one.
 */
export function runRecords(from: u32, to: u32): u32 {
  for (let at = programs; at < programsEnd; at += PROGRAM) changetype<Program>(at).last = 0;
  recordEnd = 0;
  beginBlock(from);
  let at = from;
  while (at < to) {
    const operation = inline.always(operationAt(at));
    if (operation !== LOG_START) {
      if (operation === LOG_END) setTop(top.parent);
      at = inline.always(afterEvent(at));
      continue;
    }
    const parent = top;
    const branch = inline.always(following(parent));
    inline.always(enter(branch, parent, at));
    if (!branch.state.holds) {
      setTop(branch);
      if (branch.state.anchors) runFrom(branch);
      at = branch.content;
      continue;
    }
    if (!readContent(branch, to)) break;
    for (let inner = branch; inner !== branch.after; inner = following(inner)) if (inner.state.anchors) runFrom(inner);
    at = branch.end + 1;
  }
  copyUpTo(at);
  keepOpenTags();
  return at;
}
