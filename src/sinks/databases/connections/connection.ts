// What the connections to SQLite, DuckDB and PostgreSQL have in common. They know nothing of tables or layouts.

import { messageOf, SluiceError } from "../../../errors/errors.js";
import { outputError } from "../../../output/destinations/destination.js";

/** Calls come one at a time. Only `close` may be called while another call is under way. */
export interface Connection {
  /** Runs one statement, and resolves to its rows. Each row is an array of its values. */
  query<Row = unknown[]>(sql: string, parameters?: unknown[]): Promise<Row[]>;
  /** Starts a transaction that writes. */
  begin(): Promise<void>;
  commit(): Promise<void>;
  /**
   * Runs statements that the schema or the data may rule out, and resolves to the database's reason if they do. The
   * transaction then goes on. Any other failure, such as a full disk, rejects.
   */
  attempt(action: () => Promise<unknown>): Promise<string | undefined>;
  /** Stops any statement that is running, and rolls back what has not been committed. It never rejects. */
  close(): Promise<void>;
}

/** The `attempt` of a database that has savepoints. */
export async function withSavepoint(
  connection: Connection,
  action: () => Promise<unknown>,
  isRuledOut: (code: string) => boolean,
): Promise<string | undefined> {
  let reason: string | undefined;
  await connection.query("SAVEPOINT attempt");
  try {
    await action();
  } catch (error) {
    if (!isRuledOut(codeOf(error))) throw error;
    await connection.query("ROLLBACK TO attempt");
    reason = reasonOf(error);
  }
  await connection.query("RELEASE attempt");
  return reason;
}

export function codeOf(error: unknown): string {
  return String((error as NodeJS.ErrnoException).code ?? "");
}

export function reasonOf(error: unknown): string {
  return messageOf((error as AggregateError).errors?.[0] ?? error).split("\n")[0];
}

export async function loadPeer<T>(load: () => Promise<T> | T, what: string, packages: string): Promise<T> {
  try {
    return await load();
  } catch (error) {
    if (!/MODULE_NOT_FOUND/.test(codeOf(error))) throw error;
    throw new SluiceError("usage", `writing to ${what} needs a package that is not installed`, {
      hint: `Install it beside xmlsluice: npm install ${packages}`,
    });
  }
}

/** Whatever a database refuses is an error of the output. */
export async function atDatabase<T>(place: string, action: () => Promise<T> | T): Promise<T> {
  try {
    return await action();
  } catch (error) {
    if (error instanceof SluiceError) throw error;
    if (/^E(NOSPC|DQUOT|NOENT|ACCES)$/.test(codeOf(error))) throw outputError(place, error);
    throw new SluiceError("output", `cannot write ${place}: ${reasonOf(error)}`, {
      hint: (error as { hint?: string }).hint,
    });
  }
}
