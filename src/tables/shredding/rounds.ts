// Plans the rounds of shredding, so that no task has to hold much of what lies outside the records.
//
// Round 0 shreds the records, and leaves the other events as a smaller log, the remainder. Usually that is small, and
// round 1 shreds each of its root elements whole. But if the relations of an OSM file are the records, the root still
// holds millions of nodes and ways. Those are then detached from it, which means that, like the records, they are shredded
// in an earlier round than the element that they lie in. ../kernel/layout.ts defines weight.

import { holdsRecords, type SchemaNode } from "../schema/schema-node.js";
import { addTotals, findHeaviest, type LogWithStatistics, OuterElement } from "./weights.js";

/**
 * If the two heaviest rows of a table together weigh more than this, elements are detached from them even though that
 * changes the tables. Workers shred rows in parallel, and each needs several times the weight in memory.
 */
const MAX_ROW_WEIGHT = 100e6;
/** Elements are detached from such rows until no more than this is left. */
const MAX_WEIGHT_LEFT = MAX_ROW_WEIGHT / 8;

export interface Rounds {
  /** The round of each detached element. */
  detached: Map<SchemaNode, number>;
  /** The round of the root elements. */
  last: number;
  /** The detached elements that would otherwise have been a list in a row above, or in its text and XML. */
  moved: SchemaNode[];
}

export const UNDIVIDED: Rounds = { detached: new Map(), last: 1, moved: [] };

interface RoundOptions {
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

export async function planRounds(
  schema: SchemaNode,
  spool: { logs(): Iterable<LogWithStatistics> },
  { flat, batch, signal }: RoundOptions,
): Promise<Rounds> {
  const maxWeight = Math.min(batch, MAX_ROW_WEIGHT / 2);
  const document = new OuterElement(schema, null);
  addTotals(document, spool.logs());
  if (document.total <= maxWeight) return UNDIVIDED;
  await findHeaviest(document, spool.logs(), signal);
  const rounds: Rounds = { detached: new Map(), last: 1, moved: [] };

  /** Detaches what makes an element heavy, and returns the first round that can take the rest of it. */
  function divide(outer: OuterElement): number {
    let round = holdsRecords(outer.schema) || hasTextAroundChildren(outer.schema) ? 1 : 0;
    if (outer.heaviest <= maxWeight) return round;
    let rest = outer.total;
    const detach = ({ element }: Candidate): void => {
      const own = divide(element);
      rounds.detached.set(element.schema, own);
      round = Math.max(round, own + 1);
      rest -= element.total;
    };
    const changesTables = ({ element: { schema }, inText }: Candidate): boolean =>
      inText || !(flat || schema.dropped || holdsRecords(schema));
    const candidates = candidatesIn(outer, false).sort((a, b) => b.element.total - a.element.total);
    for (const candidate of candidates) if (!changesTables(candidate)) detach(candidate);
    if (Math.min(outer.heaviest + outer.secondHeaviest, rest) <= MAX_ROW_WEIGHT) return round;
    for (const candidate of candidates.filter(changesTables)) {
      if (rest <= MAX_WEIGHT_LEFT) break;
      if (!candidate.element.schema.dropped) rounds.moved.push(candidate.element.schema);
      detach(candidate);
    }
    return round;
  }

  for (const root of document.children.values()) if (root) rounds.last = Math.max(rounds.last, divide(root));
  return rounds;
}

/** The outermost elements inside this one that repeat or are dropped. */
function candidatesIn({ schema, children }: OuterElement, isInText: boolean): Candidate[] {
  const inText = isInText || schema.type?.is === "text";
  return [...children.values()].flatMap((element) => {
    if (!element || element.takesAttributes) return [];
    return element.schema.repeats || element.schema.dropped ? [{ element, inText }] : candidatesIn(element, inText);
  });
}

/**
 * Whether this element or one in it has a text column and also child elements. A remainder lacks some of the white
 * space in such text, so the element must wait for a later round to get the same value as if it were not detached.
 */
function hasTextAroundChildren({ type, children }: SchemaNode): boolean {
  return [...children.values()].some(
    (child) => (type?.is === "text" && !child.xmlName.isAttribute) || hasTextAroundChildren(child),
  );
}
