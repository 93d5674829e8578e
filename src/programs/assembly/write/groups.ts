// Groups, told apart by the texts of their keys as they are written. The host merges those whose typed keys are equal.

import { allocateZeros, copyBytes } from "../../../tables/kernel/assembly/arena";
import { NO_VALUE, VALUE_END } from "../../layout";
import { append, appendByte, appendWord, giveUp, isSet, make, Sink, sameBytes, sinkSize } from "../bytes";
import { pushNodes, pushValues, Values } from "../select/evaluate";
import { freeScratch, ITEM, itemAt, items, popTo, takeScratch } from "../select/items";
import { Branch } from "../select/tree";

/** One column of the group key, or the input of one feed. */
@unmanaged
class Source {
  values: Values = changetype<Values>(0);
  /** For a key: several texts of one member might be one value. For a feed: its nodes are only counted. */
  special!: u32;
  /** For a feed that takes values: each with a VALUE_END, and for each the index of its group. */
  texts: Sink = changetype<Sink>(0);
  owners: Sink = changetype<Sink>(0);
  /** For a key, where its items lie on the stack. */
  first!: u32;
  end!: u32;
  next: Source = changetype<Source>(0);
}

/** A slot of the hash table of groups. The group's counts lie in `Groups.counts`. */
@unmanaged
class Slot {
  hash!: u32;
  /** One more than the group's index; 0 for a free slot. */
  number!: u32;
  /** The offset of its key among the keys, and its length. */
  key!: u32;
  length!: u32;
  lastMember!: u32;
}

const SLOT = offsetof<Slot>() as u32;

@unmanaged
export class Groups {
  keySources: Source = changetype<Source>(0);
  feedSources: Source = changetype<Source>(0);
  feeds!: u32;
  /** The keys in order of first appearance. Each part has a VALUE_END. */
  keys: Sink = changetype<Sink>(0);
  /** For each group, a u32 for each feed. */
  counts: Sink = changetype<Sink>(0);
  slots!: u32;
  mask!: u32;
  size!: u32;
  members!: u32;
}

export function newSource(values: Values, special: bool, texts: Sink, owners: Sink, next: u32): u32 {
  const source = make<Source>();
  source.values = values;
  source.special = special as u32;
  source.texts = texts;
  source.owners = owners;
  source.next = changetype<Source>(next);
  return changetype<u32>(source);
}

export function newGroups(keySources: u32, feedSources: u32, feeds: u32, keys: Sink, counts: Sink): Groups {
  const groups = make<Groups>();
  groups.keySources = changetype<Source>(keySources);
  groups.feedSources = changetype<Source>(feedSources);
  groups.feeds = feeds;
  groups.keys = keys;
  groups.counts = counts;
  groups.mask = 255;
  groups.slots = allocateZeros(256 * SLOT);
  return groups;
}

function hashOf(text: u32, length: u32): u32 {
  let hash: u64 = length;
  for (let done: u32 = 0; done < length; done += 8) {
    const word = load<u64>(text + done) << select<u64>(64 - ((length - done) << 3), 0, length - done < 8);
    hash = (rotl<u64>(hash, 29) ^ word) * 0x9e3779b97f4a7c15;
  }
  return (((hash ^ (hash >> 32)) * 0xd6e8feb86659fd93) >> 32) as u32;
}

function slotAt(groups: Groups, index: u32): Slot {
  return changetype<Slot>(groups.slots + (index & groups.mask) * SLOT);
}

function widen(groups: Groups): void {
  const old = groups.slots;
  const count = groups.mask + 1;
  groups.slots = allocateZeros(4 * count * SLOT);
  groups.mask = 4 * count - 1;
  for (let at = old; at < old + count * SLOT; at += SLOT) {
    if (changetype<Slot>(at).number === 0) continue;
    let index = changetype<Slot>(at).hash;
    while (slotAt(groups, index).number !== 0) index++;
    memory.copy(changetype<u32>(slotAt(groups, index)), at, SLOT);
  }
}

function slotOf(groups: Groups, key: u32, length: u32): Slot {
  if (groups.size << 1 > groups.mask) widen(groups);
  const hash = hashOf(key, length);
  let index = hash;
  for (let slot = slotAt(groups, index); slot.number !== 0; slot = slotAt(groups, ++index))
    if (slot.hash === hash && slot.length === length && sameBytes(groups.keys.start + slot.key, key, length))
      return slot;
  const slot = slotAt(groups, index);
  slot.hash = hash;
  slot.number = ++groups.size;
  slot.key = sinkSize(groups.keys);
  slot.length = length;
  append(groups.keys, key, length);
  for (let feed: u32 = 0; feed < groups.feeds; feed++) appendWord(groups.counts, 0);
  return slot;
}

function addToGroup(groups: Groups, slot: Slot, event: u32, branch: Branch): void {
  // A member that has one key twice counts once.
  if (slot.lastMember === groups.members) return;
  slot.lastMember = groups.members;
  const first = items;
  let count = groups.counts.start + 4 * groups.feeds * (slot.number - 1);
  for (let source = groups.feedSources; isSet(source); source = source.next, count += 4) {
    if (source.special) {
      pushNodes(source.values.path, event, branch);
      store<u32>(count, load<u32>(count) + (items - first) / ITEM);
    } else {
      pushValues(source.values, event, branch);
      for (let at = first; at < items; at += ITEM) {
        append(source.texts, itemAt(at).at, itemAt(at).length);
        appendByte(source.texts, VALUE_END);
        appendWord(source.owners, slot.number - 1);
      }
    }
    popTo(first);
  }
}

/** Adds the member under each value of one key column. The earlier columns lie from `key` to `end` in the scratch buffer. */
function addKeys(groups: Groups, source: Source, key: u32, end: u32, event: u32, branch: Branch): void {
  const next = source.next;
  let at = source.first;
  do {
    const isMissing = at === source.end;
    takeScratch(end);
    let out = freeScratch(isMissing ? 2 : itemAt(at).length + 1);
    if (isMissing) store<u8>(out++, NO_VALUE);
    else out = copyBytes(out, itemAt(at).at, itemAt(at).length);
    store<u8>(out++, VALUE_END);
    takeScratch(out);
    if (isSet(next)) addKeys(groups, next, key, out, event, branch);
    else addToGroup(groups, slotOf(groups, key, out - key), event, branch);
    at += ITEM;
  } while (at < source.end);
}

export function addMember(groups: Groups, event: u32, branch: Branch): void {
  const first = items;
  for (let source = groups.keySources; isSet(source); source = source.next) {
    source.first = items;
    pushValues(source.values, event, branch);
    source.end = items;
    if (source.special && items > source.first + ITEM) giveUp();
  }
  groups.members++;
  const key = freeScratch(0);
  addKeys(groups, groups.keySources, key, key, event, branch);
  popTo(first);
}
