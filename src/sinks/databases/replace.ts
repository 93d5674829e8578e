// What --replace drops from a database, and how the user's own objects come through that.
//
// It drops the tables that have the names of the new ones. It also drops their child tables from an earlier conversion,
// whose links would no longer be true, but only where it can tell that xmlsluice made them.

import { counted, SluiceError } from "../../errors/errors.js";
import type { Connection } from "./connections/connection.js";
import { LOAD_MARK, markOf, OWN_PREFIX } from "./sql.js";

export interface ExistingTable {
  name: string;
  /** The tables that its foreign keys refer to. */
  parents: string[];
  /** The text in which its mark would be. */
  comment: string | null;
  /** It is defined exactly as a child table was before tables had a mark. */
  hasChildShape: boolean;
}

/** Something of the user's that depends on tables which are replaced, such as an index or a view. */
export interface Dependent {
  /** For example, "index by_name". */
  what: string;
  /** If it is dropped with its table: the SQL that makes it again. */
  definition?: string;
  /** Resolves to a reason not to run the definition, where the database would give that too late. */
  obstacle?(): Promise<string | undefined>;
  /** Each of these rejects if the dependent does not work. */
  checks?: (() => Promise<unknown>)[];
}

/** Reads what one database holds. */
export interface Catalog {
  readonly connection: Connection;
  /** The same text for all the spellings that mean one table. */
  keyOf(name: string): string;
  tables(): Promise<ExistingTable[]>;
  /** In the order in which they are to be made again. */
  dependents(dropped: string[]): Promise<Dependent[]>;
}

export interface Replacement {
  /** Children come before their parents. */
  dropped: string[];
  /** The user's tables that have a foreign key to a dropped table. */
  referrers: string[];
}

const NAME = `(?:"[^"]+"|[^\\s"(),]+)`;
const TYPE = `(?:VARCHAR|TEXT|BOOLEAN|INTEGER|BIGINT|DOUBLE(?: PRECISION)?|DATE|TIMESTAMP(?: WITH(?:OUT)? TIME ZONE)?|(?:DECIMAL|NUMERIC)\\(\\d+,\\d+\\))`;
const PARENT = `"?_parent[^\\s"(),]*"?`;

/**
 * A child table as DuckDB and PostgreSQL describe it: the three keys, plain columns, and no other constraint. Neither
 * keeps the text of the statement, so a table without `_position` is too much like one that a user would write.
 * It describes what was written before tables had a mark, so a new type is not added to it.
 */
export const CHILD_SHAPE = new RegExp(
  `^CREATE TABLE ${NAME}\\(_id BIGINT, (?:${PARENT} BIGINT, )+_position INTEGER, (?:${NAME} ${TYPE}, )*` +
    `PRIMARY KEY ?\\(_id\\)(?:, FOREIGN KEY \\(${PARENT}\\) REFERENCES ${NAME}\\(_id\\))+\\);$`,
  "i",
);

/** SQLite and DuckDB ignore the case of ASCII letters only. */
export function foldCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** Rejects if the database has tables with these names, unless it may replace them. It changes nothing. */
export async function planReplacement(
  catalog: Catalog,
  tables: readonly { name: string }[],
  place: string,
  mayReplace: boolean,
): Promise<Replacement> {
  const existing = await catalog.tables();
  const wanted = new Set(tables.map(({ name }) => catalog.keyOf(name)));
  const namesakes = existing.filter(({ name }) => wanted.has(catalog.keyOf(name)));
  const loaded = namesakes.find(({ comment }) => comment?.includes(LOAD_MARK));
  if (loaded)
    throw new SluiceError(
      "output",
      `the table ${loaded.name} in ${place} is kept by xmlsluice load, and so cannot be replaced`,
      {
        hint: "Use load to change it, or name another output.",
      },
    );
  if (namesakes.length > 0 && !mayReplace) {
    const list = namesakes.map(({ name }, i) => (i < 3 ? name : "...")).slice(0, 4);
    throw new SluiceError(
      "output",
      `${place} already has ${counted(namesakes.length, "table")} that this would write: ${list.join(", ")}`,
      { hint: "Pass --replace to replace them, or name another output." },
    );
  }

  const isMarked = ({ name, comment }: ExistingTable): boolean => comment?.includes(markOf(name)) === true;
  const [seen, referrers] = [new Set<ExistingTable>(), new Set<ExistingTable>()];
  const dropped: string[] = [];
  const drop = (table: ExistingTable): void => {
    if (seen.has(table)) return;
    seen.add(table);
    for (const child of existing) {
      if (!child.parents.some((parent) => catalog.keyOf(parent) === catalog.keyOf(table.name))) continue;
      // One run writes a table and its children, so below a table with a mark the shape proves nothing.
      if (namesakes.includes(child) || isMarked(child) || (child.hasChildShape && !isMarked(table))) drop(child);
      else referrers.add(child);
    }
    dropped.push(table.name);
  };
  namesakes.forEach(drop);
  return { dropped, referrers: [...referrers].filter((table) => !seen.has(table)).map(({ name }) => name) };
}

/** The error for a replacement that the database allows only at the cost of something that is the user's. */
export function blocked(place: string, reasons: string[]): SluiceError {
  return new SluiceError("output", `cannot replace the tables in ${place}: ${reasons.join("; ")}`, {
    hint: "Nothing was changed. Drop what depends on them and make it again afterwards, or name another output.",
  });
}

/**
 * Notes the dependents of tables that are about to be dropped. The function that it resolves to is called once the new
 * tables are filled, so no trigger fires for their rows. That makes the dependents again, and resolves to a warning
 * for each one that no longer applies.
 */
export async function saveDependents(catalog: Catalog, dropped: string[]): Promise<() => Promise<string[]>> {
  const { connection } = catalog;
  const all = dropped.length > 0 ? await catalog.dependents(dropped) : [];
  const dependents = all.filter(({ what }) => !what.replace('"', "").startsWith(`index ${OWN_PREFIX}`));
  // A check that fails already, perhaps for want of a function that the user's program defines, says nothing later.
  for (const dependent of dependents) {
    const { checks = [] } = dependent;
    dependent.checks = [];
    for (const check of checks) if (!(await connection.attempt(check))) dependent.checks.push(check);
  }
  return async () => {
    const warnings: string[] = [];
    for (const { what, definition, obstacle, checks = [] } of dependents) {
      const restore = async (): Promise<void> => {
        if (definition) await connection.query(definition);
        for (const check of checks) await check();
      };
      const reason = (await obstacle?.()) ?? (await connection.attempt(restore));
      if (reason && definition)
        warnings.push(`warning: the ${what} no longer applies, and is dropped: ${reason}\nIt was: ${definition}`);
      else if (reason) warnings.push(`warning: the ${what} is kept, but no longer works: ${reason}`);
    }
    return warnings;
  };
}
