// For a path that matched nothing, the nearest one that the input has.
import { distance } from "fastest-levenshtein";
import { type RunOptions, type RunResult, run } from "../../index.js";
import { INSPECTION, reportOf } from "./report.js";

const SAMPLE = 2 << 20;
const MAX_FILES = 1000;

export async function unmatchedNotes({ unmatched, files }: RunResult, { read, signal }: RunOptions): Promise<string[]> {
  let real: string[] = [];
  // The name of a URL lacks what may be secret, and a suggestion is not worth a request.
  if (files.length > 0 && !files.some((file) => file.includes("://"))) {
    // A failure here costs only the suggestion.
    const sampling = run(INSPECTION, {
      input: files.slice(0, MAX_FILES),
      sample: SAMPLE,
      workers: 0,
      read: { ...read, rejects: undefined, xsd: undefined, maxErrors: undefined },
      signal,
    });
    real = await sampling.then(
      (result) => reportOf(result, SAMPLE).paths.map(({ path }) => path),
      () => [],
    );
  }
  return unmatched.map((path) => {
    const nearest = nearestPath(path, real);
    return `warning: the path ${path} matched nothing${nearest ? `. Did you mean ${nearest}?` : ""}`;
  });
}

/** `undefined` when the names are all real, and a predicate or a namespace is what left nothing. */
function nearestPath(written: string, real: string[]): string | undefined {
  let bare = written.replace(/"[^"]*"|'[^']*'|Q\{[^}]*\}/g, "");
  for (let before = ""; before !== bare; ) [before, bare] = [bare, bare.replace(/\[[^[\]]*\]/g, "")];
  if (/\||\.\.|::/.test(bare)) return undefined;
  const local = (step: string): string => step.replace(/[^@]*:/, "");
  const steps = bare
    .replace(/\/[^/]*\(.*$/, "")
    .replace(/^\.?\/?/, "")
    .split("/")
    .map(local);
  let best: { path: string; cost: number } | undefined;
  for (const path of real.slice(0, 20_000)) {
    const cost = alignment(steps, path.split("/").slice(1).map(local));
    if (!best || cost < best.cost) best = { path, cost };
  }
  return best?.cost ? best.path : undefined;
}

/** The edit distance of two paths by their steps. An empty step is the gap of `//`. */
function alignment(written: string[], real: string[]): number {
  const change = (step: string, name: string): number => {
    if (step === name || step === (name.startsWith("@") ? "@*" : "*")) return 0;
    return 0.1 + (2 * distance(step.toLowerCase(), name.toLowerCase())) / Math.max(step.length, name.length);
  };
  let row = [0, ...real.map((_, i) => (i + 1) * 0.6)];
  for (const [index, step] of written.entries()) {
    const last = index === written.length - 1;
    const next = [row[0] + (step === "" ? 0 : 1)];
    real.forEach((name, i) => {
      next.push(
        step === ""
          ? Math.min(row[i + 1], next[i])
          : Math.min(row[i] + change(step, name), ...(last ? [] : [row[i + 1] + 1, next[i] + 0.6])),
      );
    });
    row = next;
  }
  return row[real.length];
}
