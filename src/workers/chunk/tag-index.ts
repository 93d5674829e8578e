// An index of the tags from some offset on, used to find where a damaged record ends. It is built lazily with `skim`.
// Consecutive damaged records share one index, so that their bytes are skimmed only once.
import { lastAtOrBefore } from "../../errors/position.js";
import { NeedsMoreInput, type Source } from "../../xml/model/source.js";
import { indentAt, LONGEST_INDENT, skim, type Tag } from "../../xml/reader/skim.js";
import { bytesOf } from "./source-bytes.js";

/** A construct that does not end within this many bytes is taken to have lost its end. */
export const REACH = 4 << 20;
const FIRST_STEP = 2048;
const MAX_STEP = 256 << 10;

/** A tag whose offsets count from the start of the source. */
export interface IndexedTag extends Tag {
  index: number;
  indent: number | null;
  /** The matching end tag of a start tag, or the reverse. Only tags of the same name are counted. */
  partner?: IndexedTag;
}

export class TagIndex {
  private readonly tags: IndexedTag[] = [];
  /** By element name: the start tags that have no partner yet, and all the end tags. */
  private readonly unbalanced = new Map<string, IndexedTag[]>();
  private readonly ends = new Map<string, IndexedTag[]>();
  private readonly suspects: IndexedTag[] = [];
  private step = FIRST_STEP;
  private reached: number;

  constructor(
    private readonly source: Source,
    private readonly start: number,
  ) {
    this.reached = start;
  }

  /** Returns the index of the tag at `offset`, or `undefined` if a new TagIndex must be started there. */
  find(offset: number): number | undefined {
    if (offset === this.start) return 0;
    const index = firstFrom(this.tags, offset);
    return this.tags[index]?.at === offset && offset - this.start < 2 * REACH ? index : undefined;
  }

  /** The tag with this index, if there is one that starts before `limit`. */
  get(index: number, limit: number): IndexedTag | undefined {
    while (index >= this.tags.length && this.reached < limit && this.extend());
    return this.tags[index]?.at < limit ? this.tags[index] : undefined;
  }

  /** The end tag that balances a start tag, if it starts before `limit`. */
  closeOf(tag: IndexedTag, limit: number): IndexedTag | undefined {
    while (!tag.partner && this.reached < limit && this.extend());
    return tag.partner && tag.partner.at < limit ? tag.partner : undefined;
  }

  /** Whether an element of this name that is open at `from` ends before `to`. The index must already reach `to`. */
  endsBetween(name: string, from: number, to: number): boolean {
    const ends = this.ends.get(name) ?? [];
    for (let i = firstFrom(ends, from); ends[i]?.at < to; i++) if ((ends[i].partner?.at ?? -1) < from) return true;
    return false;
  }

  /** Whether the tags from `first` up to, but not including, `last` are properly nested. */
  nestsBetween(first: IndexedTag, last: IndexedTag): boolean {
    const open: string[] = [];
    for (const { kind, name } of this.tags.slice(first.index, last.index)) {
      if (kind === "start") open.push(name);
      else if (kind === "end" && open.pop() !== name) return false;
    }
    return open.length === 0;
  }

  /** Whether some tags in an indexed range may really be text inside a CDATA section or an instruction. */
  isDoubtful(from: number, to: number): boolean {
    return this.suspects[firstFrom(this.suspects, from)]?.at < to;
  }

  /** Indexes more of the source. Returns false at the end of the input. */
  private extend(): boolean {
    const { source, reached: from } = this;
    if (from >= source.end && source.complete) return false;
    // A few earlier bytes are read too, to measure the indentation of the first tag.
    const lead = Math.min(from - this.start, LONGEST_INDENT + 1);
    for (let size = this.step; ; size = Math.min(size * 4, REACH)) {
      const final = from + size >= source.end;
      if (final && !source.complete) throw new NeedsMoreInput();
      const data = bytesOf(source, from - lead, from + size);
      // The last tag may be cut off, and is left for the next step.
      const cutOff = final ? data.length : Math.max(data.lastIndexOf(0x3c), lead);
      let done = final || data[cutOff] !== 0x3c ? data.length : undefined;
      let latest = lead;
      for (const tag of skim(data, lead)) {
        const undecided = tag.kind === "open" && !final && !(tag.at === lead && size === REACH);
        if (undecided || (tag.at >= cutOff && tag.at > lead)) {
          done = tag.at;
          break;
        }
        this.add(tag, from - lead, indentAt(data, tag.at));
        latest = tag.end;
      }
      // The last "<" lies in a comment or a similar construct, or starts one. The next step starts after the last tag.
      done ??= latest > lead || size < REACH ? latest : data.length;
      if (done === lead) continue;
      this.reached = from - lead + done;
      this.step = Math.min(this.step * 2, MAX_STEP);
      return true;
    }
  }

  private add({ kind, name, at, end }: Tag, base: number, indent: number | null): void {
    const index = this.tags.length;
    const tag: IndexedTag = { kind, name, at: base + at, end: base + end, index, indent, partner: undefined };
    this.tags.push(tag);
    if (kind === "suspect") this.suspects.push(tag);
    const list = kind === "start" ? this.unbalanced : kind === "end" ? this.ends : undefined;
    if (list && !list.get(name)?.push(tag)) list.set(name, [tag]);
    tag.partner = kind === "end" ? this.unbalanced.get(name)?.pop() : undefined;
    if (tag.partner) tag.partner.partner = tag;
  }
}

/** Returns the index of the first tag that starts at or after `offset`. */
function firstFrom(tags: readonly IndexedTag[], offset: number): number {
  const before = lastAtOrBefore(tags.length, (index) => tags[index].at, offset - 1);
  return tags[before]?.at < offset ? before + 1 : 0;
}
