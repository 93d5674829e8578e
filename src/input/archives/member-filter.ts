// Decides which members of an archive are read. Paths start at the outermost archive and run through nested ones.

import { Glob, hasWildcard } from "../glob.js";
import { isArchiveName } from "../members.js";

/**
 * How the user's patterns apply to a member.
 * - "named": a pattern asks for this very file, so it is read whatever its extension is.
 * - "included": the member is read if it is XML.
 * - "passed": the member is a nested archive that may contain a match.
 */
export type Verdict = "named" | "included" | "passed" | "no";

const RANKS: Verdict[] = ["no", "passed", "included", "named"];

/** Unless `anchored`, a pattern without "/" matches at any depth. A pattern also matches its own literal text. */
function compilePattern(written: string, anchored: boolean): (path: string) => Verdict {
  const text = written.replace(/^(\.?\/+)+|\/+$/g, "");
  const anywhere = !anchored && !/\/./.test(written);
  const glob = new Glob(text);
  // "*" should not select images and other files that are not XML, but "*.dat" names exactly the files it matches.
  const isSpecific = glob.alternatives.map((each) => !hasWildcard(each.replace(/.*\//, "")) || /\.\w+$/.test(each));
  return (path) => {
    const names = path.split("/");
    // If the pattern matches a folder or an archive that the member lies in, the member is included.
    for (let end = names.length; end > 0; end--) {
      const steps = names.slice(anywhere ? end - 1 : 0, end);
      const isItself = steps.join("/") === text;
      const found = glob.matching(steps);
      if (isItself || found.length > 0)
        return end === names.length && (isItself || found.some((index) => isSpecific[index])) ? "named" : "included";
    }
    return isArchiveName(path) && (anywhere || text.startsWith(`${path}/`) || glob.leadsInto(names)) ? "passed" : "no";
  };
}

export class MemberFilter {
  /** A member must match at least one pattern of each list. */
  private readonly lists: ((path: string) => Verdict)[][];

  /** `wanted` is the MEMBER of ARCHIVE/MEMBER, and `globs` are those of --member. */
  constructor(
    private readonly wanted: string | undefined,
    private readonly globs: readonly string[],
  ) {
    const lists = [
      wanted === undefined ? [] : [compilePattern(wanted, true)],
      globs.map((glob) => compilePattern(glob, false)),
    ];
    this.lists = lists.filter((list) => list.length > 0);
  }

  /** The patterns as the user wrote them. */
  get patterns(): string[] {
    return [...(this.wanted === undefined ? [] : [this.wanted]), ...this.globs];
  }

  /** Whether the user gave exactly this path. Such a member is a single input, not part of a batch. */
  isSole(path: string): boolean {
    return path === this.wanted;
  }

  of(path: string): Verdict {
    if (this.lists.length === 0) return "included";
    const ranks = this.lists.map((list) => Math.max(...list.map((each) => RANKS.indexOf(each(path)))));
    return RANKS[Math.min(...ranks) < RANKS.indexOf("included") ? Math.min(...ranks) : Math.max(...ranks)];
  }
}
