// Which members of an archive are read. Paths count from the outermost archive, and go through those inside it.

import picomatch from "picomatch";
import { isArchiveName } from "../members.js";

/** "named": read it, whatever it is called. "included": read it if it is XML. "passed": look for members inside it. */
export type Verdict = "named" | "included" | "passed" | "no";

const WILD = /[*?[{]/;
const RANKS: Verdict[] = ["no", "passed", "included", "named"];

/** A text that is a path itself matches that, whatever characters it has. */
function matcherOf(glob: string): (path: string) => boolean {
  const matches = WILD.test(glob) ? picomatch(glob.replace(/(?<!\\)[()|]/g, "\\$&"), { nonegate: true }) : undefined;
  return (path) => path === glob || matches?.(path) === true;
}

/** One that is not `anchored` matches a name at any depth. */
function judge(written: string, anchored: boolean): (path: string) => Verdict {
  const glob = written.replace(/^(\.?\/+)+|\/+$/g, "");
  const steps = glob.split("/");
  const anywhere = !anchored && !/\/./.test(written);
  const matches = matcherOf(glob);
  const starts = steps.map((_, i) => matcherOf(steps.slice(0, i + 1).join("/")));
  // "*" does not ask for images too, but "*.dat" asks for just those.
  const isSpecific = !WILD.test(glob.replace(/.*\//, "")) || /\.(\w+|\{[\w,]+\})$/.test(glob);
  return (path) => {
    const names = path.split("/");
    const matchesUpTo = (i: number): boolean => matches(anywhere ? names[i] : names.slice(0, i + 1).join("/"));
    if (matchesUpTo(names.length - 1)) return isSpecific ? "named" : "included";
    if (names.some((_, i) => matchesUpTo(i))) return "included";
    return isArchiveName(path) && (anywhere || starts.some((start) => start(path))) ? "passed" : "no";
  };
}

export class Choice {
  /** A member must satisfy each list, through any of its patterns. */
  private readonly lists: ((path: string) => Verdict)[][];

  /** `wanted` is the MEMBER of ARCHIVE/MEMBER, and `globs` are those of --member. */
  constructor(
    private readonly wanted: string | undefined,
    private readonly globs: readonly string[],
  ) {
    const lists = [wanted === undefined ? [] : [judge(wanted, true)], globs.map((glob) => judge(glob, false))];
    this.lists = lists.filter((list) => list.length > 0);
  }

  /** As the user wrote them. */
  get patterns(): string[] {
    return [...(this.wanted === undefined ? [] : [this.wanted]), ...this.globs];
  }

  /** It was asked for by its own path, and so is no part of a batch. */
  isSole(path: string): boolean {
    return path === this.wanted;
  }

  of(path: string): Verdict {
    if (this.lists.length === 0) return "included";
    const ranks = this.lists.map((list) => Math.max(...list.map((each) => RANKS.indexOf(each(path)))));
    return RANKS[Math.min(...ranks) < RANKS.indexOf("included") ? Math.min(...ranks) : Math.max(...ranks)];
  }
}
