// The `format` command: every event goes to an XmlWriter with an indenter.

import { located } from "../errors/errors.js";
import type { Locate } from "../errors/origin.js";
import { copyLeaf, copyStartTag, copyText, isDefaulted } from "../output/xml/copy.js";
import type { Indenter } from "../output/xml/indenter.js";
import type { XmlWriterOptions } from "../output/xml/xml-writer.js";
import { XmlWriter } from "../output/xml/xml-writer.js";
import type { Partials } from "../protocol/messages.js";
import { normalizeLineEnds } from "../xml/model/characters.js";
import type { Prolog } from "../xml/model/context.js";
import type { Element, Leaf } from "../xml/model/nodes.js";
import type { Handler } from "../xml/reader/events.js";
import type { EventConsumer, Listener } from "./consumer.js";
import { ALL } from "./consumer.js";
import { ByteBuffer } from "./rows/row-buffer.js";
import type { RenderedPart } from "./rows/rows.js";
import { rowsMerger } from "./rows/rows.js";
import type { Table } from "./rows/table.js";

/** `mark` is the index of the mark that says whether an open element has character data. */
type Options = XmlWriterOptions & { mark: number };

export function reformatConsumer(table: Table, options: Options): EventConsumer<RenderedPart> {
  return {
    enough: ALL,
    holds: "output",
    description: null,
    listen: () => new Reformatter(options),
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

  /** Whether an open element has character data travels across the cut in a mark. */
  pause(open: readonly Element[]): void {
    this.writeStart();
    this.writer.flush().indenter?.mixed.forEach((mixed, i) => {
      open[i + 1]?.setMark(this.options.mark, Number(mixed));
    });
  }

  take(_: Locate, rows: Partials["rows"]): RenderedPart {
    // After an error too, what is settled is written.
    this.writer.drain();
    return {
      count: 1,
      ends: null,
      runs: [],
      guarded: 0,
      cells: [],
      rows: rows.push({ table: 0, bytes: this.output.take() }) - 1,
    };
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

  prolog(part: "declaration" | "doctype", { standalone, doctype }: Prolog): void {
    if (part === "declaration") this.writer.startDocument({ standalone: standalone ?? undefined });
    else this.writer.copyDoctype(normalizeLineEnds(doctype as string));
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
