// Decides the white space between markup.
//
// Whether an element has character data is known only at its end, so its output waits until then. An element that
// grows past LOOKAHEAD first is settled as having none, and is copied as it is from its first text on, if one comes.
// Size is measured without the white space that may be replaced, so a second pass decides everything the same way.

export interface IndentOptions {
  /** One level of indentation. With "", no white space is added and ignorable white space is dropped. */
  indent: string;
  lineSeparator: string;
}

/** In characters, with each piece of markup counted as MARKUP_WEIGHT. */
const LOOKAHEAD = 1 << 20;
const MARKUP_WEIGHT = 1024;

interface Level {
  parent: Level | null;
  depth: number;
  /** It has character data. Once its output has begun: it or an ancestor has. */
  mixed: boolean;
  /** `xml:space="preserve"` is in force. */
  preserve: boolean;
  hasMarkup: boolean;
  /** The weight when it opened, and the index of its first waiting piece. */
  weight: number;
  first: number;
}

export class Indenter {
  private level: Level | null = null;
  /** The open elements that are not settled, outermost first. */
  private unsettled: Level[] = [];
  private weight = 0;
  private blank = "";
  // The waiting pieces. One with a level is a gap in it: `pieces` has its own white space and `breaks` the new one.
  private pieces: string[] = [];
  private gaps: (Level | null)[] = [];
  private breaks: string[] = [];
  private written = 0;
  private readonly lineStarts: string[] = [];

  constructor(
    private readonly options: IndentOptions,
    private readonly write: (text: string) => void,
  ) {}

  /** The depth of the outermost open element whose output waits, or Infinity. */
  get heldDepth(): number {
    return this.unsettled[0]?.depth ?? Number.POSITIVE_INFINITY;
  }

  /** Which of the open elements have character data, outermost first. */
  get mixed(): boolean[] {
    const flags: boolean[] = [];
    for (let level = this.level; level !== null; level = level.parent) flags.push(level.mixed);
    return flags.reverse();
  }

  /** The line break and indentation before markup at a depth. */
  lineStart(depth: number): string {
    const { indent, lineSeparator } = this.options;
    this.lineStarts[depth] ??= indent === "" ? "" : lineSeparator + indent.repeat(depth);
    return this.lineStarts[depth];
  }

  /** Comes before a start tag, a comment or a processing instruction. */
  beforeMarkup(spaced: boolean): void {
    const { level } = this;
    if (level === null) return;
    const start = this.lineStart(level.depth);
    this.gap(level, spaced && level.hasMarkup && start !== "" ? this.options.lineSeparator + start : start);
    level.hasMarkup = true;
    this.grow(MARKUP_WEIGHT);
  }

  /** Comes after a start tag. `preserve` is its `xml:space`, if it has one. */
  open(preserve: boolean | undefined): void {
    const level = this.push(preserve, this.level?.mixed ?? false);
    if (!level.mixed) this.unsettled.push(level);
  }

  /** Takes up an element that an earlier indenter left open and settled. */
  resume(preserve: boolean | undefined, mixed: boolean): void {
    this.push(preserve, mixed).hasMarkup = true;
  }

  /** Comes before an end tag. */
  close(): void {
    const level = this.level as Level;
    this.gap(level, level.hasMarkup ? this.lineStart(level.depth - 1) : this.blank);
    this.level = level.parent;
    if (this.unsettled.at(-1) !== level) return;
    this.unsettled.pop();
    if (this.unsettled.length === 0) this.release();
  }

  markup(text: string): void {
    if (this.unsettled.length === 0) {
      this.write(text);
      return;
    }
    this.pieces.push(text);
    this.gaps.push(null);
  }

  /** `size` is that of the data, before escaping. */
  characters(text: string, size: number): void {
    (this.level as Level).mixed = true;
    this.markup(this.blank + text);
    this.blank = "";
    this.grow(size);
  }

  whitespace(text: string): void {
    const level = this.level as Level;
    if (level.mixed || level.preserve) this.markup(text);
    else this.blank += text;
  }

  /** Settles every open element, so that nothing waits. */
  flush(): void {
    this.unsettled = [];
    this.release();
  }

  private push(preserve: boolean | undefined, mixed: boolean): Level {
    const parent = this.level;
    this.level = {
      parent,
      depth: (parent?.depth ?? 0) + 1,
      mixed,
      preserve: preserve ?? parent?.preserve ?? false,
      hasMarkup: false,
      weight: this.weight,
      first: this.pieces.length,
    };
    return this.level;
  }

  private gap(level: Level, replacement: string): void {
    const { blank } = this;
    this.blank = "";
    if (level.mixed || level.preserve || blank === replacement) {
      if (blank !== "") this.markup(blank);
    } else if (this.unsettled.length === 0) {
      this.write(replacement);
    } else {
      this.breaks[this.pieces.length] = replacement;
      this.pieces.push(blank);
      this.gaps.push(level);
    }
  }

  private grow(weight: number): void {
    this.weight += weight;
    while (this.unsettled.length > 0 && this.weight - this.unsettled[0].weight > LOOKAHEAD) {
      this.unsettled.shift();
      this.release();
    }
  }

  /** Writes the pieces before the outermost unsettled element. */
  private release(): void {
    const end = this.unsettled[0]?.first ?? this.pieces.length;
    let text = "";
    for (let i = this.written; i < end; i++) {
      const level = this.gaps[i];
      text += level === null || inheritsMixed(level) ? this.pieces[i] : this.breaks[i];
    }
    this.written = end;
    if (this.unsettled.length === 0) this.pieces.length = this.gaps.length = this.written = 0;
    this.write(text);
  }
}

function inheritsMixed(level: Level): boolean {
  for (let at: Level | null = level; at !== null; at = at.parent) if (at.mixed) return true;
  return false;
}
