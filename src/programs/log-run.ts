// Passes the event log of one segment through the row kernel, block by block, while each block is still in the processor's
// cache. The listener calls `begin`, lets the scanner write to `log`, and then calls `finish` and `pause`.

import { Escaper } from "../output/xml/escaping.js";
import * as L from "../xml/log/layout.js";
import { type LogName, type LogOptions, LogWriter } from "../xml/log/log-writer.js";
import { Name } from "../xml/model/names.js";
import { type Element, Leaf } from "../xml/model/nodes.js";
import { NeedsEvents } from "../xml/scanner/scanner-log.js";
import { RowKernel } from "./kernel.js";
import { MAX_NAMES } from "./layout.js";

/** If one record has a longer log than this, the segment is read again with events. */
const LOG_CAPACITY = 96 << 20;

export interface Naming {
  symbolOf(local: string): number;
  /** The prefixes that programs ask for, which are numbered from 1. */
  prefixes: readonly string[];
}

export const NO_NAMING: Naming = { symbolOf: () => 0, prefixes: [] };

/** An open element's attributes, as the log has them. */
type Attributes = [name: string, value: string][];

export abstract class LogRun {
  readonly log: LogWriter;
  protected readonly kernel: RowKernel = RowKernel.fresh();
  /** The address of the log. `begin` allocates it, above all that the subclass has set up. */
  protected region = 0;
  /** The approximate input offset of the record whose end the kernel is waiting for. */
  idleAt: number | undefined;
  /** The bytes that the last `catchUp` left in the log, because their record had not ended. */
  private left = 0;
  private named = 0;
  private readonly firstIds = new Map<string, number>();
  /** By depth, from the root's at 0. */
  private readonly openAttributes: Attributes[] = [];

  constructor(
    options: LogOptions,
    private readonly naming: Naming = NO_NAMING,
  ) {
    this.log = new LogWriter(undefined, {
      ...options,
      afterScan: (offset) => {
        // Waits until the log has doubled, so that a long record is not read again from its start for each block.
        const done = this.log.size >= 2 * this.left ? this.catchUp() : 0;
        if (done > 0 || this.left === 0) this.idleAt = offset;
        options.afterScan?.(offset);
      },
      buffer: (size) => {
        if (size >= LOG_CAPACITY) throw new NeedsEvents();
        return this.kernel.bytes.subarray(this.region, this.region + LOG_CAPACITY - 1);
      },
    });
    this.kernel.exports.resetNames();
  }

  /** Tells the kernel of the elements that are open where the segment starts. */
  begin(open: readonly Element[]): void {
    this.region = this.kernel.exports.allocate(LOG_CAPACITY);
    for (const element of open.slice(1)) {
      this.log.tag(element);
      this.prepare();
      this.resume(element, this.region);
      this.log.drop(this.log.size);
    }
  }

  /** The depth of the outermost of the open elements that no cut may divide, or Infinity. */
  abstract heldDepth(open: readonly Element[]): number;

  /** Runs the kernel on the rest of the log. */
  finish(): void {
    this.catchUp(this.log.size);
    if (this.left > 0) throw new NeedsEvents();
  }

  /** Gives the open elements the attributes that were only logged, because the next chunk's context needs them. */
  pause(open: readonly Element[]): void {
    open.slice(1).forEach((element, index) => {
      const { qname, projected } = element;
      const logged = this.openAttributes[index] ?? [];
      // A tag for which the DTD declares attributes was reported with all its attributes.
      if (logged.length === 0 || qname.declared !== null) return;
      element.attributes = logged
        .map(([name, value]) => new Leaf("attribute", this.nameOf(name), value, element, 0))
        .filter(({ qname }) => projected.attributes[qname.symbol] === 1);
    });
  }

  /** Opens an element that started before the segment. `event` is the address of its start event. */
  protected abstract resume(element: Element, event: number): void;

  /** Returns the address up to which the log is no longer needed. */
  protected abstract run(from: number, to: number): number;

  /** The address of an open element's start tag; 0 if an earlier call has given it, and -1 if fewer are open. */
  protected abstract openTag(depth: number): number;

  /** Runs the kernel on the first `size` bytes of the log, and drops those that it is done with. Returns their number. */
  protected catchUp(size: number = this.log.closedSize): number {
    this.prepare();
    const done = this.run(this.region, this.region + size) - this.region;
    let depth = 1;
    for (let tag = this.openTag(depth); tag >= 0; tag = this.openTag(++depth))
      if (tag > 0) this.openAttributes[depth - 1] = this.tagAt(tag).attributes;
    this.openAttributes.length = depth - 1;
    this.log.drop(done);
    this.left = size - done;
    return done;
  }

  protected tagAt(address: number): { name: LogName; attributes: Attributes } {
    const { kernel } = this;
    const { bytes } = kernel;
    const nameAt = (event: number): LogName => this.log.names[bytes.readUInt32LE(event) >>> L.OPERATION_BITS];
    const attributes: Attributes = [];
    for (let at = address + 4; (bytes[at] & L.OPERATION_MASK) === L.LOG_ATTRIBUTE; at += 8 + bytes.readUInt32LE(at + 4))
      attributes.push([nameAt(at).text, kernel.textAt(at + 8, bytes.readUInt32LE(at + 4))]);
    return { name: nameAt(address), attributes };
  }

  protected nameOf(text: string): Name {
    return new Name(text, this.naming.symbolOf(text.slice(text.indexOf(":") + 1)));
  }

  /** Tells the kernel of the new names, and ends the log with an event that is no attribute. */
  private prepare(): void {
    const { kernel, firstIds, log } = this;
    if (log.names.length > MAX_NAMES) throw new NeedsEvents();
    for (; this.named < log.names.length; this.named++) {
      const { text, declarations } = log.names[this.named];
      const { symbol, prefix } = this.nameOf(text);
      const tag = Buffer.from(text + declarationsText(declarations));
      if (!firstIds.has(text)) firstIds.set(text, this.named);
      const prefixNumber = this.naming.prefixes.indexOf(prefix) + 1;
      const first = firstIds.get(text) as number;
      kernel.exports.setName(
        this.named,
        kernel.put(tag),
        Buffer.byteLength(text),
        tag.length,
        symbol,
        prefixNumber,
        first,
      );
    }
    kernel.bytes[this.region + log.size] = L.LOG_END;
  }
}

const ESCAPER = new Escaper("UTF-8");

/** Writes namespace declarations as an XmlWriter does. */
export function declarationsText(declarations: Iterable<[prefix: string, uri: string]>): string {
  return [...declarations]
    .filter(([prefix]) => prefix !== "xml")
    .map(([prefix, uri]) => ` xmlns${prefix && `:${prefix}`}="${ESCAPER.attribute(uri, '"')}"`)
    .join("");
}
