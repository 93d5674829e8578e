// Chooses the records of a conversion so that none of them has a part missing.
//
// Skipping and truncation go by the records of the first bytes of each input, but the tables by those of the whole input.
// The two nearly always agree. Here the places where something was dropped show whether they do.

import { SluiceError } from "../../errors/errors.js";
import type { NamePath } from "../node-name.js";
import type { PathNode } from "../statistics/path-statistics.js";
import { chosenRecords, guessRecords, localPath } from "./records.js";

export interface Losses {
  /** The absolute paths, in local names, of the elements that were dropped. The last name is empty where it is unknown. */
  paths: ReadonlySet<string>;
  /** The input can be read again, and that may help since there is more of it than its first bytes. */
  mayReread: boolean;
}

export type RecordChoice =
  /** `demoted` has elements that would have been the records, had they not lost a part. */
  | { records: Set<PathNode>; demoted: string[] }
  /** The input must be read again, with these paths as the records for skipping. */
  | { reread: string[] };

/** `named` has the paths of `--record`, if any. */
export function chooseRecords(document: PathNode, named: readonly NamePath[], losses: Losses): RecordChoice {
  if (named.length > 0) {
    // A path that matches nothing may have matched what was dropped.
    const left = losses.paths.size > 0 ? named.filter((path) => matchesAny(path, document, document)) : named;
    return { records: orFailure(left.length > 0 ? chosenRecords(document, left) : new Set()), demoted: [] };
  }

  const incomplete = new Set([...losses.paths].flatMap(ancestorPaths));
  const wholeIn = (node: PathNode): PathNode[] => {
    if (!incomplete.has(localPath(node))) return [node];
    const isKnown = (child: PathNode): boolean =>
      child.repeats || incomplete.has(localPath(child)) || losses.paths.has(localPath(child));
    const known = node.elements.filter(isKnown);
    return (known.length > 0 ? known : node.elements.filter(({ children }) => children.size > 0)).flatMap(wholeIn);
  };
  const guessed = [...guessRecords(document)];
  const paths = guessed.map(localPath);
  // A list whose records were all dropped looks like a record, and is none.
  const demoted = guessed.filter((node) => incomplete.has(localPath(node)) && wholeIn(node).length > 0).map(localPath);
  const droppedTooMuch = paths.flatMap(ancestorPaths).some((path) => losses.paths.has(path));
  if (losses.mayReread && (demoted.length > 0 || droppedTooMuch)) return { reread: paths };
  return { records: orFailure(new Set(guessed.flatMap(wholeIn))), demoted };
}

function orFailure(records: Set<PathNode>): Set<PathNode> {
  if (records.size > 0) return records;
  throw new SluiceError("value", "no record is left to convert: each was skipped, or the input ends before it does");
}

/** For "/a/b/c", these are "/a" and "/a/b". */
function ancestorPaths(path: string): string[] {
  return [...path.matchAll(/(?<=.)\//g)].map(({ index }) => path.slice(0, index));
}

function matchesAny(path: NamePath, node: PathNode, document: PathNode): boolean {
  const parentOf = ({ parent }: PathNode): PathNode | null => (parent === document ? null : parent);
  return node.elements.some(
    (child) => path.matches(child, ({ name }) => name, parentOf) || matchesAny(path, child, document),
  );
}
