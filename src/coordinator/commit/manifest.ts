// Says which pipeline, plugins and inputs a checkpoint belongs to.

import { digest } from "../../input/storage/digest.js";
import type { Fingerprint } from "../../input/storage/fingerprint.js";
import { fingerprintOf } from "../../input/storage/fingerprint.js";
import { storageAt } from "../../input/storage/sources.js";
import type { Storage } from "../../input/storage/storage.js";
import type { PlanSpec } from "../../plan/plan.js";

const VERSION = 1;

export interface Manifest {
  version: number;
  pipeline: string;
  plugins: { module: string; digest: string }[];
  inputs: Fingerprint[];
}

export function manifestOf({ pipeline, plugins }: PlanSpec, storages: readonly Storage[]): Manifest {
  const dtd = pipeline.read?.dtd;
  return {
    version: VERSION,
    pipeline: digest(canonical({ ...pipeline, input: undefined, plugins: plugins.map(({ options }) => options) })),
    plugins: plugins.map(({ module, digest }) => ({ module, digest })),
    inputs: [...storages, ...(dtd ? [storageAt(dtd)] : [])].map(fingerprintOf),
  };
}

/** Why the stored manifest does not belong to the job that has the manifest `now`, if it does not. */
export function difference(stored: string, now: Manifest): string | undefined {
  let then: Manifest;
  try {
    then = JSON.parse(stored);
  } catch {
    return "its manifest is damaged";
  }
  if (then?.version !== VERSION) return `it has version ${then?.version}, and this release reads version ${VERSION}`;
  if (then.pipeline !== now.pipeline) return "the pipeline has changed";
  const plugin = now.plugins.find((each, i) => each.digest !== then.plugins[i]?.digest);
  if (plugin) return `the plugin ${plugin.module} has changed`;
  if (then.inputs.length !== now.inputs.length) return "the list of inputs has changed";
  const input = now.inputs.find((each, i) => canonical(each) !== canonical(then.inputs[i]));
  return input && `the input ${input.name} has changed`;
}

/** JSON without the keys that are undefined, and with options in any order. The order of names is kept: it shows in the output. */
function canonical(value: object): string {
  const sorted = (item: object): object =>
    Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)));
  const NAMED = new Set(["results", "tables", "fields", "group", "constraints", "attributes", "accumulators"]);
  return JSON.stringify(value, (key, item) =>
    item && typeof item === "object" && !Array.isArray(item) && !NAMED.has(key) ? sorted(item) : item,
  );
}
