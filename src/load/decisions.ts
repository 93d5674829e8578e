// Decides, for one kind of record, what a load does to each key. It writes only temporary tables, so a dry run can use it too.
//
// An event is a staged record or a deletion. Most keys have one event in a load, which then wins. A key with several is contested,
// and only those need sorting. Each winner is then compared with the stored key, and gets an action:
//
//   add       the key is new, or was deleted
//   replace   the stored record has other content
//   keep      the stored record has the same content
//   ignore    the stored record, or the remembered deletion, has a greater version
//   delete    a record is deleted, which was stored or came earlier in this load
//   absent    a deletion finds no record

import { keyColumns } from "./keys-table.js";
import type { RecordCounts } from "./report.js";
import type { Sql } from "./sql.js";

export interface KindSources {
  /** The staged keys, the staged deletions if there are any, the stored keys and the stored records if there are any. */
  staged: string;
  deletions: string | undefined;
  stored: { keys: string; records: string } | undefined;
}

export interface DecisionSettings {
  keyLength: number;
  hasVersions: boolean;
  /** Some staged records may be deletions. */
  hasDeletingRecords: boolean;
  /** For a snapshot: the ids of the files that are present, but have not been read. */
  unreadFiles: number[] | undefined;
}

export class Decisions {
  readonly keys: string[];
  /** The table of all the events of contested keys. A key that is deleted counts as contested. */
  contested!: string;
  /**
   * The table of the winners. It has the key; the `id` of the staged row, which is negative for a deletion by path; its `version`
   * and `digest`; the `file` that last had the key; the `action`; and for a stored key its `old` id and `old_file`.
   */
  outcome!: string;

  constructor(
    private readonly sql: Sql,
    private readonly sources: KindSources,
    private readonly settings: DecisionSettings,
  ) {
    this.keys = keyColumns(settings.keyLength);
  }

  same(a: string, b: string): string {
    return this.keys.map((key) => `${a}.${key} = ${b}.${key}`).join(" AND ");
  }

  /** With `onlyContested`, the outcome leaves out the other keys. That is for a first load, which adds them all. */
  async decide(onlyContested: boolean): Promise<void> {
    const { sql, keys, sources } = this;
    const { staged, deletions, stored } = sources;
    const contestedKeys = await sql.temporary(
      [
        `SELECT ${keys} FROM ${staged} WHERE key1 IS NOT NULL GROUP BY ${keys} HAVING count(*) > 1`,
        this.settings.hasDeletingRecords && `SELECT ${keys} FROM ${staged} WHERE deletes`,
        deletions && `SELECT ${keys} FROM ${deletions} d`,
      ]
        .filter(Boolean)
        .join(" UNION "),
    );
    const version = (table: string): string => `coalesce(${table}.version, '')${sql.database.byteOrder}`;
    const record = `SELECT s._id AS id, ${this.of("s")}, ${version("s")} AS version, s.deletes IS TRUE AS deletes, s.digest, s.file, s.place FROM`;
    const events = [
      `${record} ${contestedKeys} c JOIN ${staged} s ON ${this.same("s", "c")}`,
      deletions && `SELECT -_id, ${keys}, '', TRUE, digest, file, place FROM ${deletions} d`,
    ];
    this.contested = await sql.temporary(events.filter(Boolean).join(" UNION ALL "));
    const single = `SELECT s._id, ${this.of("s")}, ${version("s")}, FALSE, s.digest, s.file, FALSE, TRUE, FALSE
      FROM ${staged} s LEFT JOIN ${contestedKeys} c ON ${this.same("s", "c")} WHERE s.key1 IS NOT NULL AND c.key1 IS NULL`;
    const resolved = await sql.temporary(this.resolved());
    const winners = `SELECT * FROM ${resolved}${onlyContested ? "" : ` UNION ALL ${single}`}`;

    // A record that the user has deleted by hand is absent, whatever its key says.
    const isLive = stored ? "t._id IS NOT NULL" : "FALSE";
    const isOlder = `w.version < ${version("k")} OR (w.version = ${version("k")} AND k.deletes IS TRUE AND NOT w.deletes)`;
    const action = `CASE
      ${stored && this.settings.hasVersions ? `WHEN k._id IS NOT NULL AND (${isOlder}) THEN 'ignore'` : ""}
      WHEN w.deletes THEN CASE WHEN ${isLive} OR w.had_record THEN 'delete' ELSE 'absent' END
      WHEN NOT (${isLive}) THEN 'add'
      ${stored ? "WHEN w.digest = k.digest AND NOT w.was_changed THEN 'keep'" : ""}
      ELSE 'replace' END`;
    const old = stored
      ? "t._id AS old, k.file AS old_file"
      : "CAST(NULL AS BIGINT) AS old, CAST(NULL AS BIGINT) AS old_file";
    const joins = stored
      ? `LEFT JOIN ${stored.keys} k ON ${this.same("k", "w")} LEFT JOIN ${stored.records} t ON t._id = k._id`
      : "";
    this.outcome = await sql.temporary(
      `SELECT w.id, ${this.of("w")}, w.version, w.deletes, w.digest, w.file, w.by_path, ${action} AS action, ${old} FROM (${winners}) w ${joins}`,
    );
    if (stored && this.settings.unreadFiles) await this.deleteMissing(stored.keys, this.settings.unreadFiles);
  }

  /** `stagedRecords` counts the staged records that are no deletions. */
  async counts(stagedRecords: number, onlyContested: boolean): Promise<RecordCounts & { foundByPath: number }> {
    const { sql } = this;
    const rows = await sql.rows(
      `SELECT action, CASE WHEN by_path THEN 1 ELSE 0 END, count(*) FROM ${this.outcome} GROUP BY 1, 2`,
    );
    const count = (action: string, byPath?: number): number =>
      rows.reduce(
        (sum, row) => sum + (row[0] === action && Number(row[1]) === (byPath ?? Number(row[1])) ? Number(row[2]) : 0),
        0,
      );
    const uncontested = onlyContested ? stagedRecords - (await sql.count(`${this.contested} WHERE NOT deletes`)) : 0;
    const [added, replaced, unchanged] = [count("add") + uncontested, count("replace"), count("keep")];
    const foundByPath = ["add", "replace", "keep", "delete"].reduce((sum, action) => sum + count(action, 1), 0);
    return {
      added,
      replaced,
      unchanged,
      deleted: count("delete"),
      superseded: stagedRecords - added - replaced - unchanged,
      absent: count("absent", 0),
      foundByPath,
    };
  }

  /** The first keys that get an action, in the order of their text. */
  async firstKeys(action: "add" | "replace" | "delete", limit: number): Promise<string[]> {
    const order = this.keys.map((key) => `length(${key}), ${key}${this.sql.database.byteOrder}`);
    const rows = await this.sql.rows(
      `SELECT ${this.keys} FROM ${this.outcome} WHERE action = '${action}' ORDER BY ${order} LIMIT ${limit}`,
    );
    return rows.map((parts) => parts.join("/"));
  }

  /** The files that have lost a key to another file, or to a snapshot. */
  async outdatedFiles(): Promise<number[]> {
    const { outcome, contested } = this;
    const rows = await this.sql.rows(
      `SELECT old_file FROM ${outcome} WHERE old_file <> file OR (old_file IS NOT NULL AND file IS NULL)
       UNION SELECT c.file FROM ${contested} c JOIN ${outcome} o ON ${this.same("c", "o")} WHERE c.file <> o.file`,
    );
    return rows.map(([id]) => Number(id));
  }

  private of(table: string): string {
    return this.keys.map((key) => `${table}.${key}`).join(", ");
  }

  /**
   * The query for the winner of each contested key, as if the events were applied one by one.
   *
   * A record that comes again with the same content changes nothing, so the winner is the first of the last run of equal records.
   * Its file is then the one that last changed the key. Only what a file ends with can interrupt such a run.
   */
  private resolved(): string {
    const { keys, contested, settings } = this;
    const { stored } = this.sources;
    const byKey = `PARTITION BY ${keys}`;
    // A deletion without a version deletes the greatest that has come before it.
    const soFar = `max(c.version) OVER (PARTITION BY ${this.of("c")} ORDER BY c.place)`;
    const floor = stored
      ? `CASE WHEN k.version${this.sql.database.byteOrder} > ${soFar} THEN k.version ELSE ${soFar} END`
      : soFar;
    const version = settings.hasVersions
      ? `CASE WHEN c.deletes AND c.version = '' THEN ${floor} ELSE c.version END`
      : "c.version";
    const ranking = `${byKey} ORDER BY ${settings.hasVersions ? "version DESC, deletes DESC, " : ""}place DESC`;
    const interrupts = settings.unreadFiles ? "deletes" : "(deletes OR digest <> last_digest)";
    return `WITH
      versioned AS (
        SELECT c.id, ${this.of("c")}, ${version} AS version, c.deletes, c.digest, c.file, c.place
        FROM ${contested} c ${stored && settings.hasVersions ? `LEFT JOIN ${stored.keys} k ON ${this.same("k", "c")}` : ""}),
      ranked AS (
        SELECT *, first_value(id) OVER ranking AS last_id, first_value(version) OVER ranking AS last_version,
          first_value(deletes) OVER ranking AS last_deletes, first_value(digest) OVER ranking AS last_digest,
          first_value(file) OVER ranking AS last_file, min(id) OVER (${byKey}) < 0 AS by_path,
          max(CASE WHEN deletes THEN 0 ELSE 1 END) OVER (${byKey}) = 1 AS had_record,
          place = max(place) OVER (${byKey}, version, file) AS ends_file
        FROM versioned WINDOW ranking AS (${ranking})),
      latest AS (
        SELECT *, max(CASE WHEN ends_file AND ${interrupts} THEN place END) OVER (${byKey}) AS interrupted_at
        FROM ranked WHERE version = last_version),
      last_run AS (
        SELECT *, min(place) OVER (${byKey}) AS first_place FROM latest
        WHERE CASE WHEN last_deletes THEN id = last_id ELSE NOT deletes AND digest = last_digest AND place > coalesce(interrupted_at, -1) END)
      SELECT id, ${keys}, version, deletes, digest, last_file AS file, interrupted_at IS NOT NULL AS was_changed, had_record, by_path
      FROM last_run WHERE place = first_place`;
  }

  /** A snapshot deletes each stored record that no event names, unless a file that it has not read still has it. */
  private async deleteMissing(storedKeys: string, unreadFiles: readonly number[]): Promise<void> {
    const { sql, outcome } = this;
    await sql.run(
      `INSERT INTO ${outcome} (${this.keys}, deletes, by_path, action, old, old_file)
       SELECT ${this.of("k")}, TRUE, FALSE, 'delete', k._id, k.file FROM ${storedKeys} k LEFT JOIN ${outcome} o ON ${this.same("k", "o")}
       WHERE o.key1 IS NULL AND k._id > 0 AND NOT ${sql.isIn("k.file", unreadFiles)}`,
    );
  }
}
