// The settings that a database remembers, and how those of a later load are combined with them.

import { SluiceError } from "../errors/errors.js";
import type { Params } from "../pipeline/parameters.js";
import type { ConvertSpec, LoadSpec } from "../pipeline/pipeline.js";

export interface Settings
  extends Pick<
    LoadSpec,
    "profile" | "pivot" | "where" | "column" | "latestBy" | "deleteWhen" | "changedFiles" | "schemaChanges"
  > {
  key?: string[];
  delete?: string[];
  record?: string[];
  without?: string[];
  /** The prefixes and the parameters that the expressions use. */
  namespaces?: Record<string, string>;
  variables?: Params;
}

/** The stored rows rest on these, so they cannot change. */
const FIXED = { key: "--key", latestBy: "--latest-by", pivot: "--pivot" } as const;
/** These may change, but what has been loaded stays as it is. */
const FORWARD = {
  record: "--record",
  where: "--where",
  column: "--column",
  without: "--without",
  delete: "--delete",
  deleteWhen: "--delete-when",
} as const;

/** A setting as flags would give it. Two settings that are shown alike are the same. */
function shown(flag: string, value: unknown): string {
  const pairs = (mapping: object): string[] =>
    Object.entries(mapping)
      .map(([name, item]) => `${name}=${typeof item === "string" ? item : JSON.stringify(item)}`)
      .sort();
  const items =
    value === undefined
      ? []
      : typeof value === "object" && !Array.isArray(value)
        ? pairs(value as object)
        : [value].flat();
  return items.map((item) => `${flag} '${String(item).trim()}'`).join(" ") || `no ${flag}`;
}

export function settingsOf(spec: LoadSpec, more: Pick<Settings, "namespaces" | "variables">): Settings {
  const list = (value: string | string[] | undefined): string[] | undefined =>
    value === undefined ? undefined : [value].flat();
  const { profile, where, column, latestBy, deleteWhen, changedFiles, schemaChanges } = spec;
  const pivot = spec.pivot ?? (typeof spec.schema === "object" ? spec.schema.pivot : undefined);
  const lists = {
    key: list(spec.key),
    delete: list(spec.delete),
    record: list(spec.record),
    without: list(spec.without),
  };
  // This leaves out the keys that have no value.
  return JSON.parse(
    JSON.stringify({
      profile,
      ...lists,
      latestBy,
      deleteWhen,
      pivot,
      where,
      column,
      changedFiles,
      schemaChanges,
      ...more,
    }),
  );
}

/** `stored` is `undefined` for the first load. Throws if the settings contradict each other. */
export function combineSettings(
  stored: Settings | undefined,
  given: Settings,
  place: string,
  note: (message: string) => void,
): Settings {
  const settings: Settings = { ...stored, ...given };
  for (const key of ["column", "namespaces", "variables"] as const) {
    const merged = { ...stored?.[key], ...given[key] };
    Object.assign(settings, { [key]: Object.keys(merged).length > 0 ? merged : undefined });
  }
  for (const [key, flag] of Object.entries({ ...FIXED, ...FORWARD }) as [keyof Settings, string][]) {
    const [old, next] = [shown(flag, stored?.[key]), shown(flag, settings[key])];
    if (!stored || old === next) continue;
    if (key in FIXED)
      throw new SluiceError("usage", `${place} has been loaded with ${old}, and this load has ${next}`, {
        hint: `Leave ${flag} out to use what is stored, or load into another database.`,
      });
    note(`from now on, files are loaded with ${next} in place of ${old}. What has been loaded before stays as it is`);
  }
  return settings;
}

export function checkSettings(settings: Settings, { snapshot, changedFiles }: LoadSpec): void {
  const needKey = {
    "--latest-by": settings.latestBy,
    "--delete": settings.delete?.[0],
    "--delete-when": settings.deleteWhen,
    "--snapshot": snapshot,
  };
  for (const [flag, value] of Object.entries(needKey))
    if (value && !settings.key?.length)
      throw new SluiceError("usage", `${flag} needs --key`, { hint: "Say what identifies a record, as in --key @id." });
  if (changedFiles && settings.key?.length)
    throw new SluiceError("usage", "--changed-files is for a load without a key", {
      hint: "With a key, the records of a changed file replace those of their keys.",
    });
}

/** The conversion that stages the rows of a load. */
export function conversionOf(
  { profile, record, pivot, where, column, without, deleteWhen }: Settings,
  { output, format }: LoadSpec,
): ConvertSpec {
  // A deletion need not have the fields that the filter looks at.
  const filter = where !== undefined && deleteWhen !== undefined ? `(${deleteWhen}) or (${where})` : where;
  return { output, format, layout: "tables", rules: 2, profile, record, pivot, where: filter, column, without };
}
