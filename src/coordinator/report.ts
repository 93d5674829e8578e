// The result, the statistics and the closing notes that a run gives its caller.

import { BAD_VALUES_HINT, counted, SKIP_HINT, TRUNCATION_HINT } from "../errors/errors.js";
import type { Contents } from "../input/archives/archive.js";
import type { LoadReport } from "../load/report.js";
import type { ReadSpec } from "../pipeline/pipeline.js";
import type { ReadSettings } from "../xml/model/settings.js";
import type { DiagnosticLog, Truncation } from "./commit/diagnostic-log.js";
import type { Rejects } from "./commit/rejects.js";

export interface Progress {
  /** Bytes of the input as it is stored, so compressed ones for compressed input. */
  bytes: number;
  /** `null` for a pipe. */
  total: number | null;
  seconds: number;
}

export interface Stats {
  /** Bytes of XML, after decompression. */
  bytes: number;
  chunks: number;
  /** Chunks whose results were thrown away. */
  reruns: number;
  /** Chunks that the row kernel passed to JavaScript, because they hold an error or a rare construct. */
  declined: number;
  workers: number;
  /** "saxes" if any chunk was read by it. */
  engine: "scanner" | "saxes";
  /** Records that were dropped. */
  skipped: number;
  seconds: number;
  /** Illegal characters that were dropped or replaced. */
  invalidChars: number;
  /** Faults that `repair` mended. */
  repaired: number;
  /** Values that became null. */
  badValues: number;
  /** The inputs that ended early. */
  truncated: Truncation[];
  /** Bytes written to temporary files. */
  spilled: number;
  /** Bytes that were not read again, because a checkpoint had their results. */
  resumed: number;
}

export interface RunResult {
  /** The pipeline's `results`. */
  results: Record<string, unknown>;
  /** A table that was converted, or that is in a database, has the number of its columns too. */
  tables: Record<string, { rows: number; files: string[]; columns?: number }>;
  /** The paths that matched nothing. */
  unmatched: string[];
  /** The input files, after folders and globs were expanded. Empty if any input was a pipe. */
  files: string[];
  /** The contents of the first hundred archives among the inputs. */
  archives: Contents[];
  /** The encodings that the inputs were read in. */
  encodings: string[];
  stats: Stats;
  /** The reader of the output went away, so the run ended early and has no results. */
  outputClosed: boolean;
  /** For a pipeline with `load`. */
  load?: LoadReport;
}

/** The result of a run that has written nothing. */
export function emptyResult(): RunResult {
  return {
    results: {},
    tables: {},
    unmatched: [],
    files: [],
    archives: [],
    encodings: [],
    stats: newStats(),
    outputClosed: false,
  };
}

export function newStats(): Stats {
  return {
    bytes: 0,
    chunks: 0,
    reruns: 0,
    declined: 0,
    workers: 0,
    engine: "scanner",
    skipped: 0,
    seconds: 0,
    invalidChars: 0,
    repaired: 0,
    badValues: 0,
    truncated: [],
    spilled: 0,
    resumed: 0,
  };
}

/**
 * The notes on what was dropped or changed. `guarded` counts the cells that were protected from running as formulas.
 */
export function closingNotes(
  settings: ReadSettings,
  { rejects, diagnosticLog, tolerated }: { rejects: Rejects; diagnosticLog: DiagnosticLog; tolerated: number },
  guarded: number,
): string[] {
  const notes = [
    ...diagnosticLog.notes,
    ...rejects.notes,
    tolerated > 0 &&
      `${settings.invalidChars === "drop" ? "dropped" : "replaced"} ${counted(tolerated, "invalid character")}`,
    guarded > 0 &&
      `${counted(guarded, "cell")} that a spreadsheet would run as a formula got a leading apostrophe; --raw-cells turns that off`,
  ];
  return notes.filter((note) => typeof note === "string");
}

/** The hints that are pointless because they suggest a flag which is already on. */
export function hintsTaken({ onError, allowTruncated, badValues }: ReadSpec): string[] {
  const hints = [
    onError === "skip" && SKIP_HINT,
    allowTruncated && TRUNCATION_HINT,
    badValues === "null" && BAD_VALUES_HINT,
  ];
  return hints.filter((hint) => typeof hint === "string");
}
