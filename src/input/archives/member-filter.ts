// Which members of an archive are read. Paths count from the outermost archive, and go through those inside it.

import { Glob, hasWildcard } from "../glob.js";
import { isArchiveName } from "../members.js";

/** "named": read it, whatever it is called. "included": read it if it is XML. "passed": look for members inside it. */
export type Verdict = "named" | "included" | "passed" | "no";

const RANKS: Verdict[] = ["no", "passed", "included", "named"];

/** A pattern that is not `anchored` matches a name at any depth. A path always matches itself, whatever characters it has. */
function compilePattern(written: string, anchored: boolean): (path: string) => Verdict {
  const text = written.replace(/^(\.?\/+)+|\/+$/g, "");
  const anywhere = !anchored && !/\/./.test(written);
  const glob = new Glob(text);
  // "*" does not ask for images too, but "*.dat" asks for just those.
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
  /** A member must satisfy each list, through any of its patterns. */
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
