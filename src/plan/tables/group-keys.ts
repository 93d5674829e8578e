// From the values of a member to the keys of its groups.

import { keyText } from "../../consumers/groups/grouping.js";
import type { Cell } from "../../output/cells.js";
import { Decimal } from "../../xpath/eval/decimal.js";
import type { Item } from "../../xpath/eval/values.js";

/** A member without the key is grouped under null, and one with the same key twice counts once. */
export function alternatives(items: readonly Item[], convert: (item: Item) => Cell): Cell[] {
  if (items.length < 2) return [items.length === 0 ? null : canonical(convert(items[0]))];
  return [
    ...new Map(
      items
        .map(convert)
        .map(canonical)
        .map((cell) => [keyText([cell]), cell]),
    ).values(),
  ];
}

function canonical(cell: Cell): Cell {
  return typeof cell === "object" && cell instanceof Decimal ? cell.trimmed() : cell;
}

export function singleKeys(cells: Cell[]): Cell[][] {
  return cells.length === 1 ? [cells] : cells.map((cell) => [cell]);
}

export function product(choices: Cell[][]): Cell[][] {
  return choices.reduce<Cell[][]>((keys, cells) => keys.flatMap((key) => cells.map((cell) => [...key, cell])), [[]]);
}
