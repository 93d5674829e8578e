// Finds, deletes and copies rows together with all the rows below them, in the stored tables or in the staged ones.

import { sqlName } from "../sinks/databases/sql.js";
import { parentsOf, type TargetTable } from "./evolution.js";
import type { Sql } from "./sql.js";

/** The rows that a copy takes: for each table, a condition on its staged rows. A table without one gives none. */
export type RowSelection = Map<TargetTable, string>;

export class Rows {
  /** `staged` has, for each table, the SQL that reads its staged rows. */
  constructor(
    private readonly sql: Sql,
    private readonly targets: readonly TargetTable[],
    private readonly staged: ReadonlyMap<TargetTable, string>,
  ) {}

  /** For each table that has rows below those of `root` whose ids a query gives, a condition that selects them. */
  async below(root: TargetTable, ids: string, isStaged: boolean): Promise<RowSelection> {
    const { sql, targets } = this;
    const reached = new Set([root]);
    const linksOf = (table: TargetTable): { name: string; parent: TargetTable }[] =>
      parentsOf(table).flatMap(({ name, table: parent }) =>
        [...reached].filter((each) => each.name === parent).map((each) => ({ name, parent: each })),
      );
    for (let size = 0; size < reached.size; ) {
      size = reached.size;
      for (const table of targets) if (linksOf(table).length > 0) reached.add(table);
    }
    const children = [...reached].filter((table) => linksOf(table).length > 0);
    const parents = [...reached].filter((table) =>
      children.some((child) => linksOf(child).some(({ parent }) => parent === table)),
    );
    const found = new Map<TargetTable, string>();
    for (const table of parents)
      found.set(table, await sql.temporary(table === root ? ids : "SELECT CAST(0 AS BIGINT) AS id WHERE FALSE"));
    const conditionOf = (table: TargetTable): string =>
      linksOf(table)
        .map(({ name, parent }) => `s.${sqlName(name)} IN (SELECT id FROM ${found.get(parent)})`)
        .join(" OR ");
    // Where rows can lie in rows of their own table, or of a later one, each pass finds one more level.
    const isCyclic = parents.some((table, i) => linksOf(table).some(({ parent }) => parents.indexOf(parent) >= i));
    for (let total = 0, before = -1; total > before && (isCyclic || before < 0); ) {
      [before, total] = [total, 0];
      for (const table of parents.filter((each) => children.includes(each))) {
        const own = found.get(table) as string;
        const source = isStaged ? this.staged.get(table) : sqlName(table.name);
        await sql.run(
          `INSERT INTO ${own} SELECT s._id FROM ${source} s WHERE ${conditionOf(table)}${isCyclic ? ` EXCEPT SELECT id FROM ${own}` : ""}`,
        );
        await sql.database.analyze(own);
        if (isCyclic) total += await sql.count(own);
      }
    }
    return new Map(children.map((table) => [table, conditionOf(table)]));
  }

  /** Deletes the stored rows below those whose ids a query gives, in a column `id`. */
  async deleteBelow(root: TargetTable, ids: string): Promise<void> {
    const selection = [...(await this.below(root, ids, false))].reverse();
    for (const [{ name }, condition] of selection)
      await this.sql.run(`DELETE FROM ${sqlName(name)} AS s WHERE ${condition}`);
  }

  /** Deletes those rows too. */
  async delete(root: TargetTable, ids: string): Promise<void> {
    const own = await this.sql.temporary(ids);
    if ((await this.sql.count(own)) === 0) return;
    await this.deleteBelow(root, `SELECT id FROM ${own}`);
    await this.sql.run(`DELETE FROM ${sqlName(root.name)} WHERE _id IN (SELECT id FROM ${own})`);
  }

  /**
   * Copies staged rows. Their ids count on from the last that the table has given. `replaced` names a table that has, for
   * each staged record of `kind` that replaces a stored one, its `id` and the `old` id that it takes.
   */
  async insert(table: TargetTable, condition: string, replaced?: { kind: TargetTable; ids: string }): Promise<void> {
    const link = replaced && parentsOf(table).find((column) => column.table === replaced.kind.name)?.name;
    const cells = this.cellsOf(table).map(([name, value]) => [
      name,
      name === link ? `coalesce(r.old, ${value})` : value,
    ]);
    const join = link ? ` LEFT JOIN ${replaced.ids} r ON r.id = s.${sqlName(link)}` : "";
    const select = `SELECT ${cells.map(([, value]) => value)} FROM ${this.staged.get(table)} s${join} WHERE ${condition}`;
    await this.sql.run(`INSERT INTO ${sqlName(table.name)} (${cells.map(([name]) => sqlName(name))}) ${select}`);
  }

  /** Overwrites stored records with staged ones. They stay the same rows, with whatever users have added or linked to them. */
  async update(table: TargetTable, ids: string): Promise<void> {
    const name = sqlName(table.name);
    const assignments = this.cellsOf(table).flatMap(([column, value]) =>
      column === "_id" ? [] : `${sqlName(column)} = ${value}`,
    );
    await this.sql.run(
      `UPDATE ${name} AS t SET ${assignments} FROM ${ids} r JOIN ${this.staged.get(table)} s ON s._id = r.id WHERE t._id = r.old`,
    );
  }

  /** Fills the columns that hold the first of what now repeats, from the rows that this load has added. */
  async fillFirsts(table: TargetTable): Promise<void> {
    for (const from of new Set(table.firsts.map((first) => first.from))) {
      const chain: TargetTable[] = [];
      for (
        let at: TargetTable | undefined = from;
        at && at !== table;
        at = this.targets.find(({ name }) => name === parentsOf(at as TargetTable)[0]?.table)
      )
        chain.unshift(at);
      const link = (step: TargetTable, i: number): string => `c${i}.${sqlName(parentsOf(step)[0].name)}`;
      const joins = chain.map(
        (step, i) => `${sqlName(step.name)} c${i}${i > 0 ? ` ON ${link(step, i)} = c${i - 1}._id` : ""}`,
      );
      const firsts = chain.flatMap(({ columns }, i) =>
        columns.flatMap(({ is, name }) => (is === "position" ? `c${i}.${sqlName(name)} = 1` : [])),
      );
      const assignments = table.firsts.flatMap(({ column, from: own, fromColumn }) =>
        own === from ? `${sqlName(column.name)} = c${chain.length - 1}.${sqlName(fromColumn)}` : [],
      );
      const conditions = [`t._id = ${link(chain[0], 0)}`, `c0._id > ${chain[0].lastId}`, ...firsts];
      await this.sql.run(
        `UPDATE ${sqlName(table.name)} AS t SET ${assignments} FROM ${joins.join(" JOIN ")} WHERE ${conditions.join(" AND ")}`,
      );
    }
  }

  /** Each column of a table, with the SQL for its value in the staged row `s`. */
  private cellsOf({ layout, lastId, firsts }: TargetTable): [name: string, value: string][] {
    const own = layout.fields.map((field): [string, string] => {
      const parent =
        field.is === "parent" ? this.targets.find((target) => target.layout.vector === field.table) : undefined;
      const offset = field.is === "id" ? lastId : (parent?.lastId ?? 0);
      return [field.name, `s.${sqlName(field.name)}${offset > 0 ? ` + ${offset}` : ""}`];
    });
    const empty = firsts.map(({ column: { name, type } }): [string, string] => [
      name,
      type.is === "flag" ? "FALSE" : `CAST(NULL AS ${this.sql.database.typeOf(type)})`,
    ]);
    return [...own, ...empty];
  }
}
