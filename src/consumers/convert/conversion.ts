// The coordinator's half of `convert`: it adds up the path statistics while the input is read, and then infers the schema and
// writes the tables.

import { abridged, SluiceError } from "../../errors/errors.js";
import { Replan } from "../../errors/replan.js";
import type { ByteDestination } from "../../output/destinations/destination.js";
import { type ConvertTarget, convertTarget } from "../../pipeline/convert-target.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import { profileLike } from "../../pipeline/profiles.js";
import { interleavedPath, pivotFlags } from "../../tables/inference/advice.js";
import { MAX_COLUMNS } from "../../tables/inference/limits.js";
import { matchesNode } from "../../tables/inference/records.js";
import type { Rules } from "../../tables/inference/rules.js";
import { rulesOf } from "../../tables/inference/rules.js";
import type { RecordSearch } from "../../tables/inference/whole-records.js";
import { chooseRecords } from "../../tables/inference/whole-records.js";
import { isComputed, NamePath, writtenName } from "../../tables/node-name.js";
import { type SchemaSpec, schemaSpecOf, schemaText } from "../../tables/schema/schema-file.js";
import { eachSchemaNode, isOther, type SchemaNode } from "../../tables/schema/schema-node.js";
import { layOut } from "../../tables/shredding/lay-out.js";
import { planRounds, UNDIVIDED } from "../../tables/shredding/rounds.js";
import type { Layout, TableLayout } from "../../tables/shredding/table-layout.js";
import { type PathNode, PathStatistics } from "../../tables/statistics/path-statistics.js";
import type { SegmentStatistics } from "../../tables/statistics/segment-statistics.js";
import { pathsOf, unpackStatistics } from "../../tables/statistics/segment-statistics.js";
import { DOUBLE_DIGITS } from "../../tables/types.js";
import type { InputSummary, PassContext } from "../pass-context.js";
import { addColumns } from "./computed-columns.js";
import { Exporter, ROW_GROUP } from "./exporter.js";
import type { EditReport } from "./log-editor.js";
import { type Chosen, nodesAt, type RecordSelection, SelectedRecords } from "./selection.js";

export class Conversion {
  readonly exporter: Exporter | undefined;
  private readonly target: ConvertTarget | undefined;
  private readonly rules: Rules;
  private readonly search: RecordSearch;
  private statistics: PathStatistics;
  private readonly selected: SelectedRecords | undefined;
  /** The first warning about each path. */
  private readonly warnings = new Map<string, string>();
  /** Tables that are written twice would repeat their notes. */
  private readonly said = new Set<string>();
  /** The statistics of the computed columns. */
  private columnValues: Chosen["columns"] = [];
  /** The path of an element whose children's order the tables lose, if there is one. */
  private disordered: string | undefined;
  private schemaFile: ByteDestination | undefined;

  /** `given` is the user's schema. */
  constructor(
    private readonly spec: ConvertSpec,
    private readonly given: SchemaNode | null,
    private readonly selection: RecordSelection | undefined,
    private readonly context: PassContext,
    maxDepth: number,
  ) {
    const { loading } = context;
    this.rules = loading?.rules ?? rulesOf(spec.rules);
    const named = [spec.record ?? []].flat().map((path) => new NamePath(path));
    this.search = {
      named,
      guess: this.rules.guessRecords,
      mayLack: loading ? "all" : spec.profile === undefined ? undefined : "some",
    };
    this.statistics = new PathStatistics({
      folds: (node, namesakes) => this.rules.folds(node, namesakes) && !isOutermost(node, named),
    });
    this.selected = selection && new SelectedRecords(selection, this.search, (message) => this.note(message));
    this.target = spec.printSchema ? undefined : (loading?.target ?? convertTarget(spec, context.registry.sinks));
    this.exporter = this.target && new Exporter(this.target, spec, context, maxDepth);
  }

  async begin(): Promise<void> {
    if (this.exporter) await this.exporter.begin();
    else this.schemaFile = await this.context.outputs.open(this.spec.output ?? "-");
  }

  /** `files` has the name of the segment's file, or for a bundle that of each file with the number of its documents. */
  add(packed: Uint8Array, log: Uint8Array, edits: EditReport | undefined, files: string | [string, number][]): void {
    if (this.selected?.isComplete) return;
    if (edits) this.selected?.add(edits);
    const segment = this.exporter?.spool.add(packed, log) ?? unpackStatistics(packed);
    if (!this.given) this.statistics.add(segment);
    if ((this.given ? this.given.conventions : this.spec.rules === 2) && this.exporter) {
      const counts: [string, number][] = typeof files === "string" ? [[files, countDocuments(segment)]] : files;
      for (const [name, count] of counts) this.exporter.spool.addDocuments(name, count);
    }
    for (const [path, message] of segment.warnings ?? [])
      if (!this.warnings.has(path)) this.warnings.set(path, message);
  }

  async finish(input: InputSummary): Promise<Replan | undefined> {
    const schema = this.given ?? (await this.inferred(input));
    if (schema instanceof Replan) return schema;
    this.selected?.warnOfUnmatchedPaths();
    // Its paths can take much memory.
    this.statistics = new PathStatistics({});
    for (const message of this.warnings.values()) this.note(`warning: ${message}`);
    if (this.warnings.size > 0)
      this.note("in the schema, the type text keeps such values, and version: 2 accepts the loss without a warning");
    if (this.exporter) return void (await this.write(schema, this.exporter, input));
    const given = this.spec.schema as SchemaSpec | undefined;
    const printed = schemaSpecOf(schema, this.spec.pivot ?? given?.pivot, { version: given?.version });
    await this.schemaFile?.add([Buffer.from(await schemaText(printed))]);
    await this.schemaFile?.end();
    return undefined;
  }

  /** Whether a row fits a database can depend on its values. If one does not, the store narrows, and is written again. */
  private async write(schema: SchemaNode, exporter: Exporter, input: InputSummary): Promise<void> {
    const { widest } = exporter.store;
    try {
      const layout = await this.layoutOf(schema, this.target as ConvertTarget, exporter);
      return await exporter.write(
        this.context.loading?.prepare(schema, layout, exporter.spool.files, input.isIncomplete) ?? layout,
      );
    } catch (error) {
      if (exporter.store.widest === widest) throw error;
      return this.write(schema, exporter, input);
    }
  }

  private note(message: string): void {
    if (!this.said.has(message)) this.context.note(message);
    this.said.add(message);
  }

  /** The records of a conversion that did not have to know them before reading. */
  private chosenAfterReading(document: PathNode, { losses, isShort, canRestart }: InputSummary): Chosen | Replan {
    // A depth that the user gave says what is dropped, whatever the records of the tables are.
    const paths = this.context.pipeline.read?.recordDepth === undefined ? losses : new Set<string>();
    const choice = chooseRecords(document, this.search, { paths, mayReread: canRestart && !isShort });
    if ("reread" in choice) {
      const hint = `Pass --record ${choice.reread.join(" --record ")}.`;
      const failure = new SluiceError("value", "skipping took other elements for the records", { hint });
      return new Replan({ kind: "records", paths: choice.reread }, failure);
    }
    for (const path of choice.demoted)
      this.note(
        `warning: a part of ${path} was dropped, so the elements in it are the records. To drop it whole, pass --record ${path}`,
      );
    return { records: choice.records, columns: [] };
  }

  private async inferred(input: InputSummary): Promise<SchemaNode | Replan> {
    const document = this.statistics.finish();
    const chosen = this.selected?.choose(document, input) ?? this.chosenAfterReading(document, input);
    if (chosen instanceof Replan) return chosen;
    const { xsd } = this.context;
    const declared =
      xsd && this.spec.rules === 2
        ? (await import("../../validation/declared-nodes.js")).declaredDocument(xsd)
        : undefined;
    const schema = this.rules.infer(document, chosen.records, declared);
    const { loading } = this.context;
    this.columnValues = chosen.columns.map(
      (values, i) => loading?.addColumnValues(this.selection?.columns[i].name as string, values) ?? values,
    );
    // A later load can neither take a pivot nor a key any more.
    if (!loading?.plan.stored.records.length) this.advise(document, chosen.records);
    if (!schema.conventions) this.disordered = interleavedPath(chosen.records);
    this.limitAndName(schema, MAX_COLUMNS);
    let pivoted = false;
    eachSchemaNode(schema, ({ xmlName }) => {
      pivoted ||= xmlName.pivot !== null;
    });
    if (!pivoted && chosen.records.size > 0 && Object.keys(this.spec.pivot ?? {}).length > 0)
      this.note("warning: --pivot found no element at its path that has its key");
    return schema;
  }

  private advise(document: PathNode, records: ReadonlySet<PathNode>): void {
    const { spec, context } = this;
    const flags = spec.pivot ? [] : pivotFlags(document, records);
    if (flags.length > 0)
      this.note(`the input has name and value pairs. For a column for each name, pass ${flags.join(" ")}`);
    if (spec.profile !== undefined || spec.record !== undefined || context.loading?.plan.key.length) return;
    const profile = profileLike((path) => nodesAt(document, path).length > 0);
    if (profile)
      this.note(
        `the input looks like ${profile}. For its ${context.loading ? "key and its deletions" : "records"}, pass --profile ${profile}`,
      );
  }

  /** The computed columns are added last, so that they keep their names and have no effect on those of the others. */
  private limitAndName(schema: SchemaNode, maxColumns: number): void {
    eachSchemaNode(schema, ({ children }) => {
      for (const [id, { xmlName }] of children) if (isComputed(xmlName)) children.delete(id);
    });
    this.rules.name(schema, maxColumns);
    addColumns(schema, this.selection?.columns ?? [], this.columnValues);
  }

  private async layoutOf(
    schema: SchemaNode,
    { flat, holder, output }: ConvertTarget,
    exporter: Exporter,
  ): Promise<Layout> {
    const { widest, maxListDepth, hasFewTypes } = exporter.store;
    const options = { flat, single: holder === "file", keys: true, maxListDepth, hasFewTypes };
    let layout: Layout;
    let rounds = UNDIVIDED;
    const tooWide = (): TableLayout | undefined => layout.tables.find(({ fields }) => fields.length > widest);
    for (let maxColumns = MAX_COLUMNS; ; ) {
      layout = layOut(schema, options);
      // One file has no tables for what lies outside the records.
      if (!tooWide() && !options.single) {
        const batch = this.spec.rowGroupSize ?? ROW_GROUP;
        rounds = await planRounds(schema, exporter.spool, { flat, batch, signal: this.context.signal });
        if (rounds.detached.size > 0) layout = layOut(schema, { ...options, rounds });
      }
      if (!tooWide() || this.given || maxColumns <= 1) break;
      maxColumns = Math.floor(maxColumns * 0.8);
      this.limitAndName(schema, maxColumns);
    }
    if (tooWide()) {
      throw new SluiceError(
        "output",
        `the table ${tooWide()?.name} has more than the ${widest} columns that fit a row there`,
        {
          hint: 'In the schema, replace some of its entries with one for all others: "*": {}.',
        },
      );
    }
    if (!this.given) this.noteOthers(schema);
    if (!this.given && !schema.conventions) this.noteFlawsOfRules1(layout, hasFewTypes === true);
    if (rounds.moved.length > 0) {
      const tables = rounds.moved.map(({ table }) => table);
      this.note(
        `what lies outside the records is too large for one row, so some of it is only in tables of its own, linked by _parent: ${abridged(tables, 8)}`,
      );
    }
    if (holder !== "file") return layout;

    const [inner, outer] = [false, true].map((side) => layout.tables.filter((table) => table.outer === side));
    if (inner.length !== 1) {
      throw new SluiceError("usage", `${output} holds one table, and this layout has ${inner.length}`, {
        hint: "Name a folder, as in -o tables/, or pass --layout nested.",
      });
    }
    const names = outer.flatMap(({ name, fields }) => fields.map((field) => `${name}.${field.name}`));
    if (names.length > 0) {
      const list = abridged(names, 8);
      this.note(`one file holds only the records, and leaves out ${list}. A folder or a database gets these too.`);
    }
    return { ...layout, tables: inner };
  }

  private noteFlawsOfRules1({ tables }: Layout, hasFewTypes: boolean): void {
    const [long] = tables.flatMap(({ name, fields }) =>
      fields.flatMap((field) =>
        field.is === "value" && field.type.is === "decimal" && field.type.precision > DOUBLE_DIGITS
          ? `${name}.${field.name}`
          : [],
      ),
    );
    const flaws = [
      hasFewTypes && long && `long numbers such as those of ${long} are stored as text, and so compare wrongly`,
      this.disordered && `the children of ${this.disordered} interleave, and the tables lose their order`,
    ].filter(Boolean);
    if (flaws.length > 0)
      this.note(
        `warning: ${flaws.join("; ")}. Pass --rules 2, which ${flaws.length > 1 ? "mends both" : "mends this"}`,
      );
  }

  private noteOthers(schema: SchemaNode): void {
    const places: string[] = [];
    eachSchemaNode(schema, (entry, trail) => {
      if (isOther(entry)) places.push(trail.map(({ xmlName }) => writtenName(xmlName)).join("/") || "/");
    });
    if (places.length === 0) return;
    const list = abridged(places, 3);
    this.note(
      `there are too many paths for a column each. The rarest are kept as a name, a value and XML, under "other" in ${list}`,
    );
  }
}

/** A record that the user has named is never folded into an ancestor, unless that ancestor is a record too. */
function isOutermost(node: PathNode, records: readonly NamePath[]): boolean {
  const isRecord = (at: PathNode): boolean => records.some((path) => matchesNode(path, at));
  for (let at = node.parent; at?.parent; at = at.parent) if (isRecord(at)) return false;
  return isRecord(node);
}

function countDocuments(segment: SegmentStatistics): number {
  let documents = 0;
  for (const { parent, count } of pathsOf(segment)) if (parent < 0) documents += count;
  return documents;
}
