// What a pass offers, on the coordinator, to the consumers and the table writers that work in it.

import type { Diagnostic } from "../errors/diagnostics.js";
import type { Registry } from "../extensions/registry.js";
import type { Outputs } from "../output/destinations/outputs.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import type { Executor } from "../protocol/executor.js";
import type { Indexes } from "../protocol/messages.js";
import type { SpillFile } from "../protocol/spill-file.js";
import type { Stored } from "../protocol/stored.js";
import type { SchemaFiles } from "../validation/schema-tree.js";
import type { Loading } from "./convert/loading.js";

export interface PassContext {
  readonly pipeline: Pipeline;
  readonly registry: Registry;
  /** Set if the pipeline's conversion is part of `load`. */
  readonly loading: Loading | undefined;
  /** The files of `read.xsd`. */
  readonly xsd: SchemaFiles | undefined;
  /** The PlanSpec as JSON, and the indexes that its expressions read. A task needs both to run any part of the plan. */
  readonly plan: string;
  readonly indexes: Indexes;
  readonly signal: AbortSignal;
  /** Runs tasks on the workers of this machine. */
  readonly executor: Executor;
  /** Everything that is opened through this is committed or abandoned together, at the end of the pass. */
  readonly outputs: Outputs;
  /** For bytes that are needed until the pass ends. They stay in memory up to a limit, and then go to a file. */
  readonly spill: SpillFile;
  /** For data that is needed until the run ends. */
  readonly memory: MemoryBudget;
  /** The folder for temporary files, if the user has named one. */
  readonly tempDir: string | undefined;
  /** The result of the pass is made of these. Whoever writes a table or a temporary file adds to them. */
  readonly totals: PassTotals;
  /** Tells the user something that is no error. */
  note(message: string): void;
  /** Adds diagnostics from a task that ran after the reading. They are summed up for the user at the end. */
  diagnose(diagnostics: readonly Diagnostic[]): void;
  /** Reports how much of the work after the reading is done, from 0 to 1. */
  onProgress(share: number): void;
  /** Returns the same object to all who pass the same key. The first of them creates it. */
  shared<T>(key: object, create: () => T): T;
  /** Has `cleanUp` called when the pass ends, however it ends. */
  defer(cleanUp: () => void): void;
}

/** By the name of each table that was written: its rows, where they are, and for a typed table its number of columns. */
export type TableReports = Record<string, { rows: number; files: string[]; columns?: number }>;

export interface PassTotals {
  tables: TableReports;
  /** Results beside those of the pipeline's own expressions. */
  results: Record<string, unknown>;
  /** Bytes that were written to temporary files, apart from `spill`. */
  spilled: number;
  /** Cells that got a leading apostrophe, so that a spreadsheet does not run them as formulas. */
  guarded: number;
}

/** Divides `--memory` among the indexes of a run. */
export interface MemoryBudget {
  /** Reserves bytes that must stay in memory. Throws an error that names `label` if they exceed the budget. */
  claim(bytes: number, label: string): void;
  /** Reserves bytes that could go to a file instead. Returns false if they must. */
  tryClaim(bytes: number): boolean;
  /** A temporary file that lasts as long as the run. What is put into it lies in one contiguous range. */
  newFile(): { put(bytes: Uint8Array): Stored };
}

/** What is known of the input once it has been read. */
export interface InputSummary {
  /** The paths of the elements that skipping and truncation have dropped. See `lossAt` in protocol/messages.ts. */
  losses: ReadonlySet<string>;
  /** Some record or file has been skipped, or some input has been cut off. */
  isIncomplete: boolean;
  /** The input is so short that every guess from its first bytes has seen all of it. */
  isShort: boolean;
  /** A Replan for other records would be followed. That takes an input which can be read again, and happens only once. */
  canRestart: boolean;
}
