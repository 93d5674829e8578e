// Tables with a row for each group.
import type { Cell, Column } from "../output/cells.js";
import { toJson } from "../output/cells.js";
import type { TableSpec } from "../pipeline/pipeline.js";
import { type Keys, PlanError } from "../pipeline/pipeline-error.js";
import { compile } from "../xpath/eval/compile.js";
import { Decimal } from "../xpath/eval/decimal.js";
import type { Environment } from "../xpath/eval/environment.js";
import { compareNumbers } from "../xpath/eval/operators.js";
import { typeOf } from "../xpath/eval/typing.js";
import { compareText, type Item, isSequence, itemsOf, toBoolean, toText, type Value } from "../xpath/eval/values.js";
import { splitQuery } from "../xpath/stream/query.js";
import type { Expr } from "../xpath/syntax/ast.js";
import { suggestion } from "../xpath/syntax/refusal.js";
import { cellMaker, columnOf, converter, fieldSpecs } from "./fields.js";
import type { Grouping, Intake } from "./plan.js";
import type { PlanBuilder } from "./plan-builder.js";

export function isCount(expr: Expr): boolean {
  return expr.kind === "call" && ["count", "string-length", "row-number"].includes(expr.name);
}

/** Equal for equal keys. */
export function keyText(key: Cell[]): string {
  return key.length === 1 && typeof key[0] === "string" ? key[0] : `\0${toJson(key)}`;
}

export function compileGrouping(
  builder: PlanBuilder,
  spec: TableSpec,
  keys: Keys,
  intake: Intake,
  environment: Environment,
): { grouping: Grouping; columns: Column[] } {
  const columns: Column[] = [];
  const keyValues = fieldSpecs(spec.group).map(([name, field]) =>
    builder.expression([...keys, "group", name], field.select, (expr) => {
      const evaluate = builder.field(intake, expr, "values", environment);
      columns.push(columnOf(name, field, typeOf(expr, environment), isCount(expr)));
      const convert = converter(name, field.type);
      const whole = cellMaker(name, field);
      if (spec.adjacent || field.list || field.first || field.join !== undefined)
        return (member: Item) => [whole(evaluate(member, 1, 1))];
      return (member: Item) => alternatives(itemsOf(evaluate(member, 1, 1)), convert);
    }),
  );

  // The group whose row is being computed.
  let current: { key: Cell[]; states: unknown[] } = { key: [], states: [] };
  const variables = new Map(
    columns.map(({ name }, i) => [name, { type: "any" as const, read: () => current.key[i] as Value }]),
  );
  const uses: Grouping["uses"] = [];
  const fields = fieldSpecs(spec.fields ?? { count: "count(.)" }).map(([name, field]) =>
    builder.expression([...keys, "fields", name], field.select, (expr) => {
      if (variables.has(name)) throw new PlanError([...keys, "fields", name], `${name} names both a key and a field`);
      const split = splitQuery(expr, environment, "members");
      const slots = split.uses.map((use) => {
        builder.refuseFold(use, "a field of a group");
        const call = builder.feedCall(use);
        const index =
          uses.push({ ...call, items: builder.field(intake, use.source, call.feed.traits.use, environment) }) - 1;
        return { type: call.feed.returns, read: () => call.feed.finish(current.states[index], call.settings) };
      });
      const outer = { ...builder.environment, slots, variables };
      const evaluate = compile(split.result, outer);
      const type = typeOf(split.result, outer);
      // A feed that gives a sequence gives a list, unless the field says otherwise.
      const unsaid = !field.first && field.join === undefined;
      const listed = { ...field, list: field.list ?? (unsaid && type === "items") };
      columns.push(columnOf(name, listed, type, isCount(expr)));
      const cell = cellMaker(name, listed);
      const list = cellMaker(name, { type: field.type, list: true });
      return (): Cell => {
        const value = evaluate("", 1, 1);
        return unsaid && type === "any" && isSequence(value) ? list(value) : cell(value);
      };
    }),
  );

  const { startingWith } = spec;
  const starts =
    startingWith === undefined
      ? null
      : builder.expression([...keys, "startingWith"], startingWith, (expr) =>
          builder.field(intake, expr, "boolean", environment),
        );
  const grouping: Grouping = {
    keys:
      keyValues.length === 1
        ? (member) => singleKeys(keyValues[0](member))
        : (member) => product(keyValues.map((of) => of(member))),
    startsGroup: starts && ((member) => toBoolean(starts(member, 1, 1))),
    uses,
    finish(key, states) {
      current = { key, states };
      return [...key, ...fields.map((field) => field())];
    },
    compare: spec.sort === undefined ? null : comparator([spec.sort].flat(), columns, [...keys, "sort"]),
  };
  return { grouping, columns };
}

/** A member without the key is grouped under null, and one with the same key twice counts once. */
function alternatives(items: readonly Item[], convert: (item: Item) => Cell): Cell[] {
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

function singleKeys(cells: Cell[]): Cell[][] {
  return cells.length === 1 ? [cells] : cells.map((cell) => [cell]);
}

function product(choices: Cell[][]): Cell[][] {
  return choices.reduce<Cell[][]>((keys, cells) => keys.flatMap((key) => cells.map((cell) => [...key, cell])), [[]]);
}

/** Numbers come before text, and null comes last in either direction. */
function comparator(sort: string[], columns: Column[], keys: Keys): (a: Cell[], b: Cell[]) => number {
  const names = columns.map(({ name }) => name);
  const criteria = sort.map((criterion) => {
    const [, minus, name, word] = /^(-?)(.*?)(?:[ :](asc|desc))?$/s.exec(criterion) as string[];
    if (!names.includes(name)) throw new PlanError(keys, `the table has no column ${name}`, suggestion(name, names));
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

/** Merges the states of a later part of a group into those of the earlier part. */
export function mergeGroups({ uses }: Grouping, earlier: unknown[], later: unknown[]): void {
  for (let i = 0; i < uses.length; i++) earlier[i] = uses[i].feed.feed.merge(earlier[i], later[i]);
}
