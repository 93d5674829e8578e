// What a load tells its caller.

/** What a load has done to the records of one kind, or of all. */
export interface RecordCounts {
  added: number;
  replaced: number;
  unchanged: number;
  deleted: number;
  /** Records that lost to a later one of their key in the same load, or to a greater version. */
  superseded: number;
  /** Deletions of keys that the database does not have. */
  absent: number;
}

export interface LoadReport {
  /** The names of the files and archive members that were read, and of those that the database had already. */
  files: { loaded: string[]; skipped: string[] };
  records: RecordCounts;
  /** By the name of each table of records. A dry run has the first few keys of those that would change too. */
  kinds: Record<string, RecordCounts & { keys?: Record<"added" | "replaced" | "deleted", string[]> }>;
  /** A sentence for each. */
  schemaChanges: string[];
  isDryRun?: boolean;
  /** Only with `status`. */
  status?: LoadStatus;
}

export interface LoadStatus {
  settings: Record<string, unknown>;
  /** In the order in which they were last loaded. */
  files: { name: string; size: number; digest: string; loadedAt: string; records: number; deletions: number }[];
  tables: { name: string; parent: string | null; rows: number; columns: number }[];
}

export function noCounts(): RecordCounts {
  return { added: 0, replaced: 0, unchanged: 0, deleted: 0, superseded: 0, absent: 0 };
}
