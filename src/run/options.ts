// What a caller passes to a run.
import type { Delivery, Resources } from "../coordinator/options.js";
import { SluiceError } from "../errors/errors.js";
import type { InputSource } from "../input/storage/sources.js";
import type { Pipeline, ReadSpec } from "../pipeline/pipeline.js";
import { requireModules } from "../pipeline/plugin-names.js";

/** How a pipeline is run. None of these changes its output, except `input`, `params`, `plugins`, `namespaces`, `read` and `sample`. */
export interface RunOptions extends Resources, Delivery {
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
}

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
