// The order that a table's `sort` asks for.

import { suggestion } from "../../errors/suggestion.js";
import type { Cell, Column } from "../../output/cells.js";
import type { KeyPath } from "../../pipeline/pipeline-error.js";
import { PipelineError } from "../../pipeline/pipeline-error.js";
import { Decimal } from "../../xpath/eval/decimal.js";
import { compareNumbers } from "../../xpath/eval/operators.js";
import type { Item } from "../../xpath/eval/values.js";
import { compareText, toText } from "../../xpath/eval/values.js";

/** Numbers come before text, and null comes last in either direction. */
export function comparator(sort: string[], columns: Column[], keyPath: KeyPath): (a: Cell[], b: Cell[]) => number {
  const names = columns.map(({ name }) => name);
  const criteria = sort.map((criterion) => {
    const [, minus, name, word] = /^(-?)(.*?)(?:[ :](asc|desc))?$/s.exec(criterion) as string[];
    if (!names.includes(name))
      throw new PipelineError(keyPath, `the table has no column ${name}`, suggestion(name, names));
    return { index: names.indexOf(name), sign: minus || word === "desc" ? -1 : 1 };
  });
  const rank = (cell: Cell): number =>
    cell === null || Number.isNaN(cell) ? 2 : typeof cell === "number" || cell instanceof Decimal ? 0 : 1;
  return (left, right) => {
    for (const { index, sign } of criteria) {
      const a = left[index] as Item;
      const b = right[index] as Item;
      if (rank(a) !== rank(b)) return rank(a) - rank(b);
      const order = rank(a) === 2 ? 0 : rank(a) === 0 ? compareNumbers(a, b) : compareText(toText(a), toText(b));
      if (order !== 0) return sign * order;
    }
    return 0;
  };
}
