// Says which pipeline, plugins and inputs a checkpoint belongs to.

import { readFileSync } from "node:fs";
import { importsOf } from "../../extensions/plugin-imports.js";
import { type DtdFile, dtdFileAt } from "../../input/dtd-files.js";
import { digest } from "../../input/storage/digest.js";
import { type Fingerprint, fingerprintOf } from "../../input/storage/fingerprint.js";
import { storageAt } from "../../input/storage/sources.js";
import type { Storage } from "../../input/storage/storage.js";
import type { PlanSpec } from "../../plan/plan.js";

/** Version 2 changed how some consumers' parts are stored. A journal may mix entries of both versions. */
const VERSION = 2;
const READABLE_VERSIONS = [1, VERSION];

export interface Manifest {
  version: number;
  pipeline: string;
  /** A digest of the values of the parameters that expressions read as variables. */
  variables?: string;
  /** A digest of the files of the XSD. */
  schema?: string;
  /** `imports` is a digest of the files that the plugin imports. An older manifest lacks what is optional here. */
  plugins: { module: string; digest: string; imports?: string }[];
  /** The DTD files that the input has named so far. */
  dtdFiles?: DtdFile[];
  inputs: Fingerprint[];
}

export function manifestOf({ pipeline, plugins, variables, xsd }: PlanSpec, storages: readonly Storage[]): Manifest {
  const dtd = pipeline.read?.dtd;
  return {
    version: VERSION,
    pipeline: digest(canonical({ ...pipeline, input: undefined, plugins: plugins.map(({ options }) => options) })),
    variables: variables && digest(canonical(variables)),
    schema: xsd && digest(xsd.map(({ text }) => text).join("\0")),
    plugins: plugins.map((plugin) => ({
      module: plugin.module,
      digest: plugin.digest,
      imports:
        plugin.digest &&
        digest(
          importsOf(plugin.module)
            .map((path) => digest(readFileSync(path)))
            .join(),
        ),
    })),
    dtdFiles: [],
    inputs: [...storages, ...(dtd ? [storageAt(dtd)] : [])].map(fingerprintOf),
  };
}

/** Returns why the `stored` manifest does not belong to the `current` job, or `undefined` if it does. */
export function difference(stored: Manifest, current: Manifest): string | undefined {
  if (!READABLE_VERSIONS.includes(stored.version))
    return `it has version ${stored.version}, and this release reads up to version ${VERSION}`;
  if (stored.pipeline !== current.pipeline) return "the pipeline has changed";
  if (stored.variables !== current.variables) return "a parameter has changed";
  if (stored.schema !== current.schema) return "the schema has changed";
  const plugin = current.plugins.find((each, i) => each.digest !== stored.plugins[i]?.digest);
  if (plugin) return `the plugin ${plugin.module} has changed`;
  const importer = current.plugins.find((each, i) => each.imports !== (stored.plugins[i].imports ?? each.imports));
  if (importer) return `a file that the plugin ${importer.module} imports has changed`;
  const dtd = stored.dtdFiles?.find(({ path, content }) => dtdFileAt(path).content !== content);
  if (dtd) return `the DTD ${dtd.path} has changed`;
  if (stored.inputs.length !== current.inputs.length) return "the list of inputs has changed";
  const input = current.inputs.find((each, i) => canonical(each) !== canonical(stored.inputs[i]));
  return input && `the input ${input.name} has changed`;
}

/**
 * JSON with sorted keys, so that the order of options does not matter. The names of results, fields and so on keep
 * their order, because it shows in the output.
 */
function canonical(value: object): string {
  const sorted = (item: object): object =>
    Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)));
  const NAMED = new Set(["results", "tables", "fields", "group", "constraints", "attributes", "accumulators"]);
  return JSON.stringify(value, (key, item) =>
    item && typeof item === "object" && !Array.isArray(item) && !NAMED.has(key) ? sorted(item) : item,
  );
}

/** `undefined` for a file that is no manifest of any version. */
export function parseManifest(text: string): Manifest | undefined {
  try {
    const manifest = JSON.parse(text);
    const whole = Array.isArray(manifest.plugins) && Array.isArray(manifest.inputs);
    return typeof manifest.version === "number" && (whole || !READABLE_VERSIONS.includes(manifest.version))
      ? manifest
      : undefined;
  } catch {
    return undefined;
  }
}
