// Divides what lies outside the records, so that no task has to hold much of it.
//
// Shredding goes in stages. Stage 0 takes the records out of the logs, and leaves an outline of the rest. Usually the
// outline is small, and stage 1 takes each of its root elements whole. But with the relations of an OSM file as the
// records, the root still holds millions of nodes and ways. Those are then detached from it: like the records, they are
// shredded in an earlier stage than the element that they lie in.

import { holdsRecords, type SchemaNode } from "../schema/schema-node.js";
import { addTotals, findHeaviest, type LogWithStatistics, OuterElement } from "./weights.js";

/**
 * Rows are divided, even if that changes the tables, where two of them together are heavier than this. Workers shred them
 * side by side, and each needs several times the weight in memory.
 */
const MAX_ROW_WEIGHT = 100e6;
/** What may be left in such a row. */
const MAX_REMAINDER = MAX_ROW_WEIGHT / 8;

export interface Stages {
  /** The stage of each detached element. */
  detached: Map<SchemaNode, number>;
  /** That of the root elements. */
  last: number;
  /** The detached elements that would otherwise have been a list in a row above, or in its text and XML. */
  moved: SchemaNode[];
}

export const UNDIVIDED: Stages = { detached: new Map(), last: 1, moved: [] };

interface StageOptions {
  flat: boolean;
  /** The weight of a batch. A row that is heavier is divided if the tables stay the same. */
  batch: number;
  signal: AbortSignal;
}

/** An element that could be detached. `inText` says that the text of an element above it includes its own. */
interface Candidate {
  element: OuterElement;
  inText: boolean;
}

export async function planStages(
  schema: SchemaNode,
  spool: { logs(): Iterable<LogWithStatistics> },
  { flat, batch, signal }: StageOptions,
): Promise<Stages> {
  const light = Math.min(batch, MAX_ROW_WEIGHT / 2);
  const document = new OuterElement(schema, null);
  addTotals(document, spool.logs());
  if (document.total <= light) return UNDIVIDED;
  await findHeaviest(document, spool.logs(), signal);
  const stages: Stages = { detached: new Map(), last: 1, moved: [] };

  /** Detaches what makes an element heavy, and returns the first stage that can take the rest of it. */
  function divide(outer: OuterElement): number {
    let stage = holdsRecords(outer.part) || hasTextAroundChildren(outer.part) ? 1 : 0;
    if (outer.heaviest <= light) return stage;
    let rest = outer.total;
    const detach = ({ element }: Candidate): void => {
      const own = divide(element);
      stages.detached.set(element.part, own);
      stage = Math.max(stage, own + 1);
      rest -= element.total;
    };
    const changesTables = ({ element: { part }, inText }: Candidate): boolean =>
      inText || !(flat || part.dropped || holdsRecords(part));
    const candidates = candidatesIn(outer, false).sort((a, b) => b.element.total - a.element.total);
    for (const candidate of candidates) if (!changesTables(candidate)) detach(candidate);
    if (Math.min(outer.heaviest + outer.second, rest) <= MAX_ROW_WEIGHT) return stage;
    for (const candidate of candidates.filter(changesTables)) {
      if (rest <= MAX_REMAINDER) break;
      if (!candidate.element.part.dropped) stages.moved.push(candidate.element.part);
      detach(candidate);
    }
    return stage;
  }

  for (const root of document.children.values()) if (root) stages.last = Math.max(stages.last, divide(root));
  return stages;
}

/** The outermost elements inside this one that repeat or are dropped. */
function candidatesIn({ part, children }: OuterElement, isInText: boolean): Candidate[] {
  const inText = isInText || part.type?.is === "text";
  return [...children.values()].flatMap((element) => {
    if (!element || element.takesAttributes) return [];
    return element.part.repeats || element.part.dropped ? [{ element, inText }] : candidatesIn(element, inText);
  });
}

/** An outline lacks some of the white space in such text. Only a later stage gives the same value as if it were not detached. */
function hasTextAroundChildren({ type, parts }: SchemaNode): boolean {
  return [...parts.values()].some(
    (child) => (type?.is === "text" && !child.node.isAttribute) || hasTextAroundChildren(child),
  );
}
