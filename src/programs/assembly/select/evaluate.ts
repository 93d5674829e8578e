// Paths, their predicates, and the values in those. The three call each other. The context is a node's event and its branch.

import { LOG_ATTRIBUTE, LOG_END, LOG_START } from "../../../xml/log/layout";
import {
  ALL_OF,
  ANY_OF,
  COUNT_VALUE,
  EXISTS,
  FIRST_VALUE,
  JOINED_VALUE,
  LOCAL_NAME_VALUE,
  NONE_OF,
  PATH_VALUES,
  POSITION,
  STRING_VALUE,
} from "../../layout";
import { giveUp, isSet, make, Text } from "../bytes";
import { nameAt, operationAt } from "../events";
import { writeCount } from "../numbers";
import { pushAxis, Step } from "./axes";
import { holdsFor, Test } from "./comparisons";
import { atomize, freeScratch, ITEM, Item, itemAt, items, joinItems, popTo, pushText, takeScratch } from "./items";
import { Branch, document } from "./tree";

@unmanaged
export class Values {
  kind!: u32;
  path: Step = changetype<Step>(0);
  separator: Text = changetype<Text>(0);
}

export function newValues(kind: u32, path: Step, separator: Text): Values {
  const values = make<Values>();
  values.kind = kind;
  values.path = path;
  values.separator = separator;
  return values;
}

function moveItem(target: u32, source: u32): void {
  store<u64>(target, load<u64>(source));
  store<u32>(target, load<u32>(source, 8), 8);
}

/** Keeps those of the items from `first` on that pass each predicate in turn. */
function filter(first: u32, predicates: Test): void {
  for (let test = predicates; isSet(test); test = test.next) {
    const end = items;
    let kept = first;
    for (let at = first; at < end; at += ITEM) {
      const wanted = test.wanted === 0 ? end - ITEM : first + (test.wanted - 1) * ITEM;
      if (test.kind === POSITION ? at !== wanted : !passes(test, itemAt(at).at, itemAt(at).branch)) continue;
      inline.always(moveItem(kept, at));
      kept += ITEM;
    }
    popTo(kept);
  }
}

function pushStep(step: Step, event: u32, branch: Branch): void {
  const first = items;
  pushAxis(step, event, branch);
  if (step.test !== 0) filter(first, changetype<Test>(step.test));
}

/** Pushes the nodes of a path. If elements nest so that the nodes would need sorting, the segment is left to JavaScript. */
export function pushNodes(path: Step, event: u32, branch: Branch): void {
  const first = items;
  inline.always(pushStep(path, event, branch));
  for (let step = path.next; isSet(step) && items > first; step = step.next) {
    const results = items;
    for (let at = first; at < results; at += ITEM) pushStep(step, itemAt(at).at, itemAt(at).branch);
    let kept = first;
    let last: u32 = 0;
    for (let at = results; at < items; at += ITEM) {
      if (itemAt(at).at === last) continue;
      if (itemAt(at).at < last) giveUp();
      last = itemAt(at).at;
      inline.always(moveItem(kept, at));
      kept += ITEM;
    }
    popTo(kept);
  }
}

function pushName(event: u32, isLocal: bool): void {
  const operation = event === document.start ? LOG_END : operationAt(event);
  const name = operation === LOG_START || operation === LOG_ATTRIBUTE ? nameAt(event) : document.name;
  const skipped = isLocal ? name.localStart : 0;
  pushText(name.text + skipped, name.length - skipped);
}

export function pushValues(values: Values, event: u32, branch: Branch): void {
  const first = items;
  const kind = values.kind;
  pushNodes(values.path, event, branch);
  if (kind === PATH_VALUES || kind === JOINED_VALUE) {
    for (let at = first; at < items; at += ITEM) inline.always(atomize(changetype<Item>(at)));
    if (kind === JOINED_VALUE) joinItems(first, values.separator);
  } else if (kind === COUNT_VALUE) {
    const digits = freeScratch(10);
    const end = writeCount(digits, (items - first) / ITEM);
    takeScratch(end);
    popTo(first);
    pushText(digits, end - digits);
  } else if (items === first) {
    if (kind !== FIRST_VALUE) pushText(0, 0);
  } else if (kind === FIRST_VALUE || kind === STRING_VALUE) {
    popTo(first + ITEM);
    atomize(itemAt(first));
  } else {
    popTo(first);
    pushName(itemAt(first).at, kind === LOCAL_NAME_VALUE);
  }
}

export function passes(test: Test, event: u32, branch: Branch): bool {
  const kind = test.kind;
  if (kind <= (NONE_OF as u32)) {
    for (let operand = changetype<Test>(test.operand); isSet(operand); operand = operand.next)
      if (passes(operand, event, branch) !== (kind === ALL_OF)) return kind === ANY_OF;
    return kind !== ANY_OF;
  }
  const first = items;
  let found = false;
  if (kind === EXISTS) {
    pushNodes(changetype<Step>(test.operand), event, branch);
    found = items > first;
  } else {
    pushValues(changetype<Values>(test.operand), event, branch);
    for (let at = first; at < items && !found; at += ITEM) found = holdsFor(test, itemAt(at).at, itemAt(at).length);
  }
  popTo(first);
  return found;
}
