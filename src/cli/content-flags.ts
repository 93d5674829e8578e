// The flags that say what goes into the tables, which `convert` and `load` share.

import type { Options } from "yargs";
import type { ConvertSpec } from "../index.js";
import { fields } from "./fields.js";
import { pairs, pick, repeatable, valued } from "./flags.js";
import type { Session } from "./session.js";

export const CONTENT_FLAGS: Record<string, Options> = {
  profile: valued("Defaults for a known source, or a YAML file: pubmed, osm, mediawiki, dblp, discogs, oai-pmh"),
  record: repeatable("The path of the records, in place of the guess"),
  pivot: repeatable("PATH=KEY: a column for each key of these name and value pairs"),
  where: valued("Keep the records for which this expression is true"),
  column: repeatable("NAME=EXPR or NAME:TYPE=EXPR: add a computed column to each kind of record"),
  without: repeatable("Leave this path out of each record"),
};

const KEYS = ["profile", "record", "where", "without", "schema"] as const;
type Content = Pick<ConvertSpec, (typeof KEYS)[number] | "column" | "pivot">;

export function contentOf({ flags, note }: Session): Content {
  const spec = pick<Content>(flags, [...KEYS]);
  if (flags.column) spec.column = Object.fromEntries(fields("--column", flags.column, note));
  if (flags.pivot) spec.pivot = Object.fromEntries(pairs("pivot", flags.pivot));
  return spec;
}
