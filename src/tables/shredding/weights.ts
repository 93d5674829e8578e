// Measures the weight of the elements outside the records, not counting the records in them. rounds.ts plans from these
// weights. They depend only on the document, and not on how it was cut into logs.

import { setImmediate } from "node:timers/promises";
import * as L from "../../xml/log/layout.js";
import { ROOT_SCOPE, type Scope } from "../../xml/model/namespaces.js";
import { NODE_WEIGHT } from "../kernel/layout.js";
import { type NodeName, resolveName, scopeInside } from "../node-name.js";
import {
  entriesByName,
  entryFor,
  holdsRecords,
  isOther,
  nestsInItself,
  type SchemaNode,
} from "../schema/schema-node.js";
import { pathsOf, type SegmentStatistics, unpackName } from "../statistics/segment-statistics.js";

/**
 * The extra weight of a node that the schema does not list, which takes more memory because its name is stored with it.
 */
export const UNLISTED_WEIGHT = 200;

export interface LogWithStatistics {
  statistics: SegmentStatistics;
  length: number;
  /** Fills `target` with the log. */
  read(target: Uint8Array): void;
}

/** An element of the schema that lies outside the records. */
export class OuterElement {
  /**
   * The child elements by the ids of their names, with null for a record. It is empty if the element is dropped or
   * recursive.
   */
  readonly children = new Map<string, OuterElement | null>();
  /**
   * The weight of all its occurrences together, of the heaviest one, and of the second heaviest, each with its content.
   */
  total = 0;
  heaviest = 0;
  secondHeaviest = 0;
  /** Whether it stands for its parent's unlisted nodes, and some of those are attributes. */
  takesAttributes = false;
  private entries: ReadonlyMap<string, SchemaNode> | undefined;

  constructor(
    readonly schema: SchemaNode,
    readonly parent: OuterElement | null,
  ) {
    if (schema.dropped || nestsInItself(schema)) return;
    for (const [id, child] of schema.children) {
      const isRecord = child.record || (child.dropped && holdsRecords(child));
      if (!child.xmlName.isAttribute) this.children.set(id, isRecord ? null : new OuterElement(child, this));
    }
  }

  /** Returns null for a record, and undefined for a child whose weight counts as this element's own. */
  child(name: NodeName): OuterElement | null | undefined {
    this.entries ??= entriesByName(this.schema);
    const entry = entryFor(this.entries, name);
    return entry && this.children.get(entry.xmlName.id);
  }
}

/** Sets `total` and `takesAttributes` from the statistics, without reading the logs. */
export function addTotals(document: OuterElement, logs: Iterable<LogWithStatistics>): void {
  for (const { statistics } of logs) {
    // For each path, the element that its weight counts for, and whether the path is that element's own.
    const holders: (OuterElement | null)[] = [];
    const areOwn: boolean[] = [];
    for (const { parent, name, count, weight } of pathsOf(statistics)) {
      const outer = parent < 0 ? document : holders[parent];
      const own = outer && (parent < 0 || areOwn[parent]) ? outer.child(name) : undefined;
      if (own && name.isAttribute && isOther(own.schema)) own.takesAttributes = true;
      const holder = own === undefined ? outer : own;
      holders.push(holder);
      areOwn.push(own !== undefined);
      const extra = own && !name.isAttribute && isOther(own.schema) ? count * UNLISTED_WEIGHT : 0;
      for (let at = holder; at; at = at.parent) at.total += weight + extra;
    }
  }
}

/** A path as one log writes it. */
interface WrittenPath {
  element: OuterElement | null | undefined;
  scope: Scope;
  /** By the ids of names. */
  children: Map<number, WrittenPath> | undefined;
}

/** Sets `heaviest` and `secondHeaviest`. This has to read every log. */
export async function findHeaviest(
  document: OuterElement,
  logs: Iterable<LogWithStatistics>,
  signal: AbortSignal,
): Promise<void> {
  const weigher = new Weigher(document);
  let buffer = Buffer.alloc(0);
  for (const { statistics, length, read } of logs) {
    if (buffer.length < length + 4) buffer = Buffer.allocUnsafeSlow(2 * length + 4);
    read(buffer.subarray(0, length));
    weigher.add(statistics, new DataView(buffer.buffer), length);
    await setImmediate();
    signal.throwIfAborted();
  }
  weigher.finish();
}

class Weigher {
  /** The open elements that are being weighed, and the weight before the start of each. */
  private readonly open: WrittenPath[];
  private readonly starts = [0];
  /** How many elements are open inside the last of those, and whether the outermost of them is a record. */
  private depth = 0;
  private inRecord = false;
  private weight = 0;

  constructor(document: OuterElement) {
    this.open = [{ element: document, scope: ROOT_SCOPE, children: undefined }];
  }

  add({ names }: SegmentStatistics, log: DataView, length: number): void {
    const { open, starts } = this;
    let { depth, inRecord, weight } = this;
    for (const path of open) path.children = undefined;
    for (let at = 0; at < length; ) {
      const event = log.getUint32(at, true);
      const operation = event & L.OPERATION_MASK;
      const argument = event >>> L.OPERATION_BITS;
      if (operation === L.LOG_START) {
        const path = depth === 0 ? childPath(open[open.length - 1], argument, names) : undefined;
        if (path?.element) {
          open.push(path);
          starts.push(weight);
          if (isOther(path.element.schema)) weight += UNLISTED_WEIGHT;
        } else if (depth++ === 0) inRecord = path?.element === null;
        if (!inRecord) weight += NODE_WEIGHT;
        at += 4;
      } else if (operation === L.LOG_END) {
        if (!inRecord) weight++;
        if (depth === 0) this.close(weight);
        else if (--depth === 0) inRecord = false;
        at++;
      } else if (operation === L.LOG_ATTRIBUTE) {
        const size = log.getUint32(at + 4, true);
        if (!inRecord) weight += NODE_WEIGHT + size;
        at += 8 + size;
      } else {
        const isText = operation === L.LOG_TEXT;
        if (!inRecord) weight += isText ? argument : ((event & 0xff) >> L.OPERATION_BITS) + 1;
        at += isText ? 4 + argument : 1;
      }
    }
    [this.depth, this.inRecord, this.weight] = [depth, inRecord, weight];
  }

  /** Closes the elements that are still open, as they are at the end of a sample. */
  finish(): void {
    while (this.open.length > 1) this.close(this.weight);
  }

  private close(weight: number): void {
    const element = (this.open.pop() as WrittenPath).element as OuterElement;
    const own = weight - (this.starts.pop() as number);
    element.secondHeaviest = Math.max(element.secondHeaviest, Math.min(element.heaviest, own));
    element.heaviest = Math.max(element.heaviest, own);
  }
}

function childPath(parent: WrittenPath, id: number, names: SegmentStatistics["names"]): WrittenPath {
  parent.children ??= new Map();
  let path = parent.children.get(id);
  if (!path) {
    const written = unpackName(names[id]);
    const scope = scopeInside(parent.scope, written);
    path = { element: parent.element?.child(resolveName(written, scope, false)), scope, children: undefined };
    parent.children.set(id, path);
  }
  return path;
}
