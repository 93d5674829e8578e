// Tables with a row for each group.

import type { ItemSource } from "../../consumers/consumer.js";
import type { Grouping } from "../../consumers/groups/grouping.js";
import type { Cell, Column } from "../../output/cells.js";
import type { FieldSpec, TableSpec } from "../../pipeline/pipeline.js";
import { type KeyPath, PipelineError } from "../../pipeline/pipeline-error.js";
import { compile } from "../../xpath/eval/compile.js";
import type { Environment } from "../../xpath/eval/environment.js";
import { typeOf } from "../../xpath/eval/typing.js";
import { type Item, isSequence, itemsOf, toBoolean, type Value } from "../../xpath/eval/values.js";
import { splitQuery } from "../../xpath/stream/query.js";
import type { Expr } from "../../xpath/syntax/ast.js";
import type { PlanBuilder } from "../plan-builder.js";
import { cellMaker, columnOf, converter, fieldSpecs, isCount } from "./fields.js";
import { alternatives, product, singleKeys } from "./group-keys.js";
import { comparator } from "./sort.js";

/** The expressions of a grouping's keys, and of its feeds. */
export interface GroupSources {
  /** `cellOf` is for a member with at most one value. */
  keys: { expr: Expr; spec: FieldSpec; cellOf(items: Item[]): Cell }[];
  feeds: Expr[];
}

export function compileGrouping(
  builder: PlanBuilder,
  spec: TableSpec,
  keyPath: KeyPath,
  itemSource: ItemSource,
  environment: Environment,
): { grouping: Grouping; columns: Column[]; sources: GroupSources } {
  const sources: GroupSources = { keys: [], feeds: [] };
  const columns: Column[] = [];
  const keyValues = fieldSpecs(spec.group, spec.columnOrder).map(([name, field]) =>
    builder.expression(
      [...keyPath, "group", name],
      field.select,
      { node: "values" },
      (expr) => {
        const evaluate = builder.field(itemSource, expr, "values", environment);
        columns.push(columnOf(name, field, typeOf(expr, environment), isCount(expr)));
        const convert = converter(name, field.type, builder.lenient);
        const whole = cellMaker(name, field, builder.lenient);
        const isWhole = spec.adjacent || field.list || field.first || field.join !== undefined;
        sources.keys.push({ expr, spec: field, cellOf: isWhole ? whole : (items) => alternatives(items, convert)[0] });
        if (isWhole) return (member: Item) => [whole(evaluate(member, 1, 1))];
        return (member: Item) => alternatives(itemsOf(evaluate(member, 1, 1)), convert);
      },
      { environment },
    ),
  );

  // The group whose row is being computed.
  let current: { key: Cell[]; states: unknown[] } = { key: [], states: [] };
  const variables = new Map(
    columns.map(({ name }, i) => [name, { type: "any" as const, read: () => current.key[i] as Value }]),
  );
  const uses: Grouping["uses"] = [];
  const fields = fieldSpecs(spec.fields ?? { count: "count(.)" }, spec.columnOrder).map(([name, field]) =>
    builder.expression(
      [...keyPath, "fields", name],
      field.select,
      "members",
      (expr) => {
        if (variables.has(name))
          throw new PipelineError([...keyPath, "fields", name], `${name} names both a key and a field`);
        const split = splitQuery(expr, environment, "members");
        const slots = split.uses.map((use) => {
          builder.refuseFold(use, "a field of a group");
          const call = builder.feedCall(use);
          sources.feeds.push(use.source);
          const index =
            uses.push({ ...call, items: builder.field(itemSource, use.source, call.feed.traits.use, environment) }) - 1;
          return { type: call.feed.returns, read: () => call.feed.finish(current.states[index], call.settings) };
        });
        const outer = { ...builder.environment, slots, variables };
        const evaluate = compile(split.result, outer);
        const type = typeOf(split.result, outer);
        // A feed that gives a sequence gives a list, unless the field says otherwise.
        const unsaid = !field.first && field.join === undefined;
        const listed = { ...field, list: field.list ?? (unsaid && type === "items") };
        columns.push(columnOf(name, listed, type, isCount(expr)));
        const cell = cellMaker(name, listed, builder.lenient);
        const list = cellMaker(name, { type: field.type, list: true }, builder.lenient);
        return (): Cell => {
          const value = evaluate("", 1, 1);
          return unsaid && type === "any" && isSequence(value) ? list(value) : cell(value);
        };
      },
      { environment, hidden: variables },
    ),
  );

  const { startingWith } = spec;
  const starts =
    startingWith === undefined
      ? null
      : builder.expression(
          [...keyPath, "startingWith"],
          startingWith,
          { node: "boolean" },
          (expr) => builder.field(itemSource, expr, "boolean", environment),
          { environment },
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
      // Any thread may finish a group, so a diagnostic about its row must not name the last node that this thread read.
      builder.diagnostics.near = undefined;
      return [...key, ...fields.map((field) => field())];
    },
    compare: spec.sort === undefined ? null : comparator([spec.sort].flat(), columns, [...keyPath, "sort"]),
  };
  return { grouping, columns, sources };
}
