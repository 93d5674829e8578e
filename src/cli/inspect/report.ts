// The report that `inspect` prints. Its paths and records are the result of the pipeline key `inspect`.
import type { Pipeline, RunResult } from "../../index.js";

export const INSPECTION: Pipeline = { version: 1, inspect: true };

export interface PathInfo {
  path: string;
  name: string;
  depth: number;
  namespace: string;
  count: number;
  occurs: [number, number];
  size: number;
  value: { type: string; columnType: string; range: (string | number)[] | null; sample: string } | null;
}

export interface Report {
  bytes: number;
  /** Only the start of the input was read. */
  sampled: boolean;
  /** Only if there are any among the inputs. */
  archives?: RunResult["archives"];
  encodings: string[];
  documents: number;
  namespaces: { prefix: string; uri: string }[];
  /** The records that `convert` would choose, the largest first. */
  records: string[];
  /** How many elements and attributes have a path that is not listed, since there are too many or they lie too deep. */
  unlisted?: number;
  paths: PathInfo[];
}

export function reportOf({ results, stats, encodings, archives }: RunResult, sample: number | undefined): Report {
  const { documents, records, unlisted, paths } = results.inspect as Pick<
    Report,
    "documents" | "records" | "unlisted" | "paths"
  >;
  const namespaces = new Map<string, Report["namespaces"][number]>();
  for (const { name, namespace: uri } of paths) {
    const prefix = /^@?(.*):/.exec(name)?.[1] ?? "";
    if (uri !== "" && prefix !== "xml") namespaces.set(`${prefix} ${uri}`, { prefix, uri });
  }
  const sampled = sample !== undefined && stats.bytes >= sample;
  return {
    bytes: stats.bytes,
    sampled,
    archives: archives.length > 0 ? archives : undefined,
    encodings,
    documents,
    namespaces: [...namespaces.values()],
    records,
    unlisted,
    paths,
  };
}
