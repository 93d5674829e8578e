// Decides which consumers of a plan the kernel collects for.

import { ALL, type Delegate, type PathConsumer, type Wants } from "../../consumers/consumer.js";
import { MAX_PROGRAMS } from "../../programs/layout.js";
import type { Action } from "../../programs/program.js";
import type { Anchoring } from "../../programs/record-run.js";
import { DEFAULT_LIMITS, type Limits } from "../../xml/model/limits.js";
import type { Projection } from "../../xml/model/projection.js";
import type { ReadSettings } from "../../xml/model/settings.js";
import type { Symbols } from "../../xpath/eval/environment.js";
import { Automaton, type Pattern } from "../../xpath/stream/automaton.js";
import type { KernelShare, PlanSpec } from "../plan.js";

const MAX_DEPTH = 1 << 20;
const NO_SCANNER = "saxes reads the input";

/** Why the kernel cannot be used at all, if it cannot. */
export function kernelObstacle({ engine }: PlanSpec, { invalidChars, limits }: ReadSettings): string | undefined {
  if (engine === "saxes") return NO_SCANNER;
  if (invalidChars !== "fail") return "invalid characters are cleaned";
  if (limits.recordSize < DEFAULT_LIMITS.recordSize) return "the limit on a record is lowered";
  return limits.depth > MAX_DEPTH ? "the limit on depth is very high" : undefined;
}

export interface Assignment {
  consumers: number[];
  delegates: Delegate[];
  /** What is reported to JavaScript, and what is logged for the kernel. */
  reported: Wants;
  logged: Wants;
  executors: string[];
}

/**
 * Decides where each consumer runs. `tallied` marks those that the scanner serves. `logsAll` is set if `convert` or
 * `inspect` shares the log.
 */
export function assign(
  all: readonly PathConsumer[],
  tallied: readonly boolean[],
  obstacle: string | undefined,
  logsAll: boolean,
): Assignment {
  const consumers: number[] = [];
  const delegates: Delegate[] = [];
  const writes = (does: Action["does"]): boolean => delegates.some(({ program }) => program.action.does === does);
  const choose = ({ delegate, enough }: PathConsumer): Delegate | string => {
    if (typeof delegate !== "object") return delegate ?? "the kernel has no program for it";
    if (obstacle) return obstacle;
    if (logsAll && needsFullMarkup(delegate)) return "the event log has no comments or CDATA sections";
    if (enough !== ALL) return "it stops early";
    // Copies need the edges of CDATA sections in the log, and JSON cannot have them.
    const { does } = delegate.program.action;
    const clashes = (does === "json" && writes("copies")) || (does === "copies" && writes("json"));
    return clashes || delegates.length === MAX_PROGRAMS ? "the kernel has other work" : delegate;
  };
  const reported: Wants[] = [];
  const logged: Wants[] = [];
  const executors = all.map((consumer, index) => {
    if (tallied[index]) return obstacle === NO_SCANNER ? `in JavaScript, because ${obstacle}` : "in the scanner";
    const { wants } = consumer.itemSource.selection;
    const delegate = choose(consumer);
    if (typeof delegate === "string") {
      reported.push(wants);
      return `in JavaScript, because ${delegate}`;
    }
    consumers.push(index);
    logged.push(delegate.wants);
    delegates.push(delegate);
    reported.push(delegate.program.reported);
    if (!delegate.computed) return "in the kernel";
    reported.push(delegate.computed.wants);
    return `in the kernel, but JavaScript computes ${delegate.computed.names.join(", ")}`;
  });
  return { consumers, delegates, reported: reported.flat(), logged: logged.flat(), executors };
}

/** Whole elements are written with their markup, and a comment divides a text into two nodes. */
function needsFullMarkup({ program: { action }, wants }: Delegate): boolean {
  return action.does === "copies" || action.does === "json" || wants.some((steps) => steps.at(-1)?.kind === "text");
}

export function kernelShareOf(
  { consumers, delegates, reported }: Assignment,
  symbols: Symbols,
  projection: Projection,
  limits: Limits,
): KernelShare | null {
  if (consumers.length === 0) return null;
  const programs = delegates.map(({ program }) => program);
  const patterns = programs.flatMap(({ anchors, guesses }, payload): Pattern<Anchoring>[] => [
    ...anchors.map((steps) => ({ steps, payload })),
    ...guesses.flatMap((guess) =>
      (["record", "all", "expected"] as const).map((as) => ({ steps: guess[as], payload: { guess, as } })),
    ),
  ]);
  const set = { programs, anchors: new Automaton(patterns, symbols), projection, limits };
  // A filtered copy has JavaScript look at the root's start tag, which adds nothing to the size of a record.
  return {
    consumers,
    set,
    isShared: reported.some((steps) => steps.filter(({ kind }) => kind !== "attribute").length > 1),
  };
}
