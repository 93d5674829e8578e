// A profile is a small YAML file with the records, the key and the deletions of a well-known source. Those that come with the
// package lie in config/profiles/. A profile gives defaults, so any key of the pipeline overrides it.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { printable, SluiceError } from "../errors/errors.js";
import { suggestion } from "../errors/suggestion.js";
import { PROFILES } from "../package/files.js";
import type { ContentSpec } from "./pipeline.js";
import { PipelineError } from "./pipeline-error.js";
import { validateProfile } from "./schema.js";
import { parseFile } from "./yaml-file.js";

/** The keys of a profile that mean something to `convert`. */
const CONTENT_KEYS = ["record", "pivot", "where", "column", "without"];

function profileNames(): string[] {
  return existsSync(PROFILES)
    ? readdirSync(PROFILES)
        .map((file) => file.replace(/\.yaml$/, ""))
        .sort()
    : [];
}

/** A name without a dot or a slash is that of a profile of the package. `from` resolves any other. */
export async function applyProfile(
  spec: ContentSpec,
  job: "convert" | "load",
  from: (path: string) => string,
): Promise<void> {
  const { profile: name } = spec;
  if (name === undefined) return;
  const isFile = /[./\\]/.test(name);
  if (!isFile && !profileNames().includes(name))
    throw new SluiceError("usage", `there is no profile ${printable(name)}`, {
      hint: suggestion(name, profileNames()),
    });
  const file = await parseFile(isFile ? from(name) : join(PROFILES, `${name}.yaml`));
  try {
    const { version: _, looksLike: __, ...defaults } = validateProfile(file.value ?? {});
    for (const [key, value] of Object.entries(defaults)) {
      // A schema says by itself which elements are the records, and how they are pivoted.
      const isTaken =
        (job === "load" || CONTENT_KEYS.includes(key)) &&
        !(spec.schema !== undefined && (key === "record" || key === "pivot"));
      if (isTaken && spec[key as keyof ContentSpec] === undefined) Object.assign(spec, { [key]: value });
    }
  } catch (error) {
    if (!(error instanceof PipelineError)) throw error;
    throw new SluiceError("pipeline", `${file.lineOf(error.keyPath)}: ${error.reason}`, { hint: error.hint });
  }
}

/** The profile of the package that has, under `looksLike`, a path of local names that the input has. */
export function profileLike(hasPath: (path: string) => boolean): string | undefined {
  // Loading the YAML parser would take longer than the conversion of a small file.
  const pathsOf = (name: string): string[] =>
    /^looksLike:\n((?: {2}- .*\n)+)/m.exec(readFileSync(join(PROFILES, `${name}.yaml`), "utf8"))?.[1].match(/\/\S+/g) ??
    [];
  return profileNames().find((name) => pathsOf(name).some(hasPath));
}
