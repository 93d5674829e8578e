// Indents the root elements of one segment, for `format`.

import type { Limits } from "../xml/model/limits.js";
import type { Element } from "../xml/model/nodes.js";
import { LogRun, type Naming } from "./log-run.js";

const OUTPUT_CAPACITY = 32 << 20;

export interface FormatSettings {
  /** One level: spaces, or a tab. */
  indent: string;
  /** The index of the mark that says whether an open element has character data. */
  mark: number;
  limits: Limits;
  symbolOf: Naming["symbolOf"];
}

export class FormatRun extends LogRun {
  private readonly output: number;
  /** The bytes at the start of the log that have been written, and are kept in case they must be written again. */
  private written = 0;

  constructor(private readonly settings: FormatSettings) {
    const { indent, limits, symbolOf } = settings;
    super({ marksSections: true, skipsDefaults: true }, { symbolOf, prefixes: [] });
    const { exports } = this.kernel;
    exports.resetMarkup(limits.depth);
    exports.resetIndenter(limits.depth);
    exports.beginIndenting(indent.charCodeAt(0), indent.length, 0);
    this.output = exports.newSink(OUTPUT_CAPACITY);
  }

  heldDepth(): number {
    this.catchUp();
    return this.kernel.exports.unsettledDepth() || Number.POSITIVE_INFINITY;
  }

  /** Writes text that stands outside the root elements. */
  write(text: string): void {
    this.catchUp();
    const bytes = Buffer.from(text);
    this.kernel.exports.append(this.output, this.kernel.put(bytes), bytes.length);
  }

  override pause(open: readonly Element[]): void {
    super.pause(open);
    for (const element of open.slice(1))
      element.setMark(this.settings.mark, this.kernel.exports.isMixedAt(element.depth));
  }

  /** Call this after `finish`. The bytes are valid until the kernel is next used. */
  bytes(): Buffer {
    this.kernel.exports.endIndenting(this.output);
    return this.kernel.contentOf(this.output);
  }

  protected resume(element: Element, event: number): void {
    this.kernel.exports.resumeLevel(event, element.mark(this.settings.mark) === 1);
  }

  protected run(from: number, to: number): number {
    const { exports } = this.kernel;
    exports.putIndented(this.output, from + this.written, to, 0);
    const kept = exports.keepUnsettled(to, from);
    this.written = to - kept;
    return kept;
  }

  protected openTag(depth: number): number {
    return this.kernel.exports.takeLevelTag(depth);
  }
}
