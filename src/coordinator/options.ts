// The options of a pass. Each of them is public, as an option of a run.

import type { Writable } from "node:stream";
import type { Violation } from "../errors/violation.js";
import type { Progress } from "./report.js";

/** What every pass of a run may use. */
export interface Resources {
  /** Default: the number of cores. 0 runs everything in the calling thread. */
  workers?: number;
  /** In bytes. Default: up to 32 MiB, by the size of the input. */
  chunkSize?: number;
  /** Read only the first bytes of the input, up to the next start tag. */
  sample?: number;
  /** In bytes: what distinct values, groups and keys may take before they go to disk. Default 512 MiB. */
  memory?: number;
  /** Where they then go. Default: the system's temporary folder. */
  tempDir?: string;
  /** In seconds. */
  chunkTimeout?: number;
  /** For a URL: how often a request is made again while no byte comes of it. Default 5. */
  retries?: number;
  /** For a URL: the seconds of silence after which a request is made again. Default 30. */
  stallTimeout?: number;
  /** A Redis URL. Chunks then run on the machines that serve it. */
  queue?: string;
  signal?: AbortSignal;
  onProgress?(progress: Progress): void;
}

/** What only the last pass of a run gets, since it alone has an output. */
export interface Delivery {
  /** A folder. Running again with the same one resumes. */
  checkpoint?: string;
  /** Where the output "-" goes. Default: standard output. */
  stdout?: Writable;
  /** Gets each violation of a constraint, before the run fails. */
  onViolation?(violation: Violation, message: string): void;
  /** Gets what a user should be told, but is no error. */
  onNote?(message: string): void;
  /** Gets a description of the plan, before reading begins. */
  onPlan?(explanation: string): void;
}

export const DEFAULT_MEMORY: number = 512 * 2 ** 20;
