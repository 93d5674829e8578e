// A shortcut for a plan whose only job is whole records as JSON: the scanner logs them, and the kernel writes them.
// It gives the part that the rows consumer would. At an error or anything rare, that consumer reads the chunk instead.

import type { Selector } from "../../columns/json-records.js";
import { recordsAsJson } from "../../columns/json-records.js";
import type { Locate } from "../../errors/origin.js";
import { copyOf, freeBlock } from "../../package/bulk.js";
import type { Partials } from "../../protocol/messages.js";
import { LogWriter } from "../../xml/log/log-writer.js";
import type { Limits } from "../../xml/model/limits.js";
import type { Element } from "../../xml/model/nodes.js";
import type { Handler } from "../../xml/reader/events.js";
import type { Listener, Shortcut } from "../consumer.js";
import type { RenderedPart } from "./rows.js";

/** A chunk with a longer log has a record that no cut may divide. */
const LONGEST_LOG = 128 << 20;
/** A node takes at least 4 bytes of a log, and counts 200 towards the size of a kept record. */
const BYTES_TO_SIZE = 64;

export function loggedJson<State>(selector: Selector<State>, isArray: boolean, limits: Limits): Shortcut {
  return {
    description: "the scanner logs the records, and the kernel writes their JSON",
    listen: () => new JsonListener(selector, isArray, limits),
  };
}

class JsonListener<State> implements Listener<RenderedPart>, Handler {
  readonly handler: Handler = this;
  readonly log: LogWriter = new LogWriter(freeBlock(), LONGEST_LOG);
  readonly culprit = undefined;
  readonly holdsWhole = true;
  /** By depth, for the open elements that the scanner has told of. */
  private readonly states: State[];
  private open: number[] = [];
  private written: { count: number; bytes: Uint8Array } | undefined;

  constructor(
    private readonly selector: Selector<State>,
    private readonly isArray: boolean,
    private readonly limits: Limits,
  ) {
    this.states = [selector.start];
  }

  get heldDepth(): number {
    const depth = this.states.findIndex((state) => this.selector.selects(state));
    return depth < 0 ? Number.POSITIVE_INFINITY : depth;
  }

  get items(): number {
    return this.written?.count ?? 0;
  }

  unitDepth(): number {
    return Number.POSITIVE_INFINITY;
  }

  begin(open: readonly Element[]): void {
    this.open = open.slice(1).map(({ name }) => this.log.idOf(name));
    for (const element of open.slice(1)) this.ancestor(element);
  }

  accepts(failed: boolean): boolean {
    const { selector, open, isArray, limits } = this;
    const mostBytes = Math.min(Math.floor(limits.recordSize / BYTES_TO_SIZE), LONGEST_LOG);
    const json = failed
      ? undefined
      : recordsAsJson(this.log, { selector, open, isArray, mostBytes, deepest: limits.depth });
    if (json) this.written = { count: json.count, bytes: copyOf(json.bytes) };
    return json !== undefined;
  }

  pause(): void {}

  take(_: Locate, rows: Partials["rows"]): RenderedPart {
    const bytes = this.written?.bytes ?? new Uint8Array();
    return { count: this.items, ends: null, runs: [], guarded: 0, cells: [], rows: rows.push({ table: 0, bytes }) - 1 };
  }

  ancestor({ depth, localName }: Element): void {
    this.states[depth] = this.selector.child(this.states[depth - 1], localName);
  }

  start(element: Element): void {
    if (element.parent === null) return;
    this.ancestor(element);
    this.log.tag(element);
  }

  end({ depth }: Element): void {
    this.states.length = Math.max(depth, 1);
  }

  whole(): void {}

  text(): void {}

  aside(): void {}

  prolog(): void {}
}
