// Compiles `where`, `column`, `without` and `limit` of a conversion to a consumer of its records, the selector.
//
// The selector is planned like the rows of a table, so it reads only the nodes that its expressions need, and runs in the row
// kernel where it can. It writes nothing. It leaves a verdict on each record for consumers/convert/log-editor.ts.

import type { Carrier, WorkerSide } from "../../consumers/consumer.js";
import { ALL, type Collector, type Delegate, type ItemSource } from "../../consumers/consumer.js";
import { attributeOf, type ComputedColumn } from "../../consumers/convert/computed-columns.js";
import {
  DELETES_COLUMN,
  KEY_COLUMN,
  type LoadPlan,
  sortableVersion,
  VERSION_COLUMN,
} from "../../consumers/convert/loading.js";
import type { RecordEdit } from "../../consumers/convert/log-editor.js";
import type { RecordRule } from "../../consumers/convert/record-paths.js";
import { parentPath } from "../../consumers/convert/record-paths.js";
import type { RecordSelection } from "../../consumers/convert/selection.js";
import { SluiceError } from "../../errors/errors.js";
import { type Cell, cellText } from "../../output/cells.js";
import type { ConvertSpec, FieldSpec } from "../../pipeline/pipeline.js";
import { blaming, PipelineError } from "../../pipeline/pipeline-error.js";
import { FIRST_VALUE, NO_VALUE, PATH_VALUES } from "../../programs/layout.js";
import type { Action } from "../../programs/program.js";
import { END_OF_VALUE, textsOf } from "../../programs/record-run.js";
import { MAX_NAME_BYTES } from "../../tables/inference/sql-names.js";
import { trimSpace } from "../../xml/model/characters.js";
import type { Element } from "../../xml/model/nodes.js";
import { type Environment, type Evaluator, Symbols, type Use } from "../../xpath/eval/environment.js";
import { itemsOf, toBoolean, toText } from "../../xpath/eval/values.js";
import { Automaton, type Pattern } from "../../xpath/stream/automaton.js";
import { type AxisStep, anyOf, axisStep, call, type Expr, relativePath } from "../../xpath/syntax/ast.js";
import { parse } from "../../xpath/syntax/parser.js";
import { explained } from "../../xpath/syntax/refusal.js";
import type { PlanBuilder } from "../plan-builder.js";
import { NotCompilable, orReason } from "../programs/not-compilable.js";
import { ProgramCompiler } from "../programs/selection.js";
import { bareShape, TEXT_FIELD } from "../programs/shapes.js";
import { cellMaker, fieldSpecs } from "../tables/fields.js";
import { type EvaluatedPath, patternsOf, removedNodes } from "./without.js";

const KEY_COLUMNS = /^_(id|parent|position|kind)$/i;
const MISSING = String.fromCharCode(NO_VALUE);
const UNCHANGED: RecordEdit = { cells: [] };

interface Compiled {
  expr: Expr;
  evaluate: Evaluator;
}

interface Column extends ComputedColumn, Compiled {
  spec: FieldSpec;
  /** For a column of `load`: checks the texts that its expression gives, and returns its cell. It throws for a bad record. */
  cellOf?(texts: string[], earlier: readonly (string | null)[]): string | null;
}

export function compileSelector(
  builder: PlanBuilder,
  variables: Environment["variables"],
  spec: ConvertSpec,
  records: Pick<RecordSelection, "rules" | "guess">,
  load: LoadPlan | undefined,
): RecordSelection {
  return new SelectorCompiler(builder, variables, spec, records, load).selection;
}

class SelectorCompiler {
  readonly selection: RecordSelection;
  private readonly environment: Environment;
  private readonly itemSource: ItemSource;
  private readonly where: Compiled | undefined;
  private readonly columns: Column[];
  private readonly evaluatedPaths: EvaluatedPath[] = [];
  private isNumbered = false;

  constructor(
    private readonly builder: PlanBuilder,
    variables: Environment["variables"],
    spec: ConvertSpec,
    records: Pick<RecordSelection, "rules" | "guess">,
    load: LoadPlan | undefined,
  ) {
    const functions = new Map(builder.environment.functions).set("row-number", {
      parameters: [],
      arity: [0, 0],
      returns: "number",
      call: () => builder.registers.row + 1,
      onCompile: () => {
        this.isNumbered = true;
        builder.carries = "running";
      },
    });
    this.environment = { ...builder.environment, variables, functions };
    this.itemSource = { ...builder.itemSource({ path: pathOfRules(records.rules), map: null }, "nodes"), label: "" };
    // No cut may divide a record, since it is edited as a whole.
    for (const { needs } of this.itemSource.selection.branches) needs.keepsSelf = true;
    this.where = spec.where === undefined ? undefined : this.expression(["where"], spec.where, "boolean");
    this.columns = [...(load ? this.compileLoadColumns(load) : []), ...this.compileColumns(spec.column)];
    const withoutPaths = [spec.without ?? []].flat();
    const symbols = new Symbols();
    const without = new Automaton(withoutPaths.flatMap(this.compileWithout, this), symbols);

    const selector = builder.add({
      itemSource: this.itemSource,
      enough: spec.limit ?? ALL,
      holds: "state",
      description: "the records of convert",
      carrier: this.isNumbered ? ROW_COUNTER : undefined,
      delegate: orReason(() => this.delegate()),
      collect: (worker) => this.collector(worker),
      merge: () => ({ add() {} }),
    });
    const { columns } = this;
    const attributes = columns.map((column) => attributeOf(column).local);
    const segment = { verdicts: [], matched: new Set<number>() };
    this.selection = { ...records, columns, attributes, without, withoutPaths, symbols, selector, segment };
  }

  private expression(keyPath: (string | number)[], source: string, use: Use, job = "convert"): Compiled {
    const { builder, itemSource, environment } = this;
    const compile = (expr: Expr): Compiled => ({ expr, evaluate: builder.field(itemSource, expr, use, environment) });
    return builder.expression([job, ...keyPath], source, { node: use }, compile, { environment });
  }

  private compileColumns(given: ConvertSpec["column"]): Column[] {
    const names = new Set<string>();
    return fieldSpecs(given).map(([name, spec]) => {
      const refuse = (reason: string): never => {
        throw new PipelineError(["convert", "column", name], reason);
      };
      if (!/^[^\p{C}/\\]+$/u.test(name) || Buffer.byteLength(name) > MAX_NAME_BYTES)
        refuse(`a name has 1 to ${MAX_NAME_BYTES} bytes, and no slash or control character`);
      if (KEY_COLUMNS.test(name)) refuse(`convert itself makes the column ${name}`);
      if (names.size === names.add(name.toLowerCase()).size)
        refuse("another column has this name in other letter case");
      blaming(["convert", "column", name], () => cellMaker(name, spec));
      // A list is a JSON array.
      const type = spec.list || spec.join !== undefined ? "string" : spec.type;
      return { name, spec, type, ...this.expression(["column", name], spec.select, "values") };
    });
  }

  /** The columns by which `load` merges a record: whether it is a deletion, its version, and its key. */
  private compileLoadColumns({ key, latestBy, deleteWhen }: LoadPlan): Column[] {
    const column = (name: string, keyPath: (string | number)[], select: string, cellOf: Column["cellOf"]): Column => {
      const type = name === DELETES_COLUMN ? "boolean" : "string";
      return { name, type, spec: { select }, cellOf, ...this.expression(keyPath, select, "values", "load") };
    };
    const single = (what: string, source: string, texts: string[]): string => {
      const text = trimSpace(texts[0] ?? "");
      if (texts.length === 1 && text !== "") return text;
      const fault = texts.length > 1 ? `has ${texts.length} values for` : "has no value for";
      throw new SluiceError("value", `the record ${fault} ${what}, ${source}`, {
        hint: "If this element is no record, name the records with --record.",
      });
    };
    const columns = key.map((source, i) =>
      column(`${KEY_COLUMN}${i + 1}`, ["key", i], source, (texts) => single("its key", source, texts)),
    );
    if (latestBy !== undefined) {
      // A deletion need not say which version it deletes.
      const cellOf: Column["cellOf"] = (texts, [deletes]) =>
        deletes === "true" && texts.length === 0 ? null : sortableVersion(single("its version", latestBy, texts));
      columns.unshift(column(VERSION_COLUMN, ["latestBy"], latestBy, cellOf));
    }
    if (deleteWhen !== undefined) {
      blaming(["load", "deleteWhen"], () =>
        explained(deleteWhen, () => parse(deleteWhen, this.environment.namespaces, () => "")),
      );
      columns.unshift(
        column(DELETES_COLUMN, ["deleteWhen"], `boolean((${deleteWhen}))`, ([text]) => (text === "true" ? text : null)),
      );
    }
    return columns;
  }

  /** Whether an element is known to be a record. A later sibling of the guessed records may turn out to be a trailer. */
  private isCertain(record: Element): boolean {
    const { guess } = this.selection;
    const path = [...record.ancestors.filter(({ depth }) => depth > 0).sort((a, b) => a.depth - b.depth), record]
      .map(({ qname }) => `/${qname.local}`)
      .join("");
    return !guess || guess.records.includes(path) || guess.records.includes(`${parentPath(path)}/*`);
  }

  private compileWithout(source: string, index: number): Pattern<number>[] {
    const { builder, itemSource, environment } = this;
    const keyPath = ["without", index];
    const patterns = blaming(["convert", ...keyPath], () =>
      explained(source, () => patternsOf(parse(source, environment.namespaces, () => ""))),
    );
    if (patterns) return patterns.map((steps) => ({ steps, payload: index }));
    this.evaluatedPaths.push({ index, source, ...this.expression(keyPath, source, "nodes") });
    builder.field(itemSource, relativePath(0, [axisStep(0, "descendant", anyOf("element"))]), "nodes", environment);
    return [];
  }

  private collector({ index, deltaOnly }: WorkerSide): Collector<null> {
    const { where, columns, evaluatedPaths } = this;
    const { registers, lenient } = this.builder;
    const { verdicts, matched } = this.selection.segment;
    const makers = columns.map(({ name, spec }) => cellMaker(name, spec, lenient));
    const cellsOf = (record: Element): (string | null)[] => {
      const cells: (string | null)[] = [];
      for (const [i, column] of columns.entries()) {
        const value = column.evaluate(record, 1, 1);
        try {
          cells.push(
            column.cellOf ? column.cellOf(itemsOf(value).map(toText), cells) : textOf(makers[i](value), column),
          );
        } catch (error) {
          if (!column.cellOf || this.isCertain(record)) throw error;
          return columns.map(() => null);
        }
      }
      return cells;
    };
    let last: Element | undefined;
    return {
      add(item) {
        const record = item as Element;
        if (last && record.depth > last.depth && record.ancestors.includes(last)) return false;
        last = record;
        registers.row = registers.values[index] as number;
        if (where && !toBoolean(where.evaluate(record, 1, 1))) {
          verdicts.push(null);
          return false;
        }
        registers.values[index] = registers.row + 1;
        if (deltaOnly) return true;
        const cells = cellsOf(record);
        verdicts.push({ cells, removed: evaluatedPaths[0] && removedNodes(evaluatedPaths, record, matched) });
        return true;
      },
      take: () => null,
    };
  }

  /** The kernel drops records from the log by itself, and writes the values of the columns for those that it keeps. */
  private delegate(): Delegate<null> {
    const { columns, itemSource } = this;
    if (this.evaluatedPaths.length > 0) throw new NotCompilable("a path of --without has more than names");
    const compiler = new ProgramCompiler(itemSource, this.environment);
    const fields = columns.map(({ expr, spec: { list, join, first } }, i) => {
      if (list || join !== undefined) throw new NotCompilable("a column is a list, or is joined");
      const values = compiler.expressions.values(expr, compiler.focus);
      if (first && values.kind === PATH_VALUES) values.kind = FIRST_VALUE;
      return { ...TEXT_FIELD, values, before: i > 0 ? END_OF_VALUE : "" };
    });
    const action: Action =
      fields.length > 0
        ? { ...bareShape("", END_OF_VALUE).action, missing: MISSING, does: "cells", fields }
        : { does: "count" };
    // A value that does not fit its type throws, and the segment is then read with events, which know its place.
    const makers = columns.map(({ name, spec }) => cellMaker(name, spec));
    return {
      program: { ...compiler.program(action, this.where?.expr), filtersLog: true },
      wants: itemSource.selection.wants,
      accept: ({ taken, bytes }) => {
        const { verdicts } = this.selection.segment;
        const texts = textsOf(bytes);
        let next = 0;
        for (let row = 0; row < taken; row++) {
          const cells: (string | null)[] = [];
          for (let i = 0; i < columns.length; i++) {
            const [column, text] = [columns[i], texts[next++]];
            if (column.cellOf) cells.push(column.cellOf(text === MISSING ? [] : [text], cells));
            else cells.push(text === MISSING ? null : textOf(makers[i](text), column));
          }
          verdicts.push(fields.length > 0 ? { cells } : UNCHANGED);
        }
        return () => null;
      },
    };
  }
}

/** Carries the number of kept records across cuts, for `row-number()`. */
const ROW_COUNTER: Carrier<unknown> = {
  owner: "row-number()",
  create: () => 0,
  merge: (earlier, later) => (earlier as number) + (later as number),
  delta: (_, taken) => taken,
};

/** A cell as the event log holds it. A field's date or timestamp may have spellings that a column of that type does not take. */
function textOf(cell: Cell, { type }: ComputedColumn): string | null {
  // Arithmetic on a missing value gives NaN, which would turn a column of numbers into text.
  if (cell === null || Number.isNaN(cell)) return null;
  const text = cellText(cell);
  if (type === "date") return text.slice(0, 10);
  if (type !== "timestamp") return text;
  const [, day, minute = "00:00", second = ":00", zone] = /^(.{10})(?:[T ](\d\d:\d\d)(:[\d.]+)?)?(.*)$/.exec(
    text,
  ) as string[];
  return `${day}T${minute}${second}${zone.replace(/^([+-]\d\d)(\d\d)$/, "$1:$2")}`;
}

/** The expression that selects what the rules match. It is built as a tree, since the names may come from the input. */
function pathOfRules(rules: readonly RecordRule[]): Expr {
  const element = (axis: "child" | "self", written: string): AxisStep => {
    const colon = written.indexOf(":");
    const local = written === "*" ? null : written.slice(colon + 1);
    return axisStep(0, axis, { ...anyOf("element"), local, prefix: colon < 0 ? null : written.slice(0, colon) });
  };
  const operands = rules.map(({ path: { text }, except }): Expr => {
    const names = (text.startsWith("/") ? text.slice(1) : `/${text}`).split("/");
    const steps = names.map((name) => (name === "" ? axisStep(0, "descendant-or-self") : element("child", name)));
    (steps.at(-1) as AxisStep).predicates = except.map((name) =>
      call(0, "not", relativePath(0, [element("self", name)])),
    );
    return { kind: "path", at: 0, start: "root", steps };
  });
  return operands.length === 1 ? operands[0] : { kind: "union", at: 0, operands };
}
