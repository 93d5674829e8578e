// Compiles a table into a program for the row kernel, which then writes its rows or gathers its groups.
// A field that the kernel cannot compute is left to JavaScript, and the kernel still writes the rest of the row.

import type { Delegate, Wants } from "../../consumers/consumer.js";
import { computedCells, groupsDelegate, rowsDelegate } from "../../consumers/delegates.js";
import type { Grouping } from "../../consumers/groups/grouping.js";
import type { Members } from "../../consumers/rows/members.js";
import type { RenderedPart } from "../../consumers/rows/rows.js";
import type { Table } from "../../consumers/rows/table.js";
import { dividesRows } from "../../consumers/rows/table.js";
import { SluiceError } from "../../errors/errors.js";
import type { Cell, ColumnType } from "../../output/cells.js";
import { TSV } from "../../output/text/delimited.js";
import { json, jsonl } from "../../output/text/json.js";
import { insideRoot, type XmlTableOptions, xml } from "../../output/xml/xml-format.js";
import * as L from "../../programs/layout.js";
import type { Action, Field, GroupAction, RowAction } from "../../programs/program.js";
import type { KeyedBatch } from "../../protocol/messages.js";
import type { RowEncoding } from "../../sinks/row-encoding.js";
import type { TableOptions } from "../../sinks/sink.js";
import { emptyColumnStatistics } from "../../tables/batch/builder.js";
import { NARROW_DIGITS } from "../../tables/types.js";
import { NeedsEvents } from "../../xml/scanner/scanner-log.js";
import type { Environment } from "../../xpath/eval/environment.js";
import type { Item } from "../../xpath/eval/values.js";
import type { Expr } from "../../xpath/syntax/ast.js";
import { type CompiledField, cellMaker, converter } from "../tables/fields.js";
import type { GroupSources } from "../tables/grouping.js";
import { plain } from "./expressions.js";
import { requireValues, valuesProgram } from "./feeds.js";
import { NotCompilable, orReason } from "./not-compilable.js";
import { ProgramCompiler } from "./selection.js";
import { bareShape, jsonFrame, type TableShape, TEXT_FIELD, tableShape } from "./shapes.js";

const CELL_TYPES: Record<ColumnType, number> = {
  any: L.TEXT_CELL,
  string: L.TEXT_CELL,
  integer: L.INTEGER_CELL,
  decimal: L.DECIMAL_CELL,
  double: L.DOUBLE_CELL,
  boolean: L.BOOLEAN_CELL,
  date: L.DATE_CELL,
  timestamp: L.DATE_CELL,
};

/** Has the kernel write rows as `encoding` does. It passes a number with more digits than surely fit to JavaScript. */
function sinkShape(encoding: RowEncoding, options: TableOptions): TableShape {
  const { columns, fieldTypes, check } = encoding;
  if (columns.some(({ type }) => type === "any")) throw new NotCompilable("only its values tell the type of a column");
  const [decimal, timestamp] = (["decimal", "timestamp"] as const).map((type) =>
    fieldTypes.types[type](emptyColumnStatistics(), options),
  );
  if (timestamp?.is === "timestamp" && timestamp.nanos)
    throw new NotCompilable("times are held to the range of nanoseconds");
  const checked = (cell: Cell, column: number): Cell => {
    check?.(columns.map((_, i) => (i === column ? cell : null)));
    return cell;
  };
  return {
    before: (index) => (index > 0 ? TSV.delimiter : ""),
    action: { after: TSV.lineEnd, missing: TSV.missing, quoting: L.TSV_CELLS, guards: false },
    cell: (cell, column) => encoding.cell(checked(cell, column), column),
    unquoted: (cell, column) => encoding.text(checked(cell, column)),
    guarded: () => 0,
    digits(type) {
      if (check && type === "integer") return [NARROW_DIGITS, 0];
      const isBounded = check && type === "decimal" && decimal?.is === "decimal";
      return isBounded ? [decimal.precision - decimal.scale, decimal.scale] : TEXT_FIELD.digits;
    },
  };
}

export class TablePrograms {
  private readonly compiler: ProgramCompiler;
  private readonly table: Table;

  constructor(
    private readonly members: Members,
    private readonly where: Expr | null,
    environment: Environment,
  ) {
    this.table = members.table;
    this.compiler = new ProgramCompiler(members.itemSource, environment);
  }

  /** For a table with `value`. */
  values(map: Expr | null, format: string): Delegate<RenderedPart> {
    const { before, after } = jsonFrame(format === "json" ? json : jsonl);
    const shape = bareShape(before, after, format === "text" ? L.BARE_CELLS : L.JSON_CELLS);
    return rowsDelegate({ program: valuesProgram(this.compiler, map, shape), wants: this.wants() }, this.table);
  }

  fields(fields: CompiledField[]): Delegate<RenderedPart> {
    const shape = this.table.sink
      ? sinkShape(this.table.sink.encoding, this.table.info.options)
      : tableShape(this.table);
    const compiled = fields.map(
      (field, i) => this.constantCell(field, i, shape) ?? orReason(() => this.field(field, i, shape)),
    );
    const left = fields.filter((_, i) => typeof compiled[i] === "string");
    if (!compiled.some((each) => typeof each === "object" && "values" in each))
      throw new NotCompilable("it has no field that is a plain path");
    const action: RowAction = { ...shape.action, does: "cells", fields: [] };
    let before = "";
    for (const [i, field] of compiled.entries()) {
      before += shape.before(i, fields[i].name);
      if (typeof field === "object" && "text" in field) before += field.text;
      else {
        action.fields.push({ ...(typeof field === "string" ? TEXT_FIELD : field), before });
        before = "";
      }
    }
    action.after = before + action.after;
    const cells = left.map((field) => {
      const { make, evaluate } = field;
      const column = fields.indexOf(field);
      return (item: Item) => shape.cell(make(evaluate(item, 1, 1)), column);
    });
    const computed = {
      names: left.map(({ name }) => name),
      wants: this.wants(fields.filter((field) => !left.includes(field))),
      collect: computedCells(this.members, cells, shape.guarded),
    };
    return this.rows(action, this.wants(left), left.length > 0 ? computed : undefined);
  }

  /** For rows that are whole elements. The nodes that the paths in `without` select are left out. */
  elements(without: Expr[], inPlace: boolean): Delegate<RenderedPart> {
    const { expressions, focus } = this.compiler;
    const { format, info } = this.table;
    if (!focus.isElement) throw new NotCompilable("the rows are not elements");
    expressions.readsContent = true;
    if (format !== xml) return this.rows({ does: "json", ...jsonFrame(format) }, this.wants());
    const options: XmlTableOptions = info.options;
    if (options.root?.attributes?.["xml:space"] !== undefined) throw new NotCompilable("the root has xml:space");
    let undeclares = false;
    if (!inPlace)
      insideRoot(options).row((writer) => {
        undeclares = writer.prefixFor("") !== "";
      });
    const paths = without.map((expr) => expressions.path(expr, focus).path);
    return this.rows({ does: "copies", without: paths, indent: options.indent, inPlace, undeclares }, this.wants());
  }

  groups(grouping: Grouping, { keys, feeds }: GroupSources): Delegate<KeyedBatch> {
    const { expressions, focus } = this.compiler;
    const action: GroupAction = {
      does: "groups",
      keys: keys.map(({ expr, spec: { type, list, join, first } }) => {
        if (list || join !== undefined) throw new NotCompilable("a key is a list, or is joined");
        const values = expressions.values(expr, focus);
        if (first && values.kind === L.PATH_VALUES) values.kind = L.FIRST_VALUE;
        return { values, isTyped: CELL_TYPES[type ?? "any"] !== L.TEXT_CELL };
      }),
      feeds: grouping.uses.map(({ feed }, i) => {
        if (feed.name === "count")
          return { values: { kind: L.PATH_VALUES, path: expressions.path(feeds[i], focus).path }, isCount: true };
        requireValues(feed);
        const values = expressions.values(feeds[i], focus);
        if (values.kind === L.COUNT_VALUE) throw new NotCompilable("it computes a value");
        return { values, isCount: false };
      }),
    };
    if (keys.length === 0) throw new NotCompilable("it has no key");
    const keyOf = keys.map(({ cellOf }, i) => {
      const isCount = action.keys[i].values.kind === L.COUNT_VALUE;
      return (text: string | null) => cellOf(text === null ? [] : [isCount ? Number(text) : text]);
    });
    return groupsDelegate({ program: this.compiler.program(action, this.where), wants: this.wants() }, grouping, keyOf);
  }

  /**
   * The text of a cell that is the same in every row. Undefined if making it fails, or guards a formula, which each row
   * must count.
   */
  private constantCell(
    { name, expr, spec }: CompiledField,
    column: number,
    shape: TableShape,
  ): { text: string } | undefined {
    const value = this.compiler.expressions.constant(expr, this.compiler.focus);
    const guarded = shape.guarded();
    try {
      const text = value === undefined ? undefined : plain(shape.cell(cellMaker(name, spec)(value), column));
      return text === undefined || shape.guarded() > guarded ? undefined : { text };
    } catch (error) {
      if (error instanceof SluiceError || error instanceof NotCompilable) return undefined;
      throw error;
    }
  }

  private field(
    { name, expr, spec: { type, list, join, first } }: CompiledField,
    column: number,
    shape: TableShape,
  ): Omit<Field, "before"> {
    if (join !== undefined && CELL_TYPES[type ?? "any"] !== L.TEXT_CELL)
      throw new NotCompilable("typed values are joined");
    const { expressions, focus } = this.compiler;
    const lookup = list || join !== undefined ? undefined : expressions.lookup(expr, focus, "items", true);
    const values = lookup?.keys ?? expressions.values(expr, focus);
    const convert = converter(name, type);
    const answer = (keys: Uint8Array): Uint8Array => {
      const answers = lookup?.index.answer(keys, first === true);
      if (!answers) throw new NeedsEvents();
      return answers;
    };
    return {
      values,
      answer: lookup && answer,
      type:
        values.kind === L.COUNT_VALUE && type === undefined && join === undefined
          ? L.COUNT_CELL
          : CELL_TYPES[type ?? "any"],
      many: list ? L.AS_LIST : join !== undefined ? L.JOIN_ALL : first ? L.TAKE_FIRST : L.ONLY_ONE,
      separator: plain(join ?? ""),
      respell: (text) => shape.unquoted(convert(text), column),
      digits: shape.digits(type ?? "any"),
    };
  }

  private rows(action: Action, wants: Wants, computed?: Delegate["computed"]): Delegate<RenderedPart> {
    const { table } = this;
    return rowsDelegate(
      { program: this.compiler.program(action, this.where, dividesRows(table)), wants },
      table,
      computed,
    );
  }

  /** The nodes that the table reads, except those that only the fields in `others` read. */
  private wants(others: CompiledField[] = []): Wants {
    const theirs = new Set(others.flatMap(({ wants }) => wants));
    return this.members.itemSource.selection.wants.filter((want) => !theirs.has(want));
  }
}
