// What a caller passes to a run, and what it gets back.
import type { Writable } from "node:stream";
import type { Violation } from "../consumers/keyed/violations.js";
import type { InputStream } from "../input/open.js";
import type { Pipeline, ReadSpec } from "../pipeline/pipeline.js";

/** A path, a folder, a glob, "-" for standard input, or a stream. */
export type InputSource = string | InputStream;

/** How a pipeline is run. None of these changes its output, except `input`, `params`, `plugins`, `namespaces`, `read` and `sample`. */
export interface RunOptions {
  /** Replaces the pipeline's own. */
  input?: InputSource | InputSource[];
  /** Values for `${NAME}`. */
  params?: Record<string, string | number | boolean>;
  /** Added to the pipeline's own; paths are from the working folder. */
  plugins?: Pipeline["plugins"];
  namespaces?: Record<string, string>;
  /** Overrides the pipeline's own, key by key. */
  read?: ReadSpec;
  /** Default: the number of cores. 0 runs everything in the calling thread. */
  workers?: number;
  /** In bytes. Default: up to 32 MiB, by the size of the input. */
  chunkSize?: number;
  engine?: "auto" | "saxes";
  /** Read only the first bytes of the input, up to the next start tag. */
  sample?: number;
  /** In bytes: what distinct values, groups and keys may take before they go to disk. Default 512 MiB. */
  memory?: number;
  /** Where they then go. Default: the system's temporary folder. */
  tempDir?: string;
  /** In seconds. */
  chunkTimeout?: number;
  /** A folder. Running again with the same one resumes. */
  checkpoint?: string;
  /** A Redis URL. Chunks then run on the machines that serve it. */
  queue?: string;
  signal?: AbortSignal;
  /** Where the output "-" goes. Default: standard output. */
  stdout?: Writable;
  onProgress?(progress: Progress): void;
  /** Gets each violation of a constraint, before the run fails. */
  onViolation?(violation: Violation, message: string): void;
  /** Gets what a user should be told, but is no error. */
  onNote?(message: string): void;
  /** Gets a description of the plan, before reading begins. */
  onPlan?(explanation: string): void;
}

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
  workers: number;
  /** "saxes" if any chunk was read by it. */
  engine: "scanner" | "saxes";
  /** Records that were dropped. */
  skipped: number;
  seconds: number;
  /** Illegal characters that were dropped or replaced. */
  invalidChars: number;
  /** Bytes written to temporary files. */
  spilled: number;
  /** Bytes that a checkpoint had done already. */
  resumed: number;
}

export interface RunResult {
  /** The pipeline's `results`. */
  results: Record<string, unknown>;
  tables: Record<string, { rows: number; files: string[] }>;
  /** The paths that matched nothing. */
  unmatched: string[];
  /** The input files, after folders and globs were expanded. Empty if any input was a pipe. */
  files: string[];
  /** Those that the inputs were read in. */
  encodings: string[];
  stats: Stats;
  /** The reader of the output went away, so the run ended early and has no results. */
  outputClosed: boolean;
}
