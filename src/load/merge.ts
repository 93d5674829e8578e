// Merges the staged rows of a load into the stored tables, within the load's transaction. decisions.ts says what happens to each
// key, and this file carries that out.
//
// The first load into SQLite or PostgreSQL is `inPlace`: its staged tables are the stored ones, and only the records that lose are
// taken out of them.

import { createIndex, indexParents, sqlName } from "../sinks/databases/sql.js";
import type { TableLayout } from "../tables/shredding/table-layout.js";
import { type DecisionSettings, Decisions } from "./decisions.js";
import { parentsOf, type TargetTable } from "./evolution.js";
import { keyColumns } from "./keys-table.js";
import { type LoadReport, noCounts, type RecordCounts } from "./report.js";
import { Rows } from "./rows.js";
import type { Sql } from "./sql.js";

const KEYS_SHOWN = 10;

export interface StagedLoad {
  targets: TargetTable[];
  /** For each table of records in a load with a key, its table of keys. */
  keys: Map<TargetTable, TableLayout>;
  deletions: TableLayout | undefined;
  /** For each staged table: the SQL that reads it, and how many rows it has. */
  sources: Map<TableLayout, string>;
  rows: Map<TableLayout, number>;
  inPlace: boolean;
}

export interface MergeSettings extends DecisionSettings {
  /** For each part of the key, the value that a deletion has if it lacks that part. */
  fallbacks: (string | undefined)[];
}

export class Merge {
  readonly report: Pick<LoadReport, "records" | "kinds"> = { records: noCounts(), kinds: {} };
  /** How many of the staged records are no deletions. */
  stagedRecords = 0;
  private readonly decisions = new Map<TargetTable, Decisions>();
  private readonly rows: Rows;

  constructor(
    private readonly sql: Sql,
    private readonly load: StagedLoad,
    private readonly settings: MergeSettings,
  ) {
    this.rows = new Rows(
      sql,
      load.targets,
      new Map(load.targets.map((target) => [target, this.sourceOf(target.layout)])),
    );
  }

  private get kinds(): TargetTable[] {
    return this.load.targets.filter(({ isRecord }) => isRecord);
  }

  /** Fills in the report. Apart from the indexes of a load in place, it changes nothing. */
  async decide(isDryRun: boolean): Promise<void> {
    const { sql, load, report } = this;
    if (load.inPlace) await this.createIndexes();
    const deletions = await this.deletions();
    let foundByPath = 0;
    for (const kind of this.kinds) {
      const keys = load.keys.get(kind);
      const records = await sql.number(this.countRecords(kind, false));
      this.stagedRecords += records;
      if (!keys) {
        report.kinds[kind.name] = { ...noCounts(), added: records };
        continue;
      }
      const stored = kind.old && { keys: sqlName(keys.name), records: sqlName(kind.name) };
      const decisions = new Decisions(sql, { staged: this.sourceOf(keys), deletions, stored }, this.settings);
      const onlyContested = !stored && !isDryRun;
      await decisions.decide(onlyContested);
      const { foundByPath: found, ...counts } = await decisions.counts(records, onlyContested);
      foundByPath += found;
      const first = (action: "add" | "replace" | "delete"): Promise<string[]> =>
        decisions.firstKeys(action, KEYS_SHOWN);
      report.kinds[kind.name] = isDryRun
        ? {
            ...counts,
            keys: { added: await first("add"), replaced: await first("replace"), deleted: await first("delete") },
          }
        : counts;
      this.decisions.set(kind, decisions);
    }
    for (const key of Object.keys(report.records) as (keyof RecordCounts)[])
      for (const counts of Object.values(report.kinds)) report.records[key] += counts[key];
    // A deletion by path names no kind, so it is absent only if no kind has its key.
    const keyList = keyColumns(this.settings.keyLength);
    if (deletions)
      report.records.absent += Math.max(
        (await sql.count(`(SELECT DISTINCT ${keyList} FROM ${deletions}) d`)) - foundByPath,
        0,
      );
  }

  /** By file, how many records and deletions it has had. A file is given by its id, or without a key by its name. */
  async countByFile(): Promise<[file: number | string, records: number, deletions: number][]> {
    const { load, sql } = this;
    const queries = this.kinds.map((kind) => this.countRecords(kind, true));
    if (load.deletions) queries.push(`SELECT file, 0, count(*) FROM ${this.sourceOf(load.deletions)} GROUP BY file`);
    const counts: [number | string, number, number][] = [];
    for (const query of queries)
      for (const [file, records, deletions] of await sql.rows(query))
        counts.push([this.settings.keyLength > 0 ? Number(file) : String(file), Number(records), Number(deletions)]);
    return counts;
  }

  /** The stored records that files of these names have added. */
  async countStoredFrom(names: readonly string[]): Promise<void> {
    for (const kind of this.kinds.filter(({ old }) => old)) {
      const deleted = await this.sql.count(
        `${sqlName(kind.name)} WHERE ${this.sql.isIn(fileColumnOf(kind), names)} AND ${this.isOutermost(kind)}`,
      );
      this.report.kinds[kind.name].deleted += deleted;
      this.report.records.deleted += deleted;
    }
  }

  /** Deletes all the stored rows that come from files of these names. */
  async deleteFiles(names: readonly string[]): Promise<void> {
    for (const table of this.load.targets.filter(({ id, isRecord }) => isRecord || id.length === 0))
      await this.rows.delete(
        table,
        `SELECT _id AS id FROM ${sqlName(table.name)} WHERE ${this.sql.isIn(fileColumnOf(table), names)}`,
      );
  }

  /** Resolves to the ids of the files that have lost a key. The tables must have their new shapes. */
  async apply(): Promise<number[]> {
    const { load, rows } = this;
    const outdated: number[] = [];
    const merged = new Set<TargetTable>();
    for (const [kind, decisions] of this.decisions) {
      outdated.push(...(await decisions.outdatedFiles()));
      for (const table of load.targets) if (liesIn(table, kind)) merged.add(table);
    }
    // Users' own foreign keys may be on `_parent`, so a row comes after the row that it lies in.
    for (const table of load.targets)
      if (!load.inPlace && !merged.has(table) && this.rowsIn(table.layout) > 0) await rows.insert(table, "TRUE");
    for (const [kind, decisions] of this.decisions)
      await (kind.old ? this.mergeInto(kind, decisions) : this.fill(kind, decisions));
    for (const table of load.targets)
      if (table.firsts.some(({ from }) => this.rowsIn(from.layout) > 0)) await rows.fillFirsts(table);
    if (!load.inPlace) await this.createIndexes();
    return outdated;
  }

  /**
   * Deletes the documents that `condition` selects, with all that lay outside their records, unless a record still lies in them.
   * Otherwise each new version of a file would add its header once more.
   */
  async deleteUnusedDocuments(condition: (fileColumn: string, lastId: number) => string): Promise<void> {
    const { targets } = this.load;
    const document = targets.find(({ id }) => id.length === 0);
    if (!document) return;
    const isUsed = (table: TargetTable, depth: number): string => {
      const tests = targets.flatMap((child) =>
        parentsOf(child).flatMap(({ name, table: parent }) => {
          if (parent !== table.name || (child.layout.recursive && !child.isRecord)) return [];
          const inner = child.isRecord ? "TRUE" : isUsed(child, depth + 1);
          return inner === "FALSE"
            ? []
            : `EXISTS (SELECT 1 FROM ${sqlName(child.name)} d${depth + 1} WHERE d${depth + 1}.${sqlName(name)} = d${depth}._id AND (${inner}))`;
        }),
      );
      return tests.join(" OR ") || "FALSE";
    };
    const selected = condition(fileColumnOf(document), document.lastId);
    await this.rows.delete(
      document,
      `SELECT _id AS id FROM ${sqlName(document.name)} d0 WHERE (${selected}) AND NOT (${isUsed(document, 0)})`,
    );
  }

  rowsIn(table: TableLayout): number {
    return this.load.rows.get(table) ?? 0;
  }

  /** The condition for the rows of a table that are records, and not the parts of one that nests in itself. */
  private isOutermost(kind: TargetTable): string {
    const inner = parentsOf(kind).filter(({ table }) =>
      this.load.targets.some((other) => other.name === table && liesIn(other, kind)),
    );
    return inner.map(({ name }) => `${sqlName(name)} IS NULL`).join(" AND ") || "TRUE";
  }

  private sourceOf(table: TableLayout): string {
    return this.load.sources.get(table) as string;
  }

  /** The query for the number of staged records that are no deletions, or for the rows of `countByFile`. */
  private countRecords(kind: TargetTable, byFile: boolean): string {
    const keys = this.load.keys.get(kind);
    if (!byFile && !kind.layout.recursive && !this.settings.hasDeletingRecords)
      return `SELECT ${this.rowsIn(kind.layout)}`;
    const [file, source, deletes] = keys
      ? ["file", `${this.sourceOf(keys)} WHERE key1 IS NOT NULL`, "count(deletes)"]
      : [fileColumnOf(kind), `${this.sourceOf(kind.layout)} WHERE ${this.isOutermost(kind)}`, "0"];
    return byFile
      ? `SELECT ${file}, count(*) - ${deletes}, ${deletes} FROM ${source} GROUP BY 1`
      : `SELECT count(*) - ${deletes} FROM ${source}`;
  }

  /** The staged deletions by path, with their keys spelled as those of records are. */
  private async deletions(): Promise<string | undefined> {
    const { sql, load, settings } = this;
    if (!load.deletions || this.rowsIn(load.deletions) === 0) return undefined;
    const space = sql.value(" \t\r\n");
    const keys = keyColumns(settings.keyLength).map(
      (key, i) =>
        `coalesce(ltrim(rtrim(${key}, ${space}), ${space}), ${sql.value(settings.fallbacks[i] ?? "")}) AS ${key}`,
    );
    return sql.temporary(`SELECT _id, ${keys}, digest, file, place FROM ${this.sourceOf(load.deletions)}`);
  }

  private async createIndexes(): Promise<void> {
    const { sql, load } = this;
    for (const table of sql.database.usesIndexes ? load.targets.filter(({ old }) => !old) : []) {
      const keys = load.keys.get(table);
      await sql.run(
        ...indexParents(table.layout),
        ...(keys ? [createIndex(keys.name, keyColumns(this.settings.keyLength))] : []),
      );
    }
  }

  /** For a kind that is new: its tables get all the staged records but those that lose. */
  private async fill(kind: TargetTable, decisions: Decisions): Promise<void> {
    const { sql, rows, load } = this;
    const keys = load.keys.get(kind) as TableLayout;
    const losers = await sql.temporary(
      `SELECT id FROM ${decisions.contested} WHERE id > 0 EXCEPT SELECT id FROM ${decisions.outcome} WHERE action = 'add'`,
    );
    const hasLosers = (await sql.count(losers)) > 0;
    if (load.inPlace) {
      await rows.delete(kind, `SELECT id FROM ${losers}`);
      if (hasLosers) await sql.run(`DELETE FROM ${sqlName(keys.name)} WHERE _id IN (SELECT id FROM ${losers})`);
      if (kind.layout.recursive) await sql.run(`DELETE FROM ${sqlName(keys.name)} WHERE key1 IS NULL`);
    } else {
      const winners = `SELECT _id AS id FROM ${this.sourceOf(keys)} WHERE key1 IS NOT NULL${hasLosers ? ` EXCEPT SELECT id FROM ${losers}` : ""}`;
      const ids = hasLosers ? await sql.temporary(winners) : undefined;
      await this.insertRecords(
        kind,
        ids ? { all: `SELECT id FROM ${ids}`, added: `SELECT id FROM ${ids}` } : undefined,
      );
      const columns = keys.fields.map(({ name }) => name);
      await sql.run(...sql.database.definitionOf(keys));
      await sql.run(
        `INSERT INTO ${sqlName(keys.name)} SELECT ${columns} FROM ${this.sourceOf(keys)} WHERE ${ids ? `_id IN (SELECT id FROM ${ids})` : "key1 IS NOT NULL"}`,
      );
    }
    await this.updateHolders(keys, decisions, "action = 'add'");
    await this.rememberDeletions(keys, decisions);
  }

  private async mergeInto(kind: TargetTable, decisions: Decisions): Promise<void> {
    const { sql, rows } = this;
    const { outcome } = decisions;
    const keys = this.load.keys.get(kind) as TableLayout;
    const { added, replaced, unchanged, deleted, superseded } = this.report.kinds[kind.name];
    const idsOf = (column: string, actions: string): string =>
      `SELECT ${column} AS id FROM ${outcome} WHERE action IN (${actions}) AND ${column} IS NOT NULL`;
    if (replaced + deleted > 0) await rows.deleteBelow(kind, idsOf("old", "'replace', 'delete'"));
    if (deleted > 0) await sql.run(`DELETE FROM ${sqlName(kind.name)} WHERE _id IN (${idsOf("old", "'delete'")})`);
    const pairs =
      replaced > 0 ? await sql.temporary(`SELECT id, old FROM ${outcome} WHERE action = 'replace'`) : undefined;
    if (pairs) await rows.update(kind, pairs);
    const isAll = added === this.rowsIn(kind.layout);
    if (added + replaced > 0)
      await this.insertRecords(
        kind,
        isAll ? undefined : { all: idsOf("id", "'add', 'replace'"), added: idsOf("id", "'add'") },
        pairs,
      );

    const table = sqlName(keys.name);
    // The key of a replaced record is updated where it is, which leaves the index of the keys alone.
    if (replaced > 0)
      await sql.run(
        `UPDATE ${table} AS k SET version = nullif(o.version, ''), digest = o.digest, file = o.file
         FROM ${outcome} o WHERE o.action = 'replace' AND k._id = o.old AND ${decisions.same("k", "o")}`,
      );
    const changed = `SELECT ${decisions.keys} FROM ${outcome} WHERE action IN ('add', 'delete', 'absent')`;
    await sql.run(
      `DELETE FROM ${table} WHERE (${decisions.keys}) IN (${changed})`,
      `INSERT INTO ${table} (_id, ${decisions.keys}, version, digest, file)
       SELECT id + ${kind.lastId}, ${decisions.keys}, nullif(version, ''), digest, file FROM ${outcome} WHERE action = 'add'`,
    );
    if (unchanged + superseded > 0)
      await this.updateHolders(keys, decisions, "action IN ('keep', 'ignore') AND o.old_file <> o.file");
    await this.rememberDeletions(keys, decisions);
  }

  /** Copies staged records with the rows below them. Without `ids` it copies all. Those that are not `added` have been updated. */
  private async insertRecords(
    kind: TargetTable,
    ids: { all: string; added: string } | undefined,
    pairs?: string,
  ): Promise<void> {
    const { rows, load } = this;
    const below = ids && (await rows.below(kind, ids.all, true));
    for (const table of load.targets) {
      if (this.rowsIn(table.layout) === 0 || !liesIn(table, kind)) continue;
      const conditions = [below?.get(table), table === kind && ids && `s._id IN (${ids.added})`].filter(Boolean);
      await rows.insert(table, conditions.join(" OR ") || "TRUE", pairs ? { kind, ids: pairs } : undefined);
    }
  }

  /** A key whose record has stayed as it was may yet have been seen in a later file. */
  private updateHolders(keys: TableLayout, decisions: Decisions, condition: string): Promise<void> {
    const { outcome } = decisions;
    return this.sql.run(
      `UPDATE ${sqlName(keys.name)} AS k SET file = o.file FROM ${outcome} o WHERE o.${condition} AND ${decisions.same("k", "o")} AND k.file <> o.file`,
    );
  }

  /** What a snapshot deletes is not remembered, since it may come back with the same version. */
  private async rememberDeletions({ name }: TableLayout, { keys, outcome }: Decisions): Promise<void> {
    if (!this.settings.hasVersions) return;
    const lowest = Math.min(await this.sql.number(`SELECT min(_id) FROM ${sqlName(name)}`), 0);
    await this.sql.run(
      `INSERT INTO ${sqlName(name)} (_id, ${keys}, version, deletes, file)
       SELECT ${lowest} - row_number() OVER (ORDER BY ${keys}), ${keys}, version, TRUE, file FROM ${outcome} WHERE action IN ('delete', 'absent') AND id IS NOT NULL`,
    );
  }
}

function fileColumnOf({ columns }: TargetTable): string {
  return sqlName(columns.find((column) => column.is === "value" && column.id.at(-1) === "#file")?.name ?? "_file");
}

function liesIn(table: TargetTable, kind: TargetTable): boolean {
  return kind.id.every((step, i) => table.id[i] === step);
}
