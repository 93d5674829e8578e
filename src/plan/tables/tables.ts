// Compiles one table of a pipeline.

import { ALL, type Delegate, type ItemSource, type PathConsumer } from "../../consumers/consumer.js";
import { adjacentConsumer } from "../../consumers/groups/adjacent.js";
import { groupsConsumer } from "../../consumers/groups/groups.js";
import { keyOfCells, withKey } from "../../consumers/partitions/partitioned-rows.js";
import type { Members } from "../../consumers/rows/members.js";
import { rootConsumer } from "../../consumers/rows/root.js";
import { rowsConsumer } from "../../consumers/rows/rows.js";
import { sortedConsumer } from "../../consumers/rows/sorted.js";
import { PLAIN_ROWS, type RowMaker, type Table } from "../../consumers/rows/table.js";
import { SluiceError } from "../../errors/errors.js";
import { suggestion } from "../../errors/suggestion.js";
import { type Cell, type Column, toJson } from "../../output/cells.js";
import type { Format, Renderer, TableInfo } from "../../output/format.js";
import { checkPartitionColumns, columnsInPaths } from "../../output/partition-names.js";
import { elementJson, JSON_ARRAY } from "../../output/text/json.js";
import { checkedSettings } from "../../pipeline/convert-target.js";
import type { TableSpec } from "../../pipeline/pipeline.js";
import { blaming, type KeyPath, PipelineError } from "../../pipeline/pipeline-error.js";
import type { SinkTarget } from "../../sinks/file-store.js";
import { RowEncoding } from "../../sinks/row-encoding.js";
import { isNode } from "../../xml/model/nodes.js";
import type { Environment, Evaluator, XPathFunction } from "../../xpath/eval/environment.js";
import { typeOf, yieldsNodes } from "../../xpath/eval/typing.js";
import { exported, fromPlugin, type Item, toBoolean, toText } from "../../xpath/eval/values.js";
import { streamOf } from "../../xpath/stream/streams.js";
import { call, type Expr, isCall, SELF } from "../../xpath/syntax/ast.js";
import { Refusal } from "../../xpath/syntax/refusal.js";
import { replacedInFocus } from "../../xpath/syntax/walk.js";
import type { PlanBuilder } from "../plan-builder.js";
import { NotCompilable, orReason } from "../programs/not-compilable.js";
import { TablePrograms } from "../programs/tables.js";
import { type CompiledField, cellMaker, columnOf, fieldSpecs, isCount } from "./fields.js";
import { compressionOption, formatName, hasHiveFolders, XML_KEYS } from "./format-choice.js";
import { compileGrouping } from "./grouping.js";
import { compileSorting } from "./sort.js";
import { compileXmlRows } from "./xml-rows.js";

const GROUP_KEYS = ["group", "startingWith"] as const;

/** Keys that cannot be used together. */
const CONFLICTS: [keyof TableSpec, readonly (keyof TableSpec)[]][] = [
  ["value", ["each", "partitionBy", "where", "fields", "adjacent", "sort", ...GROUP_KEYS, ...XML_KEYS]],
  ["template", ["fields", "ancestors", "without", ...GROUP_KEYS]],
  ["ancestors", ["fields", "root", "sort", ...GROUP_KEYS]],
  ["without", ["fields", ...GROUP_KEYS]],
  ["startingWith", ["group", "adjacent", "sort"]],
  ["adjacent", ["sort"]],
];

export class TableCompiler {
  private readonly keyPath: KeyPath;
  private readonly table: Table;
  /** The environment of its fields, which has the accumulators and `row-number()`. */
  private readonly environment: Environment;
  /** Present if its rows go to a sink. */
  private target: SinkTarget | undefined;
  private numbered = false;
  private condition: Expr | null = null;

  constructor(
    private readonly builder: PlanBuilder,
    variables: Environment["variables"],
    name: string,
    private readonly spec: TableSpec,
    index: number,
    private readonly iterated: boolean,
  ) {
    this.keyPath = ["tables", name];
    const rowNumber: XPathFunction = {
      parameters: [],
      arity: [0, 0],
      returns: "number",
      call: () => builder.registers.row + 1,
      onCompile: () => {
        this.numbered = true;
        builder.carries = "running";
      },
    };
    const { functions, namespaces } = builder.environment;
    this.environment = {
      ...builder.environment,
      variables,
      functions: new Map([...functions, ["row-number", rowNumber]]),
    };
    const { rawCells, root, indent, output = "-", limit = ALL } = spec;
    const xmlOptions = {
      root: typeof root === "string" ? { name: root } : root,
      indent,
      namespaces,
    };
    const info: TableInfo = { name, columns: [], options: { ...spec.options, rawCells, ...xmlOptions } };
    this.table = { name, index, info, format: null, output, settings: {}, limit, rows: PLAIN_ROWS, final: null };
  }

  compile(): Table {
    const { spec, keyPath, table } = this;
    for (const [key, others] of CONFLICTS) {
      const other = spec[key] && others.find((each) => spec[each] !== undefined && spec[each] !== false);
      if (other) throw new PipelineError([...keyPath, other], `${other} cannot go with ${key}`);
    }
    if (spec.adjacent && !spec.group) throw new PipelineError([...keyPath, "adjacent"], "adjacent needs group");
    if (spec.value !== undefined) this.valueTable(spec.value);
    else if (spec.each !== undefined) this.eachTable(spec.each);
    else throw new PipelineError(keyPath, "a table needs each, the path of its rows");
    return table;
  }

  private valueTable(source: string): void {
    const { builder, table, spec } = this;
    const { format = "text" } = spec;
    if (!["text", "json", "jsonl"].includes(format))
      throw new PipelineError([...this.keyPath, "format"], "a value is written as text, json or jsonl");
    table.settings = checkedSettings(spec, format, builder.registry.sinks, this.keyPath);
    table.info.columns = [{ name: "value", type: "any", list: false }];
    table.rows = { ...PLAIN_ROWS, cells: (item) => [exported(item)] };
    if (!this.iterated) {
      const json = (item: Item): string => toJson(exported(item));
      const line = format === "text" ? toText : json;
      Object.assign(
        table.rows,
        format === "json"
          ? { ...JSON_ARRAY, text: (item: Item) => `\n${json(item)}` }
          : { text: (item: Item) => `${line(item)}\n` },
      );
    }
    builder.expression([...this.keyPath, "value"], source, "input", (expr) => {
      const stream = streamOf(expr, builder.environment);
      if (!stream) {
        table.final = builder.query(expr).read;
        return;
      }
      const members = this.members(builder.itemSource(stream, "values"), null);
      this.add(rowsConsumer(members), members, (programs) => programs.values(stream.map, format));
    });
  }

  private eachTable(source: string): void {
    const { builder, spec, keyPath, table, environment } = this;
    const name = this.chooseFormat();
    const itemSource = builder.expression([...keyPath, "each"], source, "rows", (expr) => {
      const stream = builder.stream(expr);
      if (stream.map && stream.path.kind !== "call" && !yieldsNodes(stream.map, environment))
        throw new Refusal("the rows of a table must be nodes", stream.map.at, "Compute values in its fields.");
      return builder.itemSource(stream, "nodes");
    });
    // A row's element is a record, whatever the record probe finds, so it must be complete before its row is made.
    for (const { steps, needs, tail } of builder.read.allowTruncated ? itemSource.selection.branches : [])
      if (tail === null && steps.at(-1)?.kind === "element" && steps.at(-1)?.local) needs.keepsSelf = true;
    const test =
      spec.where &&
      builder.expression(
        [...keyPath, "where"],
        spec.where,
        { node: "boolean" },
        (expr) => {
          this.condition = expr;
          return builder.field(itemSource, expr, "boolean", environment);
        },
        { environment },
      );
    const where: Evaluator<boolean> | null = test ? (item) => toBoolean(test(item, 1, 1)) : null;

    if (spec.group || spec.startingWith !== undefined) {
      const { grouping, columns, sources } = compileGrouping(builder, spec, keyPath, itemSource, environment);
      this.renderCells(columns, PLAIN_ROWS.cells);
      const members = this.members(itemSource, where);
      if (!spec.group || spec.adjacent) builder.add(adjacentConsumer(members, grouping));
      else this.add(groupsConsumer(members, grouping), members, (programs) => programs.groups(grouping, sources));
      return;
    }
    const declared = itemSource.watch?.definition.columns;
    const without: Expr[] = [];
    let fields: CompiledField[] | undefined;
    if (spec.fields) fields = this.fieldRows(itemSource);
    else if (spec.template || spec.ancestors || spec.without) {
      if (name !== "xml" || this.iterated)
        throw new PipelineError([...keyPath, "format"], "a template or a copy is written as xml");
      table.rows = {
        ...PLAIN_ROWS,
        ...blaming(keyPath, () =>
          compileXmlRows(builder, spec, keyPath, itemSource, environment, table.info.options, without),
        ),
      };
    } else if (declared) {
      const cells = Object.entries(declared).map(([key, type]) => ({
        key,
        make: cellMaker(key, { type }, builder.lenient),
      }));
      const columns = Object.entries(declared).map(([key, type]) => ({ name: key, type, list: false }));
      this.renderCells(columns, (item) =>
        cells.map(({ key, make }) => make(fromPlugin((item as Record<string, unknown>)[key]))),
      );
    } else this.wholeRows(itemSource);
    if (table.info.columns.length === 0) this.addKeys(itemSource);
    if (spec.sort !== undefined) {
      this.sortedRows(itemSource, where);
      return;
    }
    const members = this.members(itemSource, where);
    this.add(rowsConsumer(members), members, (programs) => {
      if (spec.template) throw new NotCompilable("it has a template");
      return fields ? programs.fields(fields) : programs.elements(without, spec.ancestors === true);
    });
    if (spec.ancestors) this.addRoot();
  }

  /** Rows without columns are partitioned by expressions on their nodes. */
  private addKeys(itemSource: ItemSource): void {
    const { builder, table, environment } = this;
    const { partitionBy } = table.settings;
    const { text } = table.rows;
    if (!partitionBy || this.target) return;
    if (!text)
      throw new PipelineError(
        [...this.keyPath, "partitionBy"],
        "a table of this format needs fields to be partitioned",
      );
    const keys = partitionBy.map((source) => {
      const compile = (expr: Expr): Evaluator => builder.field(itemSource, expr, "values", environment);
      const evaluate = builder.expression([...this.keyPath, "partitionBy"], source, { node: "values" }, compile, {
        environment,
      });
      const make = cellMaker(source, {}, builder.lenient);
      return (item: Item): Cell => make(evaluate(item, 1, 1));
    });
    table.rows.text = (item) => withKey(keyOfCells(keys.map((key) => key(item))), text(item));
  }

  /** Rows without columns are rendered and then sorted. Rows with columns are sorted and then rendered. */
  private sortedRows(itemSource: ItemSource, where: Members["where"]): void {
    const { builder, table, environment } = this;
    const keyPath = [...this.keyPath, "sort"];
    const { columns } = table.info;
    const { text, cells } = table.rows;
    const rows = { columns, cells: columns.length === 0 && text ? (item: Item) => [text(item)] : cells };
    const field = (source: string): Evaluator =>
      builder.expression(
        [...keyPath, source],
        source,
        { node: "values" },
        (expr) => builder.field(itemSource, expr, "values", environment),
        { environment },
      );
    const sorting = compileSorting(builder.diagnostics, [this.spec.sort ?? []].flat(), keyPath, rows, field);
    if (columns.length > 0) this.renderCells(columns, PLAIN_ROWS.cells);
    else table.rows = { ...table.rows, cells: PLAIN_ROWS.cells, text: text && ((row) => (row as string[])[0]) };
    builder.add({ ...sortedConsumer(this.members(itemSource, where), sorting), delegate: "the rows are sorted" });
  }

  private add<Part>(
    consumer: PathConsumer<Part>,
    members: Members,
    compile: (programs: TablePrograms) => Delegate<Part>,
  ): void {
    const delegate = orReason(() => {
      if (members.itemSource.way && this.spec.each !== undefined)
        throw new NotCompilable("the rows are chosen one by one");
      if (this.table.settings.partitionBy && !this.target) throw new NotCompilable("each row goes to its partition");
      if (this.iterated && consumer.holds === "output") throw new NotCompilable("the rows go to the caller");
      return compile(new TablePrograms(members, this.condition, this.environment));
    });
    this.builder.add({ ...consumer, delegate });
  }

  /** Call this once every expression of the table has been compiled. */
  private members(itemSource: ItemSource, where: Members["where"]): Members {
    return { itemSource, where, table: this.table, registers: this.builder.registers, numbered: this.numbered };
  }

  private chooseFormat(): string {
    const { spec, keyPath } = this;
    const { registry } = this.builder;
    const name = formatName(spec, registry);
    const format = registry.formats.get(name);
    const sink = format ? undefined : registry.sinks.get(name);
    if (!format && !sink)
      throw new PipelineError(
        [...keyPath, "format"],
        `unknown format ${name}`,
        suggestion(name, [...registry.outputs.keys()]),
      );
    const stray = name !== "xml" && XML_KEYS.find((key) => spec[key] !== undefined);
    if (stray) throw new PipelineError([...keyPath, stray], `${stray} is for the format xml, not ${name}`);
    const settings = checkedSettings(spec, name, registry.sinks, keyPath);
    if (this.iterated) return name;
    Object.assign(this.table, { format: format ?? null, formatName: name, settings });
    if (sink) {
      settings.compression ??= compressionOption(spec, sink.compressions);
      this.target = {
        output: this.table.output,
        format: name,
        sink,
        settings,
        holder: hasHiveFolders(spec) ? "folder" : sink.kind,
      };
      this.encodeRows(this.target, []);
    }
    return name;
  }

  private fieldRows(itemSource: ItemSource): CompiledField[] {
    const { builder, environment } = this;
    const fields = fieldSpecs(this.spec.fields, this.spec.columnOrder).map(([name, spec]) =>
      builder.expression(
        [...this.keyPath, "fields", name],
        spec.select,
        { node: "values" },
        (written) => {
          const isPosition = (part: Expr): boolean => isCall(part, "position") && this.spec.where === undefined;
          const expr = replacedInFocus(written, (part) => (isPosition(part) ? call(part.at, "row-number") : undefined));
          const earlier = new Set(itemSource.selection.wants);
          const evaluate = builder.field(itemSource, expr, "values", environment);
          const wants = itemSource.selection.wants.filter((want) => !earlier.has(want));
          const make = cellMaker(name, spec, builder.lenient);
          return {
            name,
            spec,
            expr,
            evaluate,
            wants,
            make,
            column: columnOf(name, spec, typeOf(expr, environment), isCount(expr)),
          };
        },
        { environment },
      ),
    );
    this.renderCells(
      fields.map(({ column }) => column),
      (item) => {
        const cells: Cell[] = new Array(fields.length);
        for (let i = 0; i < fields.length; i++) cells[i] = fields[i].make(fields[i].evaluate(item, 1, 1));
        return cells;
      },
    );
    return fields;
  }

  private wholeRows(itemSource: ItemSource): void {
    const { table } = this;
    this.builder.field(itemSource, SELF, "subtrees");
    const asJson = (item: Item): string => (isNode(item) ? elementJson(item) : toJson(item));
    table.rows = { ...PLAIN_ROWS, cells: (item) => [asJson(item)] };
    const renderer = this.render(table.format);
    if (renderer?.element) {
      const { element } = renderer;
      table.rows.text = (item) => {
        if (!isNode(item))
          throw new SluiceError("plugin", "a watch that emits anything but nodes must declare its columns");
        return element.call(renderer, item);
      };
    }
  }

  private renderCells(columns: Column[], cells: RowMaker["cells"]): void {
    const { table } = this;
    table.info.columns = columns;
    const { format, info } = table;
    const encoding = this.target && this.encodeRows(this.target, columns);
    const check = format && "encode" in format ? blaming(this.keyPath, () => format.check?.(info)) : undefined;
    const checked = (item: Item): Cell[] => {
      const row = cells(item);
      check?.(row);
      return row;
    };
    table.rows = { ...PLAIN_ROWS, cells: check ? checked : cells };
    const { partitionBy } = table.settings;
    const names = columns.map(({ name }) => name);
    if (partitionBy)
      blaming([...this.keyPath, "partitionBy"], () => checkPartitionColumns(table.output, partitionBy, names));
    const inPaths = columnsInPaths(table.output, partitionBy ?? []);
    const isKept = (_: unknown, i: number): boolean => !inPaths.includes(names[i]);
    const renderer = this.render(table.format, { ...info, columns: columns.filter(isKept) });
    if (renderer && partitionBy) {
      const keys = partitionBy.map((name) => names.indexOf(name));
      const text = (row: Cell[]): string =>
        withKey(keyOfCells(keys.map((i) => row[i])), renderer.row(row.filter(isKept)));
      table.rows.text = (item) => text(cells(item));
    } else if (renderer) table.rows.text = (item) => renderer.row(cells(item));
    else if (encoding) table.rows.text = (item) => encoding.row(cells(item));
  }

  private encodeRows(target: SinkTarget, columns: Column[]): RowEncoding {
    const { options } = this.table.info;
    const encoding = blaming(this.keyPath, () => new RowEncoding(target.sink, columns, options));
    const countsRows = options.rowGroupSize !== undefined && target.sink.optionNames?.includes("rowGroupSize");
    const batchRows = countsRows ? Number(options.rowGroupSize) : undefined;
    this.table.sink = { target, encoding, batchRows, batchBytes: this.spec.rowGroupSize };
    return encoding;
  }

  private render(format: Format | null, info = this.table.info): Renderer | undefined {
    if (format === null || "encode" in format) return undefined;
    const renderer = blaming(this.keyPath, () => format.render(info));
    const { header = "", separator = "", footer = "" } = renderer;
    Object.assign(this.table.rows, { header, separator, footer, guarded: () => renderer.guarded ?? 0 });
    return renderer;
  }

  /** Ensures that a filtered copy of the input has its root element even when no record is left. */
  private addRoot(): void {
    const { builder } = this;
    const itemSource = builder.expression(this.keyPath, "/*", "input", (expr) =>
      builder.itemSource(builder.stream(expr), "nodes"),
    );
    for (const { needs } of itemSource.selection.branches) needs.wantAll(needs.self, false);
    builder.add(rootConsumer({ ...itemSource, label: "" }, this.table));
  }
}
