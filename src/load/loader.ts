// One run of `load`. It is a conversion under rules 2 whose schema starts from the stored one, and whose sink is this class.
//
//   open          reads the catalog, and combines the settings            catalog.ts, settings.ts
//   chooseInputs  leaves out the files that the database has already      files.ts
//   (the run)     reads the rest, and grows the schema                    schema.ts
//   prepare       matches the layout with the stored tables               evolution.ts, keys-table.ts
//   create, add   stage the rows                                          databases/
//   end           changes the tables, merges, and writes the catalog      evolution.ts, merge.ts
//   commit        ends the one transaction that all of this is in
//
// Nothing is locked while the input is read. The catalog counts the loads, so one that another has overtaken notices, and stops.

import type { Loading, LoadPlan } from "../consumers/convert/loading.js";
import { SluiceError } from "../errors/errors.js";
import type { Storage } from "../input/storage/storage.js";
import { changedError } from "../input/storage/storage.js";
import type { ConvertTarget } from "../pipeline/convert-target.js";
import type { LoadSpec } from "../pipeline/pipeline.js";
import { atDatabase } from "../sinks/databases/connections/connection.js";
import { OWN_PREFIX, sqlName } from "../sinks/databases/sql.js";
import type { DatabaseSink, TablePiece, TableStore } from "../sinks/sink.js";
import type { SourceFile } from "../tables/batch/batch.js";
import type { SchemaSpec } from "../tables/schema/schema-file.js";
import type { SchemaNode } from "../tables/schema/schema-node.js";
import { layOut } from "../tables/shredding/lay-out.js";
import type { Layout, TableLayout } from "../tables/shredding/table-layout.js";
import {
  addValueStatistics,
  emptyValueStatistics,
  forgetDetails,
  type ValueStatistics,
} from "../tables/statistics/value-statistics.js";
import {
  checkTables,
  emptyCatalog,
  FILES_TABLE,
  type LoadedFile,
  readCatalog,
  readFiles,
  writeCatalog,
} from "./catalog.js";
import { DATABASES, databaseTarget } from "./databases/choice.js";
import { busyError, type Database } from "./databases/database.js";
import { deletionsOf, stageDeletions } from "./deletions.js";
import { describeChanges, evolve, matchTables, type TargetTable } from "./evolution.js";
import { type ChosenFile, chooseFiles, type FileChoice, type FileOptions, stampOf } from "./files.js";
import { splitKeys } from "./keys-table.js";
import { Merge, type StagedLoad } from "./merge.js";
import { type LoadReport, type LoadStatus, noCounts } from "./report.js";
import { GrowingSchema, storedSchemaOf } from "./schema.js";
import { checkSettings, combineSettings, type Settings, settingsOf } from "./settings.js";
import { Sql } from "./sql.js";
import { statusOf } from "./status.js";

export interface LoaderOptions extends Pick<Settings, "namespaces" | "variables"> {
  note(message: string): void;
}

export class DatabaseLoader implements Loading, TableStore {
  readonly target: ConvertTarget;
  readonly report: LoadReport = {
    files: { loaded: [], skipped: [] },
    records: noCounts(),
    kinds: {},
    schemaChanges: [],
  };
  /** Called when the commit begins, after which the load must not be interrupted. */
  onCommit: (() => void) | undefined;
  rules!: GrowingSchema;
  settings!: Settings;
  private readonly database: Database;
  private readonly sql: Sql;
  private catalog = emptyCatalog();
  private files: LoadedFile[] = [];
  private columnNames = new Map<string, string[]>();
  private choice!: FileChoice;
  private digests: Promise<unknown> | undefined;
  /** The catalog as it will be. */
  private next = emptyCatalog();
  private staged!: StagedLoad;
  private layout!: Layout;
  private filesWithDocuments = new Set<ChosenFile>();
  private isIncomplete = false;

  constructor(
    private readonly spec: LoadSpec,
    private readonly options: LoaderOptions,
  ) {
    const target = databaseTarget(spec);
    this.database = new DATABASES[target.format](spec.output, spec.dryRun === true || spec.status === true);
    this.sql = new Sql(this.database);
    if (spec.dryRun) this.report.isDryRun = true;
    this.target = { ...target, sink: { ...(target.sink as DatabaseSink), open: async () => this } };
  }

  get plan(): LoadPlan {
    return this.rules.plan;
  }

  get widest(): number {
    return this.database.limits.widest;
  }

  get hasFewTypes(): boolean | undefined {
    return this.database.limits.hasFewTypes;
  }

  private get isFirst(): boolean {
    return this.catalog.loads === 0;
  }

  open(): Promise<void> {
    const { database, spec, options } = this;
    return atDatabase(database.place, async () => {
      await database.open();
      this.catalog = await readCatalog(this.sql);
      if (!this.isFirst) [this.files, this.columnNames] = [await readFiles(this.sql), await database.columnNames()];
      checkTables(this.catalog.tables, this.columnNames, database);
      if (spec.status) return;
      const { schema, settings, snapshot } = this.catalog;
      const given = settingsOf(spec, { namespaces: options.namespaces, variables: options.variables });
      this.settings = combineSettings(this.isFirst ? undefined : settings, given, database.place, options.note);
      checkSettings(this.settings, spec);
      this.rules = new GrowingSchema(schema ?? (spec.schema as SchemaSpec | undefined) ?? null, this.settings);
      this.next = {
        ...structuredClone(this.catalog),
        loads: this.catalog.loads + 1,
        settings: this.settings,
        snapshot: spec.snapshot === true,
      };
      if (schema && spec.schema) options.note("the database has its own schema by now, so --schema is not used");
      if (snapshot && !spec.snapshot)
        options.note(
          "the last load was a snapshot. This one has no --snapshot, and deletes no record for being missing",
        );
      if (this.isFirst && this.plan.key.length === 0)
        options.note("there is no --key, so the records of each new file are appended");
    });
  }

  status(): Promise<LoadStatus> {
    const { place } = this.database;
    return atDatabase(place, async () => {
      if (this.isFirst) throw new SluiceError("input", `nothing has been loaded into ${place}`);
      return statusOf(this.sql, this.catalog, this.files);
    });
  }

  async chooseInputs(
    inputs: readonly Storage[],
    more: Pick<FileOptions, "members" | "tempDir" | "signal">,
  ): Promise<FileChoice> {
    const options = {
      ...more,
      hasKey: this.plan.key.length > 0,
      isSnapshot: this.spec.snapshot === true,
      changedFiles: this.settings.changedFiles,
    };
    const choice = await chooseFiles(inputs, this.files, options);
    this.choice = choice;
    this.report.files.skipped = choice.skipped.map(({ candidate }) => candidate.name);
    const findDigests = async (): Promise<void> => {
      for (const { row, candidate } of choice.read) row.digest = await candidate.digest();
    };
    this.digests = findDigests();
    // A local file can be read twice at once.
    if (choice.inputs.some(({ folder }) => folder === null)) await this.digests;
    return choice;
  }

  /** For a load with no file to read. A snapshot still deletes what is missing, and a moved file has its new place noted. */
  async runWithoutInput(): Promise<void> {
    const hasNewSettings = JSON.stringify(this.settings) !== JSON.stringify(this.catalog.settings);
    if (!this.spec.snapshot && !hasNewSettings && this.choice.refreshed.length === 0) return;
    if (this.spec.snapshot) {
      const schema = this.rules.stored();
      const options = { flat: true, single: false, keys: true, hasFewTypes: this.hasFewTypes };
      await this.create(this.prepare(schema, layOut(schema, options), [], false).tables);
      await this.end();
    } else if (!this.spec.dryRun) {
      await atDatabase(this.database.place, async () => {
        await this.lock();
        await writeCatalog(this.sql, this.next, this.choice.refreshed);
      });
    }
    await this.commit();
  }

  addColumnValues(name: string, values: ValueStatistics): ValueStatistics {
    const { computed } = this.catalog;
    if (!Object.hasOwn(this.settings.column ?? {}, name)) return values;
    const sum = { ...(Object.hasOwn(computed, name) ? computed[name] : emptyValueStatistics()) };
    addValueStatistics(sum, values);
    this.next.computed = { ...this.next.computed, [name]: forgetDetails(sum) };
    return sum;
  }

  prepare(schema: SchemaNode, layout: Layout, files: SourceFile[], isIncomplete: boolean): Layout {
    const { database, catalog, plan } = this;
    this.isIncomplete = isIncomplete;
    if (isIncomplete && this.spec.snapshot)
      throw new SluiceError("input", "some of the input has been skipped or cut off, so it is no snapshot", {
        hint: "Nothing was changed. Get the whole input, or load it without --snapshot.",
      });
    const byName = new Map(this.choice.read.map((file) => [file.candidate.name, file]));
    for (const file of files) {
      // A member of an archive that has not been listed counts for that archive.
      let name = file.name;
      while (!byName.has(name) && name.includes("/")) name = name.slice(0, name.lastIndexOf("/"));
      this.filesWithDocuments.add(byName.get(name) as ChosenFile);
      file.id = byName.get(name)?.row.id;
    }

    const kinds = plan.key.length > 0 ? layout.tables.filter(({ isRecord }) => isRecord) : [];
    const keyTables = kinds.map((table) => splitKeys(layout, table, "", plan.key.length));
    const targets = matchTables(layout, catalog.tables, (table) => this.columnNames.get(database.keyOf(table)) ?? []);
    const keys = new Map<TargetTable, TableLayout>();
    let number = catalog.tables.filter((table) => table.keys).length;
    for (const target of targets.filter(({ layout }) => kinds.includes(layout))) {
      target.keys ??= `${OWN_PREFIX}keys_${++number}`;
      keys.set(target, Object.assign(keyTables[kinds.indexOf(target.layout)], { name: target.keys }));
    }
    const deletions =
      this.rules.deletions.size > 0 ? stageDeletions(layout, this.rules.deletions, plan.key.length) : undefined;
    layout.tables.push(...keys.values(), ...(deletions ? [deletions] : []));
    this.staged = {
      targets,
      keys,
      deletions,
      sources: new Map(),
      rows: new Map(),
      inPlace: this.isFirst && database.canFillInPlace,
    };
    this.layout = layout;
    this.next.schema = storedSchemaOf(schema);

    const changes = describeChanges(targets);
    this.report.schemaChanges = changes;
    const isGiven = !catalog.schema && this.spec.schema !== undefined;
    const refused = isGiven ? this.changesToGivenSchema(targets) : catalog.tables.length > 0 ? changes : [];
    if (this.settings.schemaChanges === "fail" && refused.length > 0 && !this.spec.dryRun)
      throw new SluiceError(
        "value",
        `the input would change the schema:\n${refused.map((change) => `  ${change}`).join("\n")}`,
        {
          hint: "Nothing was changed. To allow it, pass --schema-changes evolve.",
        },
      );
    return layout;
  }

  placesOf(): string[] {
    return [this.database.place];
  }

  async begin(): Promise<void> {}

  create(tables: readonly TableLayout[]): Promise<void> {
    const { database } = this;
    return atDatabase(database.place, async () => {
      if (database.locksFirst) await this.lock();
      await database.stage(tables, this.staged.inPlace);
    });
  }

  add(piece: TablePiece): Promise<void> {
    const table = this.layout.tables[piece.table];
    this.staged.rows.set(table, (this.staged.rows.get(table) ?? 0) + piece.rows);
    return atDatabase(this.database.place, () => this.database.add(piece));
  }

  end(): Promise<void> {
    const { database, staged, settings, choice } = this;
    return atDatabase(database.place, async () => {
      await database.endStaging();
      await this.digests;
      for (const input of choice.inputs) {
        const stamp = choice.read.find(({ candidate }) => candidate.name === input.name)?.candidate.stamp;
        if (stamp && input.folder !== null && stamp !== stampOf(input)) throw changedError(input.name);
      }
      if (!database.locksFirst) await this.lock();
      (await database.stagedSources()).forEach((source, i) => void staged.sources.set(this.layout.tables[i], source));
      const merge = new Merge(this.sql, staged, {
        keyLength: this.plan.key.length,
        hasVersions: settings.latestBy !== undefined,
        hasDeletingRecords: settings.deleteWhen !== undefined,
        unreadFiles: this.spec.snapshot ? choice.skipped.map(({ row }) => row.id) : undefined,
        fallbacks: deletionsOf(settings)[0]?.parts.map(({ fallback }) => fallback) ?? [],
      });
      await merge.decide(this.spec.dryRun === true);
      await this.finishMerge(merge);
    });
  }

  commit(): Promise<void> {
    return atDatabase(this.database.place, async () => {
      this.onCommit?.();
      if (!this.spec.dryRun) await this.database.commit();
    });
  }

  /** The database stays open, since the run may read its input again. `close` rolls back. */
  async abandon(): Promise<void> {}

  close(): Promise<void> {
    return this.database.close();
  }

  /** Begins the transaction, and makes sure that the database is as it was, and has no table of a name that this load wants. */
  private async lock(): Promise<void> {
    const { database, staged } = this;
    await database.lock();
    if (staged?.inPlace && !database.locksFirst) return;
    if ((await readCatalog(this.sql)).loads !== this.catalog.loads) throw busyError(database.place);
    const taken = await database.takenNames();
    const foreign = staged?.targets.filter(({ name, old }) => !old && taken.has(database.keyOf(name))) ?? [];
    if (foreign.length > 0)
      throw new SluiceError(
        "output",
        `${database.place} has ${foreign.map(({ name }) => name).join(", ")} already, which load did not make`,
        {
          hint: "Nothing was changed. Rename or drop what is in the way, or load into another database.",
        },
      );
  }

  private async finishMerge(merge: Merge): Promise<void> {
    const { sql, staged, choice, spec } = this;
    // A file that has been skipped as a whole is tried again by the next load.
    const loaded = choice.read.filter(
      (file) => file.row.digest !== "" && (!this.isIncomplete || this.filesWithDocuments.has(file)),
    );
    const formerNames = loaded.flatMap(({ formerName, isReadAgain }) =>
      formerName === undefined || isReadAgain ? [] : formerName,
    );
    const replacesFiles =
      this.plan.key.length === 0 && this.settings.changedFiles === "replace" && formerNames.length > 0;
    if (spec.snapshot && merge.stagedRecords === 0 && !choice.skipped.some(({ row }) => row.records > 0))
      throw new SluiceError("input", "the input has no record, so as a snapshot it would delete them all", {
        hint: "Nothing was changed. Check that the input is complete.",
      });
    if (replacesFiles) await merge.countStoredFrom(formerNames);
    Object.assign(this.report, merge.report);
    this.report.files.loaded = loaded.map(({ candidate }) => candidate.name);
    if (spec.dryRun) return;

    await this.countRecords(merge, loaded);
    if (staged.inPlace)
      await sql.run(...staged.targets.map(({ layout }) => sql.database.commentsOn(layout).join("; ")).filter(Boolean));
    else await evolve(sql, staged.targets, (target) => this.envelopeOf(target));
    for (const target of staged.targets.filter(({ old }) => old))
      target.lastId = Math.max(target.lastId, await sql.number(`SELECT max(_id) FROM ${sqlName(target.name)}`));
    if (replacesFiles) await merge.deleteFiles(formerNames);
    const outdated = await merge.apply();
    if (staged.inPlace && staged.deletions) await sql.run(`DROP TABLE ${sqlName(staged.deletions.name)}`);
    if (this.plan.key.length > 0 && !this.isFirst) await this.deleteOldDocuments(merge, formerNames);

    const tables = staged.targets.map(({ name, id, isRecord, keys, lastId, columns, layout }) => ({
      name,
      id,
      isRecord,
      keys,
      lastId: lastId + merge.rowsIn(layout),
      columns,
    }));
    this.next.tables = [
      ...tables,
      ...this.catalog.tables.filter((old) => !staged.targets.some((target) => target.old === old)),
    ];
    await writeCatalog(sql, this.next, [...new Set([...loaded.map(({ row }) => row), ...choice.refreshed])]);
    await sql.run(`UPDATE ${FILES_TABLE} SET is_outdated = 1 WHERE ${sql.isIn("id", new Set(outdated))}`);
  }

  private async countRecords(merge: Merge, loaded: readonly ChosenFile[]): Promise<void> {
    const loadedAt = `${new Date().toISOString().slice(0, -5)}Z`;
    const rows = new Map<string | number, LoadedFile>();
    for (const { row } of loaded)
      rows.set(row.id, Object.assign(row, { loadedAt, isOutdated: Number(this.isIncomplete) })).set(row.name, row);
    const isPlain = loaded.length === 1 && !this.staged.deletions && this.settings.deleteWhen === undefined;
    for (const [file, records, deletions] of isPlain
      ? [[loaded[0].row.id, merge.stagedRecords, 0]]
      : await merge.countByFile()) {
      const row = rows.get(file);
      if (row)
        Object.assign(row, {
          records: row.records + (records as number),
          deletions: row.deletions + (deletions as number),
        });
    }
  }

  /** These are the documents of older versions of a file, of files that a snapshot lacks, and of files that it has only read again. */
  private deleteOldDocuments(merge: Merge, formerNames: readonly string[]): Promise<void> {
    const { sql, choice } = this;
    const again = choice.read.filter(({ isReadAgain }) => isReadAgain);
    const present = [
      ...choice.skipped.map(({ row }) => row.name),
      ...again.map(({ formerName }) => formerName as string),
    ];
    if (!this.spec.snapshot && formerNames.length === 0) return Promise.resolve();
    return merge.deleteUnusedDocuments((file, lastId) => {
      const isOld = this.spec.snapshot ? `NOT ${sql.isIn(file, present)}` : sql.isIn(file, formerNames);
      return `CASE WHEN _id <= ${lastId} THEN ${isOld} ELSE ${sql.isIn(
        file,
        again.map(({ row }) => row.name),
      )} END`;
    });
  }

  /** All the older rows of a table that gets the column `_envelope` have come from its first path. */
  private envelopeOf({ layout, id }: TargetTable): string | undefined {
    const steps = layout.source?.paths[0]?.split("/").slice(1, -1) ?? [];
    const parent = this.staged.targets.find((target) => target.layout.vector === layout.above?.[0]);
    return id.length > 0 ? steps.slice(Math.max(parent?.id.length ?? 0, 1)).join("/") || undefined : undefined;
  }

  private changesToGivenSchema(targets: readonly TargetTable[]): string[] {
    const given = this.rules.stored();
    const options = { flat: true, single: false, keys: true, hasFewTypes: this.hasFewTypes };
    const stored = matchTables(layOut(given, options), [], () => []);
    const own = targets.map(({ layout }) => ({
      ...layout,
      fields: layout.fields.filter(({ source }) => !source?.id.at(-2)?.startsWith("@=")).map((field) => ({ ...field })),
    }));
    return describeChanges(matchTables({ ...this.layout, tables: own }, stored, () => []));
  }
}
