// What `inspect` knows of an input. The paths are the result of the bundled feed structure().
import type { Pipeline, RunResult } from "../../index.js";

export const INSPECTION: Pipeline = { version: 1, results: { structure: "structure(every-node())" } };

export interface PathInfo {
  path: string;
  name: string;
  depth: number;
  namespace: string;
  count: number;
  occurs: [number, number];
  size: number;
  value: {
    type: "integer" | "decimal" | "boolean" | "date" | "timestamp" | "string";
    range: (string | number)[] | null;
    sample: string;
  } | null;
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
  /** The likely records, largest share first. */
  records: string[];
  /** How many elements and attributes have a path that is not listed, since there are too many or they lie too deep. */
  unlisted?: number;
  paths: PathInfo[];
}

export function isAttribute({ name }: PathInfo): boolean {
  return name.startsWith("@");
}

export function parentPath({ path, name }: PathInfo): string {
  return path.slice(0, -name.length - 1);
}

export function reportOf({ results, stats, encodings, archives }: RunResult, sample: number | undefined): Report {
  const { documents, unlisted, paths } = results.structure as Pick<Report, "documents" | "unlisted" | "paths">;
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
    records: recordsOf(paths),
    unlisted,
    paths,
  };
}

/** For each kind of root: the outermost repeating element that holds the most, and those of its siblings that are records too. */
function recordsOf(paths: PathInfo[]): string[] {
  const elements = paths.filter((info) => !isAttribute(info)).sort((a, b) => b.size - a.size);
  const byRoot = new Map<string, PathInfo[]>();
  for (const info of elements) {
    const [, root] = info.path.split("/", 2);
    if (!byRoot.get(root)?.push(info)) byRoot.set(root, [info]);
  }
  return [...byRoot.values()].flatMap(recordsUnderRoot);
}

/** The elements are in the order of their sizes. */
function recordsUnderRoot(elements: PathInfo[]): string[] {
  const roots = elements.filter(({ depth }) => depth === 1);
  const repeating = elements.filter(({ occurs }) => occurs[1] > 1);
  // Of several files, each may be one record or a whole dump.
  const dumps = repeating.some(({ size }) => size * 10 > roots[0].size * 9);
  const best = roots[0].count > 1 && !dumps ? roots[0] : repeating[0];
  if (best === undefined || best.depth === 1) return roots.map(({ path }) => path);
  const isRecord = (info: PathInfo): boolean =>
    info.occurs[1] > 1 || info.size * best.count * 2 > best.size * info.count;
  return elements
    .filter((info) => parentPath(info) === parentPath(best) && isRecord(info) && info.count > 1)
    .map(({ path }) => path);
}
