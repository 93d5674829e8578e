// Decides the white space between markup.
//
// Whether an element has character data is known only at its end, so its content waits until then, in two forms: as
// it came, and indented. An element that grows past LOOKAHEAD first is settled as having none, and is copied as it is
// from its first text on, if one comes. Size is measured without the white space that may be replaced, so a second
// pass decides everything the same way.

export interface IndentOptions {
  /** One level of indentation. With "", no white space is added and ignorable white space is dropped. */
  indent: string;
  lineSeparator: string;
}

/** In characters, with each piece of markup counted as MARKUP_WEIGHT. */
const LOOKAHEAD = 1 << 20;
const MARKUP_WEIGHT = 1024;

class Level {
  readonly depth: number;
  hasMarkup = false;
  /** White space comes before its first child, as in any indented element. */
  spacious = false;
  /** Its last child held character data. */
  afterWords = false;
  /** The content that waits. */
  verbatim = "";
  indented = "";
  /** Ignorable white space since the last markup. */
  blank = "";

  constructor(
    readonly parent: Level | null,
    /** It has character data, or an ancestor had some before it. */
    public mixed: boolean,
    /** `xml:space="preserve"` is in force. */
    readonly preserve: boolean,
    /** Its content is written as it comes. */
    public settled: boolean,
    /** The indenter's weight when it opened. */
    readonly weight: number,
  ) {
    this.depth = parent === null ? 1 : parent.depth + 1;
  }
}

export class Indenter {
  private level: Level | null = null;
  /** The outermost open element that is not settled. */
  private waiting: Level | null = null;
  private weight = 0;
  private readonly lineStarts: string[] = [];

  constructor(
    private readonly options: IndentOptions,
    private readonly target: { output(text: string): void },
  ) {}

  /** The depth of the outermost open element whose output waits, or Infinity. */
  get heldDepth(): number {
    return this.waiting?.depth ?? Number.POSITIVE_INFINITY;
  }

  /** Which of the open elements have character data, outermost first. */
  get mixed(): boolean[] {
    return this.levels().map(({ mixed }) => mixed);
  }

  /** The line break and indentation before markup at a depth. */
  lineStart(depth: number): string {
    const { indent, lineSeparator } = this.options;
    while (this.lineStarts.length <= depth) {
      this.lineStarts.push(indent === "" ? "" : lineSeparator + indent.repeat(this.lineStarts.length));
    }
    return this.lineStarts[depth];
  }

  /** Comes before a start tag, a comment or a processing instruction. */
  beforeMarkup(spaced: boolean): void {
    const { level } = this;
    if (level === null) return;
    const { blank } = level;
    if (!level.hasMarkup) level.spacious = blank !== "";
    // In <p><b>two</b> <i>words</i></p> the space is character data.
    else if (level.afterWords && !level.settled && !level.spacious && blank !== "" && !blank.includes("\n"))
      level.mixed = true;
    level.afterWords = false;
    const start = this.lineStart(level.depth);
    this.gap(level, spaced && level.hasMarkup && start !== "" ? this.options.lineSeparator + start : start);
    level.hasMarkup = true;
    this.grow(MARKUP_WEIGHT);
  }

  /** Comes after a start tag. `preserve` is its `xml:space`, if it has one. */
  open(preserve: boolean | undefined): void {
    const parent = this.level;
    const mixed = parent?.mixed ?? false;
    this.level = new Level(
      parent,
      mixed,
      preserve ?? parent?.preserve ?? false,
      mixed && this.waiting === null,
      this.weight,
    );
    if (!this.level.settled) this.waiting ??= this.level;
  }

  /** Takes up an element that an earlier indenter left open and settled. */
  resume(preserve: boolean | undefined, mixed: boolean): void {
    this.level = new Level(this.level, mixed, preserve ?? this.level?.preserve ?? false, true, this.weight);
    this.level.hasMarkup = true;
  }

  /** Comes before an end tag. */
  close(): void {
    const level = this.level as Level;
    this.gap(level, level.hasMarkup ? this.lineStart(level.depth - 1) : level.blank);
    this.level = level.parent;
    if (level.parent) level.parent.afterWords = level.mixed;
    if (level.settled) return;
    if (this.waiting === level) this.waiting = null;
    this.add(level.verbatim, level.mixed ? level.verbatim : level.indented);
  }

  /** `size` is that of the character data inside it, if it is a whole element. */
  markup(text: string, size = 0): void {
    this.add(text, text);
    if (size === 0) return;
    (this.level as Level).afterWords = true;
    this.grow(size);
  }

  /** `size` is that of the data, before escaping. */
  characters(text: string, size: number): void {
    const level = this.level as Level;
    level.mixed = true;
    this.gap(level, "");
    this.markup(text, size);
  }

  whitespace(text: string): void {
    const level = this.level as Level;
    if (level.mixed || level.preserve) this.add(text, text);
    else level.blank += text;
  }

  /** Settles every open element, so that nothing waits. */
  flush(): void {
    while (this.waiting !== null) this.settle(this.waiting);
  }

  private levels(): Level[] {
    const levels: Level[] = [];
    for (let level = this.level; level !== null; level = level.parent) levels.push(level);
    return levels.reverse();
  }

  private add(verbatim: string, indented: string): void {
    const { level } = this;
    if (level === null || level.settled) {
      this.target.output(indented);
    } else {
      level.verbatim += verbatim;
      level.indented += indented;
    }
  }

  private gap(level: Level, replacement: string): void {
    const { blank } = level;
    level.blank = "";
    this.add(blank, level.mixed || level.preserve ? blank : replacement);
  }

  private grow(weight: number): void {
    this.weight += weight;
    while (this.waiting !== null && this.weight - this.waiting.weight > LOOKAHEAD) this.settle(this.waiting);
  }

  private settle(level: Level): void {
    this.target.output(level.mixed ? level.verbatim : level.indented);
    level.settled = true;
    level.verbatim = level.indented = "";
    let inner = this.level as Level;
    while (inner !== level && inner.parent !== level) inner = inner.parent as Level;
    this.waiting = inner === level ? null : inner;
  }
}
