// What a caller passes to a run. Each of these options is public.

import type { Writable } from "node:stream";
import { SluiceError } from "../errors/errors.js";
import type { Violation } from "../errors/violation.js";
import { DEFAULT_RETRY_POLICY, type RetryPolicy } from "../input/remote/urls.js";
import type { InputSource } from "../input/storage/sources.js";
import type { Pipeline, ReadSpec } from "../pipeline/pipeline.js";
import { requireModules } from "../pipeline/plugin-names.js";
import type { Progress } from "./report.js";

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
  engine?: "auto" | "saxes";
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

export function checkOptions(options: RunOptions): void {
  requireModules(options.plugins);
  const least = { workers: 0, chunkSize: 1, sample: 1, memory: 1, retries: 0 } as const;
  for (const [name, minimum] of Object.entries(least)) {
    const value = options[name as keyof typeof least];
    if (value !== undefined && !(Number.isInteger(value) && value >= minimum)) {
      throw new SluiceError("usage", `${name} must be a whole number of at least ${minimum}, not ${value}`);
    }
  }
  if (options.chunkTimeout !== undefined && !(options.chunkTimeout > 0))
    throw new SluiceError("usage", "the chunk timeout must be above 0");
  if (options.stallTimeout !== undefined && !(options.stallTimeout > 0))
    throw new SluiceError("usage", "the stall timeout must be above 0");
  if (![undefined, "auto", "saxes"].includes(options.engine))
    throw new SluiceError("usage", "the engine must be auto or saxes");
}

export function retryPolicyOf({ retries, stallTimeout }: Partial<RetryPolicy>): RetryPolicy {
  return {
    retries: retries ?? DEFAULT_RETRY_POLICY.retries,
    stallTimeout: stallTimeout ?? DEFAULT_RETRY_POLICY.stallTimeout,
  };
}
