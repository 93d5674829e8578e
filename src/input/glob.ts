// Glob matching, shared by local files, archive members and S3 objects. As in a shell, braces are expanded first, and
// each of the resulting alternatives is then matched one step of the path at a time.

import { expand } from "brace-expansion";
import picomatch from "picomatch";
import { counted, printable, SluiceError } from "../errors/errors.js";

const WILDCARD = /[*?[]|[!@+]\(/;
const MAX_ALTERNATIVES = 1_000_000;

export function hasWildcard(alternative: string): boolean {
  return WILDCARD.test(alternative);
}

/** The patterns without braces that a glob stands for, in order. */
export function alternativesOf(glob: string): string[] {
  // The library silently drops what exceeds its limits, so one more than the maximum is requested.
  const alternatives = expand(glob, { max: MAX_ALTERNATIVES + 1, maxLength: Number.MAX_SAFE_INTEGER });
  if (alternatives.length <= MAX_ALTERNATIVES) return alternatives;
  throw new SluiceError("usage", `the braces in ${printable(glob)} stand for more than a million names`, {
    hint: "Use * or [0-9] in their place.",
  });
}

/** Compiles one path step. Returns the literal name if the step has no wildcard, and otherwise a predicate. */
export function compileStep(step: string): string | ((name: string) => boolean) {
  if (!hasWildcard(step)) return step.replace(/\\(.)/g, "$1");
  // Parentheses and "|" are literal characters unless the step is an extended glob.
  const escaped = /[!@+*?]\(/.test(step) ? step : step.replace(/(?<!\\)[()|]/g, "\\$&");
  return picomatch(escaped, { nobrace: true, nonegate: true, posix: true });
}

/**
 * Merges the names that the alternatives matched. The list is sorted, unless the glob has a range such as {9..11},
 * whose order is kept. An alternative without a wildcard that matched nothing causes a warning.
 */
export function orderedMatches(
  glob: string,
  results: readonly { alternative: string; names: string[] }[],
  warn: (problem: string) => void,
): string[] {
  const names = results.flatMap((result) => result.names.sort());
  const missing = results.filter((result) => result.names.length === 0 && !hasWildcard(result.alternative));
  if (names.length > 0 && missing.length > 0)
    warn(
      `names ${counted(missing.length, "missing file")} (${missing[0].alternative}${missing.length > 1 ? ", ..." : ""})`,
    );
  return [...new Set(/\{-?\w+\.\.-?\w+/.test(glob) ? names : names.sort())];
}

/** A node in a trie of path steps. Alternatives share their prefixes, so even a long range costs one look-up. */
interface State {
  /** The next state for each step without a wildcard. */
  literals?: Map<string, State>;
  /** The next state for each step with a wildcard, keyed by the step's text. */
  wildcards?: Map<string, { matches(name: string): boolean; next: State }>;
  /** The state after `**`, which stays active through any number of folders. */
  globstar?: State;
  repeats?: boolean;
  /** The indexes of the alternatives that end here. */
  ends?: number[];
}

/** Matches "/"-separated paths without touching the file system. */
export class Glob {
  readonly alternatives: string[];
  private readonly root: State = {};

  constructor(glob: string) {
    this.alternatives = alternativesOf(glob);
    for (const [index, alternative] of this.alternatives.entries()) {
      const steps = alternative.split("/");
      if (steps.at(-1) === "**") steps.push("*");
      const last = steps.reduce(stateAfter, this.root);
      last.ends ??= [];
      last.ends.push(index);
    }
  }

  /** The indexes of the alternatives that match a path. */
  matching(steps: readonly string[]): number[] {
    return this.statesAfter(steps).flatMap(({ ends }) => ends ?? []);
  }

  /** Whether something below this path could match. */
  leadsInto(steps: readonly string[]): boolean {
    return this.statesAfter(steps).length > 0;
  }

  private statesAfter(steps: readonly string[]): State[] {
    let states: State[] = [];
    const enter = (state: State | undefined): void => {
      for (let each = state; each && !states.includes(each); each = each.globstar) states.push(each);
    };
    enter(this.root);
    for (const name of steps) {
      const before = states;
      states = [];
      for (const state of before) {
        if (state.repeats && !name.startsWith(".")) enter(state);
        enter(state.literals?.get(name));
        for (const { matches, next } of state.wildcards?.values() ?? []) if (matches(name)) enter(next);
      }
    }
    return states;
  }
}

function stateAfter(state: State, step: string): State {
  if (step === "**") {
    state.globstar ??= { repeats: true };
    return state.globstar;
  }
  const known = state.wildcards?.get(step)?.next;
  if (known) return known;
  const compiled = compileStep(step);
  const next = (typeof compiled === "string" && state.literals?.get(compiled)) || {};
  if (typeof compiled === "string") state.literals = (state.literals ?? new Map()).set(compiled, next);
  else state.wildcards = (state.wildcards ?? new Map()).set(step, { matches: compiled, next });
  return next;
}
