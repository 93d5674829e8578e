// The coordinator's half of `--where`, `--column`, `--without` and `--limit`. It adds up what the workers did to the logs, and
// finds the records in the path statistics. Those were fixed before reading, so it also checks that none have been missed.

import { SluiceError } from "../../errors/errors.js";
import { Replan } from "../../errors/replan.js";
import { chosenRecords, localPath } from "../../tables/inference/records.js";
import type { RecordSearch } from "../../tables/inference/whole-records.js";
import { chooseRecords } from "../../tables/inference/whole-records.js";
import { NamePath, nodeName } from "../../tables/node-name.js";
import { PathNode } from "../../tables/statistics/path-statistics.js";
import type { ValueStatistics } from "../../tables/statistics/value-statistics.js";
import { emptyValueStatistics } from "../../tables/statistics/value-statistics.js";
import { LARGE_SAMPLE } from "../../xml/probe/probe.js";
import type { InputSummary } from "../pass-context.js";
import { attributeOf, type ComputedColumn, takeColumns } from "./computed-columns.js";
import { KEY_COLUMN } from "./loading.js";
import type { EditReport, EditSettings, Verdict } from "./log-editor.js";
import { type Lineage, matchesRule, parentPath, type RecordGuess } from "./record-paths.js";

/** The four options, compiled. */
export interface RecordSelection extends EditSettings {
  columns: ComputedColumn[];
  /** The paths of `--without`, as they were written. */
  withoutPaths: string[];
  /** Set if the rules come from a guess. */
  guess: RecordGuess | undefined;
  /** The index of the consumer that evaluates the expressions. */
  selector: number;
  /** On a worker: where that consumer puts what it finds in the segment that is being read. */
  segment: { verdicts: Verdict[]; matched: Set<number> };
}

/** The records among the paths, and the statistics of the computed columns. */
export interface Chosen {
  records: Set<PathNode>;
  columns: ValueStatistics[];
}

export class SelectedRecords {
  /** The limit has been reached, so later segments do not count. */
  isComplete = false;
  private readonly dropped = new Set<string>();
  private readonly matched = new Set<number>();

  constructor(
    private readonly selection: RecordSelection,
    private readonly search: RecordSearch,
    private readonly note: (message: string) => void,
  ) {}

  add({ dropped, matched, isLast }: EditReport): void {
    for (const path of dropped) this.dropped.add(path);
    for (const index of matched) this.matched.add(index);
    this.isComplete = isLast;
  }

  /** A path that matches nothing may be misspelt, and then the data that it was meant for is still there. */
  warnOfUnmatchedPaths(): void {
    for (const [index, path] of this.selection.withoutPaths.entries()) {
      if (this.matched.has(index)) continue;
      this.note(
        `warning: --without ${path} matched nothing. A path starts at the record; .//NAME looks at every depth`,
      );
    }
  }

  /** Finds the records among the paths, and takes the computed columns out of their statistics. */
  choose(document: PathNode, { losses, canRestart }: InputSummary): Chosen | Replan {
    const { columns, guess, rules } = this.selection;
    let records = this.recordsIn(document, null);
    const keyId = attributeOf({ name: `${KEY_COLUMN}1`, type: undefined }).id;
    const hasKeys = columns.some((column) => attributeOf(column).id === keyId);
    const lackingKeys = new Set(
      records.filter((node) => hasKeys && (node.children.get(keyId)?.count ?? 0) < node.count),
    );
    const columnsIn = takeColumns(columns, records);
    const isWhole = this.dropped.size === 0 && !this.isComplete;
    if (guess) {
      const missed = this.missedRecords(document, records, guess, isWhole);
      if (missed.length > 0)
        return orFailure(replanFor(missed.map(localPath), [...this.dropped, ...records.map(localPath)]), canRestart);
      // A late sibling of the records may turn out to be a trailer, which can be told only if nothing has been dropped.
      const plain = isWhole ? this.search.guess(document) : new Set(records);
      records = records.filter((node) => plain.has(node) || node.repeats || guess.records.includes(localPath(node)));
      // Only once it is named as a record does a missing key get its error, with the place.
      const lacking = records.filter((node) => lackingKeys.has(node)).map(localPath);
      if (lacking.length > 0) return orFailure(replanFor(lacking, records.map(localPath)), canRestart);
    } else if (isWhole && losses.size === 0) {
      // This reports a path of --record that matches nothing.
      chooseRecords(
        document,
        { ...this.search, named: rules.map(({ path }) => path) },
        { paths: losses, mayReread: false },
      );
    }
    for (const parent of new Set([...this.dropped].map(parentPath)))
      for (const node of nodesAt(document, parent)) keepAsParent(node);
    if (records.length === 0 && this.search.mayLack !== "all") records = [this.emptyKind(document)];
    const paths = new Set(records.map(localPath));
    return {
      records: chosenRecords(
        document,
        [...paths].map((path) => new NamePath(path)),
        this.search.guess,
      ),
      columns: columnsIn(records),
    };
  }

  private recordsIn(node: PathNode, parent: Lineage | null): PathNode[] {
    return node.elements.flatMap((child) => {
      const lineage = { local: child.name.local, prefix: child.name.prefix, parent };
      return matchesRule(this.selection.rules, lineage) ? child : this.recordsIn(child, lineage);
    });
  }

  /** Elements that a plain conversion would take for records, and that have been neither filtered nor edited. */
  private missedRecords(document: PathNode, found: PathNode[], guess: RecordGuess, isWhole: boolean): PathNode[] {
    const records = new Set(found);
    const parents = [...new Set([...this.dropped, ...found.map(localPath)].map(parentPath))];
    const holdsRecords = (node: PathNode): boolean =>
      node === document || parents.some((parent) => `${parent}/`.startsWith(`${localPath(node)}/`));
    const seen = new Set(guess.outside);
    const isInRecord = (node: PathNode | null): boolean =>
      node !== null && (records.has(node) || isInRecord(node.parent));
    if (isWhole && (this.selection.withoutPaths.length === 0 || found.length === 0)) {
      const plain = [...this.search.guess(document)];
      return plain.filter((node) => !records.has(node) && !holdsRecords(node) && (!isInRecord(node) || node.repeats));
    }
    // With records missing, a header would look like the data. So only what the head has not shown is looked at, by itself.
    const visit = (node: PathNode): PathNode[] => {
      if (records.has(node)) return [];
      if (holdsRecords(node)) return node.elements.flatMap(visit);
      if (seen.has(localPath(node)) && weightOf(node) <= 2 * LARGE_SAMPLE * (node.parent?.count || 1)) return [];
      if (node.depth > 1 && node.repeats) return [node];
      const alone = new PathNode(document.name, null);
      alone.adopt(node);
      return [...this.search.guess(alone)].filter((inner) => node.depth === 1 || inner.repeats);
    };
    return visit(document);
  }

  /** If no record is kept, the first kind that was dropped gets a table without rows. */
  private emptyKind(document: PathNode): PathNode {
    const [first] = this.dropped;
    if (!first)
      throw new SluiceError(
        "value",
        "no record is left to convert: each was skipped, or the input ends before it does",
      );
    const [parent] = nodesAt(document, parentPath(first));
    const local = first.slice(first.lastIndexOf("/") + 1);
    const kind = new PathNode(nodeName({ ...parent.name, local, pivot: null }), parent);
    parent.adopt(kind);
    this.note(`warning: --where kept no record, so the table for ${localPath(kind)} has no rows`);
    return kind;
  }
}

function orFailure(replan: Replan, canRestart: boolean): Replan {
  if (canRestart) return replan;
  throw replan.failure;
}

function replanFor(added: string[], known: string[]): Replan {
  const paths = [
    ...new Set([...known.filter((path) => !added.some((inner) => inner.startsWith(`${path}/`))), ...added]),
  ];
  const failure = new SluiceError("value", `the start of the input did not show that ${added[0]} is a record`, {
    hint: `Pass --record ${paths.join(" --record ")}.`,
  });
  return new Replan({ kind: "records", paths }, failure);
}

export function nodesAt(document: PathNode, path: string): PathNode[] {
  const step = (nodes: PathNode[], local: string): PathNode[] =>
    nodes.flatMap(({ elements }) => elements.filter(({ name }) => name.local === local));
  return path.split("/").slice(1).reduce(step, [document]);
}

/** An element whose records have all been dropped is not empty in the input, so it must not become a flag or a value. */
function keepAsParent(node: PathNode): void {
  const { texts, textBytes } = node.values;
  Object.assign(node.values, emptyValueStatistics(), { texts, textBytes, parents: node.count, mixed: texts });
}

function weightOf(node: PathNode): number {
  return node.elements.reduce((sum, child) => sum + weightOf(child), node.weight);
}
