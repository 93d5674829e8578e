// Connects XSD validation to the reading of a chunk. The validator is loaded only for a plan that has an XSD.

import type { Locate } from "../../errors/origin.js";
import type { Plan } from "../../plan/plan.js";
import type { ValidityReport } from "../../validation/report.js";
import type { Element } from "../../xml/model/nodes.js";
import type { Range } from "../../xml/reader/reader.js";
import type { Attempt, AttemptStart, Attempts } from "../chunk/attempts.js";
import { type Skip, withSkips } from "./skips.js";
import type { Validation } from "./validation.js";

const validations = new WeakMap<Plan, Validation>();

/** Call this before the first chunk of a plan. */
export async function prepareValidation(plan: Plan): Promise<void> {
  if (plan.spec.xsd && !validations.has(plan))
    validations.set(plan, await (await import("./validation.js")).Validation.of(plan));
}

/** Returns the offset up to which an attempt has shown the input to the consumers. */
export function reachOf({ error, enough, listener }: Attempt, { reader }: Attempts): number {
  if (!error && !enough) return reader.ended ? Number.POSITIVE_INFINITY : reader.offset;
  return (error?.offset ?? listener.culprit?.owner.offset ?? reader.offset) + 1;
}

export interface Validated {
  /** The invalid records. If there are any, the segment must be read again without them. */
  invalid: Skip[];
  placed?(locate: Locate): ValidityReport;
}

export function validateSegment(
  attempts: Attempts,
  from: AttemptStart,
  attempt: Attempt,
  skips: readonly Skip[],
): Validated {
  const { plan, task, source } = attempts;
  const validation = validations.get(plan);
  if (!validation) return { invalid: [] };
  const depth = task.records?.depth ?? 1;
  const span = { source, offset: from.offset, context: from.context, stop: reachOf(attempt, attempts), skips, depth };
  const { events, invalid } = validation.validate(span);
  const placed = (locate: Locate): ValidityReport => validation.placed(events, locate);
  const takesWhole = plan.watching.some(({ itemSource }) =>
    itemSource.selection.branches.some(({ needs }) => needs.keepsSelf),
  );
  const mayLieInUnit = takesWhole || typeof attempts.recordDepth === "function";
  if (invalid.length === 0 || task.records?.fixed || !mayLieInUnit) return { invalid, placed };

  // If a consumer's row is an element around an invalid record, that whole element is dropped, not just a part.
  const units = new Map<Range, Element>();
  attempts.mayLog = false;
  attempts.onSkip = (range, unit) => unit < depth && units.set(range, attempts.reader.open[unit]);
  attempts.read(from, invalid[invalid.length - 1].end, withSkips(skips, invalid));
  attempts.onSkip = undefined;
  const widened = invalid.map((skip) => {
    const unit = units.get(skip);
    return unit ? { ...skip, start: unit.offset, end: validation.endOf(source, unit.offset), depth: unit.depth } : skip;
  });
  return { invalid: widened, placed };
}
