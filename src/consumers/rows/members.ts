// The items of a table that pass its `where`, numbered for row-number().

import type { Evaluator } from "../../xpath/eval/environment.js";
import type { Item } from "../../xpath/eval/values.js";
import type { Carrier, ItemSource, Registers } from "../consumer.js";
import type { Table } from "./table.js";

/** What the consumers of a table have in common. */
export interface Members {
  itemSource: ItemSource;
  table: Table;
  where: Evaluator<boolean> | null;
  registers: Registers;
  /** Some expression of the table calls row-number(). */
  numbered: boolean;
}

const COUNTER: Carrier<unknown> = {
  owner: "row-number()",
  create: () => 0,
  merge: (earlier, later) => (earlier as number) + (later as number),
  delta: (_, taken) => taken,
};

export function memberCounter({ numbered }: Members): Carrier<unknown> | undefined {
  return numbered ? COUNTER : undefined;
}

/** Whether an item is a member. If so, row-number() is its number until the next call for any table. */
export function admit({ where, registers }: Members, consumer: number, item: Item): boolean {
  registers.row = registers.values[consumer] as number;
  if (where !== null && !where(item, 1, 1)) return false;
  registers.values[consumer] = registers.row + 1;
  return true;
}
