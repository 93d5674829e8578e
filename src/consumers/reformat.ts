// The `format` command: every event goes to an XmlWriter with an indenter.

import { located } from "../errors/errors.js";
import type { Locate } from "../errors/origin.js";
import { copyLeaf, copyStartTag, copyText, isDefaulted } from "../output/xml/copy.js";
import type { Indenter } from "../output/xml/indenter.js";
import { XmlWriter, type XmlWriterOptions } from "../output/xml/xml-writer.js";
import { handOver } from "../package/bulk.js";
import { FormatRun, type FormatSettings } from "../programs/format-run.js";
import type { Partials } from "../protocol/messages.js";
import type { LogWriter } from "../xml/log/log-writer.js";
import { normalizeLineEnds } from "../xml/model/characters.js";
import type { Prolog } from "../xml/model/context.js";
import type { Element, Leaf } from "../xml/model/nodes.js";
import { type Handler, NO_HANDLER } from "../xml/reader/events.js";
import { ALL, type EventConsumer, type Listener } from "./consumer.js";
import { ByteBuffer } from "./rows/row-buffer.js";
import { type RenderedPart, rowsMerger } from "./rows/rows.js";
import type { Table } from "./rows/table.js";

/** `mark` identifies the mark on each open element that records whether the element has character data. */
type Options = XmlWriterOptions & { mark: number };

/** `kernel` is the settings with which the row kernel does the indenting, or else the reason why the kernel cannot. */
export function reformatConsumer(
  table: Table,
  options: Options,
  kernel: FormatSettings | string,
): EventConsumer<RenderedPart> {
  return {
    enough: ALL,
    holds: "output",
    description: `every node -> the indenter; ${typeof kernel === "string" ? `in JavaScript, because ${kernel}` : "in the kernel"}`,
    listen: (mayLog) => (mayLog && typeof kernel !== "string" ? new KernelFormatter(kernel) : new Reformatter(options)),
    merge: ({ writerOf }) => rowsMerger(writerOf(table)),
  };
}

class Reformatter implements Listener<RenderedPart>, Handler {
  readonly handler: Handler = this;
  readonly culprit = undefined;
  /** The indenter holds only the start of a long element. */
  readonly holdsWhole = false;
  private readonly output = new ByteBuffer();
  private writer!: XmlWriter;
  private started: Element | null = null;

  constructor(private readonly options: Options) {
    this.newWriter();
  }

  get heldDepth(): number {
    const { heldDepth } = this.writer.indenter as Indenter;
    return Math.min(heldDepth, this.started?.depth ?? heldDepth);
  }

  unitDepth(): number {
    return Number.POSITIVE_INFINITY;
  }

  begin(open: readonly Element[]): void {
    for (const element of open.slice(1)) {
      for (const [prefix, uri] of element.declarations) this.writer.bindPrefix(prefix, uri);
      const space = element.attributes.find((attribute) => attribute.name === "xml:space" && !isDefaulted(attribute));
      this.writer.resume(element.name, space && space.value === "preserve", element.mark(this.options.mark) === 1);
    }
  }

  /** Records in a mark whether each open element has character data, so that the next chunk knows. */
  pause(open: readonly Element[]): void {
    this.writeStart();
    this.writer.flush().indenter?.mixed.forEach((mixed, i) => {
      open[i + 1]?.setMark(this.options.mark, Number(mixed));
    });
  }

  take(_: Locate, rows: Partials["rows"]): RenderedPart {
    // Even after an error, the output whose indentation is already decided is written.
    this.writer.drain();
    return partOf(this.output.take(), rows);
  }

  /** The start tag waits for the next event, which tells whether the element is empty. */
  start(element: Element): void {
    this.writeStart();
    if (element.parent !== null) this.started = element;
  }

  end(element: Element): void {
    if (this.started !== null) {
      this.started = null;
      this.write(element, "");
      return;
    }
    if (element.parent !== null) {
      this.writer.endElement();
      return;
    }
    this.writer.flush();
    this.newWriter();
  }

  whole(element: Element, text: string): void {
    this.writeStart();
    this.write(element, text);
  }

  text(value: string, parent: Element, _order: number, sections: number[] | null): void {
    this.writeStart();
    try {
      copyText(this.writer, value, sections);
    } catch (error) {
      throw located(error, parent.offset);
    }
  }

  aside(node: Leaf): void {
    this.writeStart();
    copyLeaf(this.writer, node);
  }

  prolog(part: "declaration" | "doctype", prolog: Prolog): void {
    writeProlog(this.writer, part, prolog);
  }

  private writeStart(): void {
    const { started } = this;
    if (started === null) return;
    this.started = null;
    this.write(started, null);
  }

  /** Writes a whole element with `text`, or else its start tag. */
  private write(element: Element, text: string | null): void {
    const { writer } = this;
    try {
      if (writer.copyChecked(element, text, isDefaulted)) return;
      copyStartTag(writer, element, element.declarations, isDefaulted);
      if (text === null) {
        writer.ready();
      } else {
        copyText(writer, text, null);
        writer.endElement();
      }
    } catch (error) {
      throw located(error, element.offset);
    }
  }

  private newWriter(): void {
    this.writer = new XmlWriter({ ...this.options, writeText: (text) => this.output.write(text) });
  }
}

/** Formats with the row kernel. An XmlWriter writes only what lies outside the root element, such as the prolog. */
class KernelFormatter implements Listener<RenderedPart> {
  readonly culprit = undefined;
  readonly holdsWhole = false;
  readonly handler: Handler;
  readonly log: LogWriter;
  private readonly run: FormatRun;
  private bytes: Uint8Array = new Uint8Array();

  constructor(settings: FormatSettings) {
    const run = new FormatRun(settings);
    this.run = run;
    this.log = run.log;
    let writer = new XmlWriter();
    this.handler = {
      ...NO_HANDLER,
      end({ parent }) {
        if (parent === null) writer = new XmlWriter();
      },
      aside(node) {
        copyLeaf(writer, node);
        run.write(writer.take());
      },
      prolog(part, prolog) {
        writeProlog(writer, part, prolog);
        run.write(writer.take());
      },
      get heldDepth() {
        return run.heldDepth();
      },
    };
  }

  unitDepth(): number {
    return Number.POSITIVE_INFINITY;
  }

  begin(open: readonly Element[]): void {
    this.run.begin(open);
  }

  accepts(failed: boolean): boolean {
    if (failed) return false;
    this.run.finish();
    this.bytes = handOver(this.run.bytes());
    return true;
  }

  pause(open: readonly Element[]): void {
    this.run.pause(open);
  }

  take(_: Locate, rows: Partials["rows"]): RenderedPart {
    return partOf(this.bytes, rows);
  }
}

function writeProlog(writer: XmlWriter, part: "declaration" | "doctype", { standalone, doctype }: Prolog): void {
  if (part === "declaration") writer.startDocument({ standalone: standalone ?? undefined });
  else writer.copyDoctype(normalizeLineEnds(doctype as string));
}

function partOf(bytes: Uint8Array, rows: Partials["rows"]): RenderedPart {
  return { count: 1, ends: null, runs: [], guarded: 0, cells: [], rows: rows.push({ table: 0, bytes }) - 1 };
}
