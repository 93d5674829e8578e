// The order that a table's `sort` asks for.

import type { Sorting } from "../../consumers/rows/sorted.js";
import type { Diagnostics } from "../../errors/diagnostics.js";
import { suggestion } from "../../errors/suggestion.js";
import type { Cell, Column } from "../../output/cells.js";
import { type KeyPath, PipelineError } from "../../pipeline/pipeline-error.js";
import { Decimal } from "../../xpath/eval/decimal.js";
import type { Evaluator } from "../../xpath/eval/environment.js";
import { compareNumbers } from "../../xpath/eval/operators.js";
import { atomized, compareText, firstOf, type Item, parseNumber, toText } from "../../xpath/eval/values.js";
import { temporalIn } from "../../xpath/time/arithmetic.js";
import { compareTemporals, Temporal } from "../../xpath/time/temporal.js";

interface Criterion {
  index: number;
  sign: number;
  name: string;
}

/** Parses the criteria. For one that names no column, `other` may return the index of an extra value to sort by. */
function criteriaOf(
  sort: string[],
  columns: Column[],
  keyPath: KeyPath,
  other?: (name: string) => number | undefined,
): Criterion[] {
  const names = columns.map(({ name }) => name);
  return sort.map((criterion) => {
    const [, minus, name, word] = /^(-?)(.*?)(?:[ :](asc|desc))?$/s.exec(criterion) as string[];
    const index = names.includes(name) ? names.indexOf(name) : other?.(name);
    if (index === undefined)
      throw new PipelineError(keyPath, `the table has no column ${name}`, suggestion(name, names));
    return { index, name, sign: minus || word === "desc" ? -1 : 1 };
  });
}

function rank(cell: Cell): number {
  return cell === null || Number.isNaN(cell) ? 2 : typeof cell === "number" || cell instanceof Decimal ? 0 : 1;
}

function timeOrder(a: Item, b: Item): number {
  const [left, right] = [temporalIn(a), temporalIn(b)];
  return (left && right && compareTemporals(left, right)) || 0;
}

/** Numbers come before text, and null comes last in either direction. */
function ordering(criteria: Criterion[], columns: Column[]): (a: Cell[], b: Cell[]) => number {
  const isDate = criteria.map(({ index }) => /date|timestamp/.test(columns[index]?.type) && !columns[index].list);
  return (left, right) => {
    for (let i = 0; i < criteria.length; i++) {
      const { index, sign } = criteria[i];
      const a = left[index] as Item;
      const b = right[index] as Item;
      if (typeof a === "string" && typeof b === "string" && !isDate[i]) {
        if (a !== b) return sign * compareText(a, b);
        continue;
      }
      if (rank(a) !== rank(b)) return rank(a) - rank(b);
      if (a === b || rank(a) === 2) continue;
      const isTime = isDate[i] || (a instanceof Temporal && b instanceof Temporal);
      const order = rank(a) === 0 ? compareNumbers(a, b) : isTime ? timeOrder(a, b) : compareText(toText(a), toText(b));
      if (order !== 0) return sign * order;
    }
    return 0;
  };
}

export function comparator(sort: string[], columns: Column[], keyPath: KeyPath): (a: Cell[], b: Cell[]) => number {
  return ordering(criteriaOf(sort, columns, keyPath), columns);
}

/**
 * A criterion that names no column is an expression on the row. If the table has columns, a bare name is taken for a
 * misspelling.
 */
export function compileSorting(
  diagnostics: Diagnostics,
  sort: string[],
  keyPath: KeyPath,
  { columns, cells }: { columns: Column[]; cells(item: Item): Cell[] },
  field: (source: string) => Evaluator,
): Sorting {
  const width = Math.max(columns.length, 1);
  const extras: ((item: Item) => Cell)[] = [];
  const keyOf = (evaluate: Evaluator) => (item: Item) => {
    const first = firstOf(evaluate(item, 1, 1));
    return first === null ? null : atomized(first);
  };
  const written = criteriaOf(sort, columns, keyPath, (name) =>
    columns.length > 0 && /^[^@/(.]*$/.test(name) ? undefined : width + extras.push(keyOf(field(name))) - 1,
  );
  // A date is read once, and not for each comparison.
  const dates: ((row: Cell[]) => Cell)[] = [];
  const criteria = written.map((criterion) => {
    const { index } = criterion;
    const { type = "", list } = columns[index] ?? {};
    if (!/date|timestamp/.test(type) || list) return criterion;
    const read = (row: Cell[]): Cell => (row[index] === null ? null : (temporalIn(row[index] as Item) ?? row[index]));
    return { ...criterion, index: width + extras.length + dates.push(read) - 1 };
  });
  return {
    cells(item) {
      const row = cells(item);
      for (const extra of extras) row.push(extra(item));
      for (const date of dates) row.push(date(row));
      return row;
    },
    compare: ordering(criteria, []),
    *inspect(rows) {
      const [{ index, name, sign }] = criteria;
      let looksNumeric = true;
      let last = Number.NaN;
      for (const row of rows) {
        const value = row[index];
        if (looksNumeric && value !== null) {
          const number = typeof value === "string" ? parseNumber(value) : Number.NaN;
          const isMisordered = sign * (number - last) < 0;
          if (isMisordered) diagnostics.note("sorted as text", name, undefined);
          [looksNumeric, last] = [!isMisordered && !Number.isNaN(number), number];
        }
        yield row.length > width ? row.slice(0, width) : row;
      }
    },
  };
}
