// Decides what a record is when damage must cost whole records: for skipping, truncation and validation.
//
// The answer comes from the first bytes of each input, so it does not depend on where a run cuts or resumes. The records
// are those that the job names, or else those that `convert` would guess there. A job that reads only what lies inside
// them, such as the lines of orders, loses no more than the innermost repeating element that the record-level probe finds.

import type { RecordGuess } from "../consumers/convert/record-paths.js";
import { localPath } from "../tables/inference/records.js";
import type { Rules } from "../tables/inference/rules.js";
import { NamePath } from "../tables/node-name.js";
import { OTHER, type SchemaNode } from "../tables/schema/schema-node.js";
import type { PathNode } from "../tables/statistics/path-statistics.js";
import { sampleStatistics } from "../tables/statistics/sample-statistics.js";
import type { Element } from "../xml/model/nodes.js";
import { LARGE_SAMPLE, type Probe, probeRecordLevel, type RecordShape, type Sampled } from "../xml/probe/probe.js";
import type { PatternStep } from "../xpath/stream/automaton.js";
import type { Plan } from "./plan.js";
import { guessingRules } from "./plan.js";

/** Every worker waits for the guess, so for a long input it uses only this many bytes if they show that many records. */
const QUICK_SAMPLE = 96 << 10;
const MIN_QUICK_RECORDS = 10;

/** The names of an element's ancestors from the root down, and then its own. */
type Lineage = readonly { local: string; prefix: string }[];

/** `inBatch` says that the input is one of several. */
export function recordShapeOf(plan: Plan, input: Sampled, inBatch: boolean): RecordShape {
  const { recordDepth, onError, allowTruncated } = plan.spec.pipeline.read ?? {};
  const probeAt = (depth: number | undefined, through?: string[]): Probe =>
    probeRecordLevel(input, 0, [], { depth, through, enough: Number.POSITIVE_INFINITY });
  const found = probeAt(recordDepth);
  if (recordDepth !== undefined) return { ...found.shape, fixed: true };

  const isSmallInBatch = inBatch && found.sample.length < LARGE_SAMPLE;
  // Validation alone drops nothing, and only needs pieces that fit in memory.
  if (onError !== "skip" && !allowTruncated) return (isSmallInBatch && found.single ? probeAt(1) : found).shape;

  const { records, hasOthers } = recordsOfJob(plan, found, inBatch, isSmallInBatch);
  const deepest = records.reduce((a, b) => (b.depth > a.depth ? b : a), records[0]);
  if (!deepest) return found.shape;
  const depth = hasOthers ? Math.max(deepest.depth, found.shape.depth) : deepest.depth;
  const { shape } = depth === found.shape.depth ? found : probeAt(depth, localPath(deepest).split("/").slice(1));
  return {
    ...shape,
    outer: records.filter((record) => record.depth < depth).map(localPath),
    outermost: Math.max(2, Math.min(found.shape.depth, ...new Set(records.map((record) => record.depth)))),
    isWholeFile: isSmallInBatch && depth === 1 && found.top.children.length === 1,
  };
}

/**
 * The depth of the records. Where some may lie further out than the depth of the shape, this is a function that gives the
 * depth of the record around a point, from the document and the elements that are open there.
 */
export function recordDepthFinder(plan: Plan, shape: RecordShape): number | ((open: readonly Element[]) => number) {
  const isNamed = shape.fixed ? undefined : namedRecordTest(plan);
  const outer = new Set(shape.outer);
  if (!isNamed && outer.size === 0) return shape.depth;
  return (open) => {
    const names = open.slice(1, shape.depth).map(({ qname }) => qname);
    const index = names.findIndex((_, last) => {
      const lineage = names.slice(0, last + 1);
      return isNamed ? isNamed(lineage) : outer.has(lineage.map(({ local }) => `/${local}`).join(""));
    });
    return index < 0 ? shape.depth : index + 1;
  };
}

/** The records that `convert` would guess in the first bytes of its input, if there are any. */
export function guessRecordPaths(
  head: Buffer,
  isOneOfMany: boolean,
  { folds, guessRecords }: Rules,
): RecordGuess | undefined {
  const guessIn = (bytes: Buffer, isOpenEnded: boolean): { document: PathNode; records: Set<PathNode> } => {
    const input: Sampled = { read: (offset, length) => bytes.subarray(offset, offset + length) };
    const { sample, top } = probeRecordLevel(input, 0, [], { enough: Number.POSITIVE_INFINITY });
    const { document } = sampleStatistics(sample, top, { isOneOfMany, isOpenEnded });
    markRecursion(document, [], folds);
    return { document, records: guessRecords(document) };
  };
  const isLong = head.length >= LARGE_SAMPLE;
  const quick = isLong ? guessIn(head.subarray(0, QUICK_SAMPLE), true) : undefined;
  const isConvincing = quick && [...quick.records].some(({ count }) => count >= MIN_QUICK_RECORDS);
  const { document, records } = isConvincing ? quick : guessIn(head, isLong);
  // A sample may be damaged, or end in the middle of a name.
  const isSound = (path: string): boolean => !/[\s@[\]()|=*]|\/(\/|$)/.test(path);
  const outside = (node: PathNode): PathNode[] =>
    node.elements.flatMap((child) => {
      if (records.has(child)) return [];
      return outermost(child, (inner) => records.has(inner)).length > 0 ? [child, ...outside(child)] : child;
    });
  const paths = [...new Set([...records].map(localPath))].filter(isSound);
  const others = outside(document).map(localPath);
  return paths.length > 0 ? { records: paths, outside: others.filter((path) => !paths.includes(path)) } : undefined;
}

/** Folds elements into ancestors of their names, as the statistics of a whole input do. */
function markRecursion(node: PathNode, ancestors: readonly PathNode[], folds: Rules["folds"]): void {
  const namesakes = ancestors.filter(({ name }) => name.id === node.name.id);
  if (namesakes.length > 0 && folds(node, namesakes)) node.sameAs = namesakes[0];
  else for (const child of node.elements) markRecursion(child, [node, ...ancestors], folds);
}

/** `hasOthers` says that the sample also has records which the job does not read as such. */
function recordsOfJob(
  plan: Plan,
  { sample, top }: Probe,
  inBatch: boolean,
  isSmallInBatch: boolean,
): { records: PathNode[]; hasOthers: boolean } {
  const converts = plan.spec.pipeline.convert !== undefined || plan.spec.pipeline.inspect === true;
  const { document, unended } = sampleStatistics(sample, top, {
    isOneOfMany: inBatch && converts,
    isOpenEnded: !isSmallInBatch,
  });
  const isNamed = namedRecordTest(plan);
  if (isNamed) return { records: outermost(document, (node) => isNamed(lineageOf(node))), hasOthers: false };

  const guessed = [...guessingRules(plan).guessRecords(document)];
  const read = plan.watching.flatMap(({ itemSource }) =>
    itemSource.selection.branches.flatMap(({ steps }) => elementsAt(document, steps)),
  );
  const isRecordOfJob = (record: PathNode): boolean => {
    if (unended.has(record)) return false;
    if (converts) return true;
    if (record.depth > 1) return plan.listening !== null || read.includes(record);
    // A small file of a batch is one record, unless the job reads a list in it.
    return isSmallInBatch && !read.some(liesInList);
  };
  const records = guessed.filter(isRecordOfJob);
  return { records, hasOthers: records.length < guessed.length };
}

/** For a conversion whose records are given by `--record`, by a schema, or by an earlier pass. */
function namedRecordTest({ spec, schema }: Plan): ((lineage: Lineage) => boolean) | undefined {
  if (schema) return (lineage) => lineage.reduce<SchemaNode | undefined>(entryNamed, schema)?.record === true;
  const paths = [spec.pipeline.convert?.record ?? spec.records ?? []].flat().map((path) => new NamePath(path));
  if (paths.length === 0) return undefined;
  return (lineage) =>
    paths.some((path) =>
      path.matches(
        lineage.length - 1,
        (index) => lineage[index],
        (index) => (index > 0 ? index - 1 : null),
      ),
    );
}

function entryNamed(parent: SchemaNode | undefined, { local }: Lineage[number]): SchemaNode | undefined {
  const entries = [...(parent?.children.values() ?? [])];
  return (
    entries.find(({ xmlName }) => xmlName.local === local && !xmlName.isAttribute) ?? parent?.children.get(OTHER.id)
  );
}

function lineageOf({ name, parent }: PathNode): Lineage {
  return parent ? [...lineageOf(parent), name] : [];
}

function outermost(node: PathNode, test: (node: PathNode) => boolean): PathNode[] {
  return node.elements.flatMap((child) => (test(child) ? child : outermost(child, test)));
}

function liesInList({ repeats, parent }: PathNode): boolean {
  return repeats || (parent !== null && liesInList(parent));
}

/** The elements that a pattern selects by their names, or whose attributes or text it selects. */
function elementsAt(document: PathNode, steps: readonly PatternStep[]): PathNode[] {
  let reached = new Set([document]);
  for (const { kind, local } of steps) {
    if (kind === "gap") for (const node of reached) for (const child of node.elements) reached.add(child);
    else if (kind === "element" || kind === "node") {
      const children = [...reached].flatMap(({ elements }) => elements);
      reached = new Set(children.filter(({ name }) => local === null || name.local === local));
    } else if (kind === "attribute") {
      const isSelected = ({ name }: PathNode): boolean => name.isAttribute && (local === null || name.local === local);
      reached = new Set([...reached].filter(({ children }) => [...children.values()].some(isSelected)));
    }
  }
  return [...reached];
}
