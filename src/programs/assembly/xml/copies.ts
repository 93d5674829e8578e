// Elements as XML copies; ../../../plan/tables/xml-rows.ts is the reference.

import { copyBytes } from "../../../tables/kernel/assembly/arena";
import { LOG_START } from "../../../xml/log/layout";
import { NO_SCOPE } from "../../layout";
import { appendByte, giveUp, LF, make, Sink, SPACE, Text } from "../bytes";
import { afterEvent, operationAt } from "../events";
import { newParent } from "../host";
import { Step } from "../select/axes";
import { pushNodes } from "../select/evaluate";
import { freeScratch, ITEM, Item, itemAt, items, popTo, pushText } from "../select/items";
import { Branch, document, following } from "../select/tree";
import { beginIndenting, putIndented } from "./indenter";
import { putVerbatim } from "./markup";

/** The namespace declarations in force, as they are written on a copy that is outside its ancestors. */
@unmanaged
class Scope {
  declarations: Text = changetype<Text>(0);
  /** The declarations again, with `xmlns=""` added if they have no default namespace. */
  undeclaring: Text = changetype<Text>(0);
}

export function newScope(declarations: Text, undeclaring: Text): u32 {
  const scope = make<Scope>();
  scope.declarations = declarations;
  scope.undeclaring = undeclaring;
  return changetype<u32>(scope);
}

@unmanaged
export class Copier {
  /** An array of the addresses of paths. */
  without!: u32;
  withoutEnd!: u32;
  /** Spaces for each level, or -1 to keep the white space. */
  indent!: i32;
  /** The copies stand inside their ancestors. */
  inPlace!: u32;
  /** The root that they are put in has a default namespace. */
  undeclares!: u32;
  /** The serial numbers of the parent of the last copy, and of the last element in it. */
  parent!: u32;
  copied!: u32;
}

export function newCopier(without: u32, count: u32, indent: i32, inPlace: bool, undeclares: bool): Copier {
  const copier = make<Copier>();
  copier.without = without;
  copier.withoutEnd = without + 4 * count;
  copier.indent = indent;
  copier.inPlace = inPlace as u32;
  copier.undeclares = undeclares as u32;
  return copier;
}

/** What lies inside an element that was copied in place has been copied with it. */
export function isInLastCopy(copier: Copier, branch: Branch): bool {
  return copier.inPlace !== 0 && branch.serial <= copier.copied;
}

/** Returns the events of a record without those that are to be left out. */
function sieve(copier: Copier, record: Branch): Item {
  const first = items;
  for (let path = copier.without; path < copier.withoutEnd; path += 4)
    pushNodes(load<Step>(path), record.start, record);
  // For each byte of the record, where the events end that are left out from there on.
  const size = record.end + 1 - record.start;
  const skips = freeScratch(5 * size + 1);
  if (items > first) memory.fill(skips, 0, 4 * size);
  for (let at = first; at < items; at += ITEM) {
    const event = itemAt(at).at;
    if (event <= record.start || event > record.end) continue;
    const end = operationAt(event) === LOG_START ? itemAt(at).branch.end + 1 : afterEvent(event);
    store<u32>(skips + 4 * (event - record.start), end);
  }
  const kept = items > first ? skips + 4 * size : record.start;
  let out = items > first ? kept : record.end + 1;
  for (let at = record.start; items > first && at <= record.end; ) {
    const skip = load<u32>(skips + 4 * (at - record.start));
    const end = skip !== 0 ? skip : inline.always(afterEvent(at));
    if (skip === 0) out = inline.always(copyBytes(out, at, end - at));
    at = end;
  }
  popTo(first);
  pushText(kept, out - kept);
  popTo(first);
  return itemAt(first);
}

export function writeCopy(copier: Copier, output: Sink, record: Branch, row: u32): void {
  let depth: u32 = 1;
  let declarations: Text | null = null;
  if (copier.inPlace) {
    // A root element that is itself the record makes a document of its own.
    if (record.parent === document) giveUp();
    if (record.parent.serial !== copier.parent) newParent(changetype<u32>(copier), row, changetype<u32>(record.parent));
    copier.parent = record.parent.serial;
    copier.copied =
      record.serial +
      (changetype<u32>(record.after) - changetype<u32>(following(record))) / (offsetof<Branch>() as u32);
    for (let above = record.parent; above.parent !== document; above = above.parent) depth++;
  } else {
    const scope = changetype<Scope>(record.scope);
    if (record.scope === NO_SCOPE) giveUp();
    declarations = copier.undeclares ? scope.undeclaring : scope.declarations;
  }
  const events = sieve(copier, record);
  if (copier.indent < 0) {
    appendByte(output, LF);
    putVerbatim(output, events.at, events.at + events.length, declarations);
  } else {
    beginIndenting(SPACE, copier.indent, depth);
    putIndented(output, events.at, events.at + events.length, declarations);
  }
}
