// Chooses the records of a conversion so that no record is written with some of its content missing.
//
// `--on-error skip` and `--allow-truncated` drop whole records, as guessed from the first bytes of each input. The
// tables use the records that the statistics of the whole input suggest. The two guesses nearly always agree. This file
// checks that they do, from the paths of the elements that were dropped.

import { SluiceError } from "../../errors/errors.js";
import type { NamePath } from "../node-name.js";
import type { PathNode } from "../statistics/path-statistics.js";
import type { RecordGuesser } from "./records.js";
import { chosenRecords, localPath, matchesAny } from "./records.js";

interface Losses {
  /** The absolute paths, in local names, of the elements that were dropped. The last name is empty where it is unknown. */
  paths: ReadonlySet<string>;
  /** The input can be read again, and is longer than the first bytes from which its records were guessed. */
  mayReread: boolean;
}

type RecordChoice =
  /** `demoted` has the paths that would have been the records if nothing inside them had been dropped. */
  | { records: Set<PathNode>; demoted: string[] }
  /** The input must be read again, with these paths as the records for skipping. */
  | { reread: string[] };

/** How the records are found. */
export interface RecordSearch {
  /** The paths of `--record`, if any. */
  named: readonly NamePath[];
  guess: RecordGuesser;
  /** It is no error if some of the named paths match nothing. With "all", the input need not have any record. */
  mayLack?: "some" | "all";
}

export function chooseRecords(
  document: PathNode,
  { named, guess, mayLack }: RecordSearch,
  losses: Losses,
): RecordChoice {
  const orFailure = (records: Set<PathNode>): Set<PathNode> => {
    if (records.size > 0 || mayLack === "all") return records;
    throw new SluiceError("value", "no record is left to convert: each was skipped, or the input ends before it does");
  };
  if (named.length > 0) {
    // A path that matches nothing may have matched what was dropped.
    const matching = named.filter((path) => matchesAny(path, document));
    const left = losses.paths.size > 0 || mayLack === "all" || (mayLack && matching.length > 0) ? matching : named;
    return { records: orFailure(left.length > 0 ? chosenRecords(document, left, guess) : new Set()), demoted: [] };
  }

  const incomplete = new Set([...losses.paths].flatMap(ancestorPaths));
  const completeRecordsIn = (node: PathNode): PathNode[] => {
    if (!incomplete.has(localPath(node))) return [node];
    const isKnown = (child: PathNode): boolean =>
      child.repeats || incomplete.has(localPath(child)) || losses.paths.has(localPath(child));
    const known = node.elements.filter(isKnown);
    return (known.length > 0 ? known : node.elements.filter(({ children }) => children.size > 0)).flatMap(
      completeRecordsIn,
    );
  };
  const guessed = [...guess(document)];
  const paths = guessed.map(localPath);
  // A list whose records were all dropped only looks like a record, so it is not reported as demoted.
  const demoted = guessed
    .filter((node) => incomplete.has(localPath(node)) && completeRecordsIn(node).length > 0)
    .map(localPath);
  const droppedTooMuch = paths.flatMap(ancestorPaths).some((path) => losses.paths.has(path));
  if (losses.mayReread && (demoted.length > 0 || droppedTooMuch)) return { reread: paths };
  return { records: orFailure(new Set(guessed.flatMap(completeRecordsIn))), demoted };
}

/** For "/a/b/c", these are "/a" and "/a/b". */
function ancestorPaths(path: string): string[] {
  return [...path.matchAll(/(?<=.)\//g)].map(({ index }) => path.slice(0, index));
}
