// Finds whether the kernel can do a plan's work without events.

import type { Selector } from "../columns/json-records.js";
import type { Shortcut } from "../consumers/consumer.js";
import { ALL } from "../consumers/consumer.js";
import { loggedJson } from "../consumers/rows/logged-json.js";
import { json, jsonl } from "../output/text/json.js";
import { LOGGED_AT_ONCE } from "../xml/scanner/scanner-log.js";
import type { State } from "../xpath/stream/automaton.js";
import type { Branch } from "../xpath/stream/selection.js";
import type { Hit, Plan } from "./plan.js";

/** A shortcut, or the reason why a table of whole elements has none. `undefined` for any other plan. */
export function shortcutOf(plan: Omit<Plan, "shortcut">): Shortcut | string | undefined {
  const { spec, tables, watching, automaton, projection, settings } = plan;
  const table = tables.find(({ format, info }) => (format === jsonl || format === json) && info.columns.length === 0);
  if (!table || spec.pipeline.tables?.[table.name].fields) return undefined;
  const { selection, watch, map } = watching[0].intake;
  const isPlain = ({ steps, filter, tail }: Branch): boolean =>
    !filter && !tail && steps.at(-1)?.kind === "element" && !steps.some(({ guard }) => guard);
  if (watching.length > 1) return "the pipeline has other jobs";
  if (
    watch ||
    map ||
    spec.pipeline.tables?.[table.name].where ||
    selection.claim ||
    selection.keeps.length > 0 ||
    !selection.branches.every(isPlain)
  )
    return "names alone do not select the rows";
  if (table.limit !== ALL || table.rowsPerFile !== ALL) return "the rows are counted off";
  if (settings.invalidChars !== "fail" || settings.limits.recordSize < 2 * LOGGED_AT_ONCE)
    return "the values are cleaned, or held to a low limit";
  const selector: Selector<State<Hit>> = {
    start: automaton.start,
    child: (state, local) => automaton.child(state, projection.symbolOf(local)),
    selects: ({ accepts }) => accepts.some(({ selects }) => selects),
  };
  return loggedJson(selector, table.format === json, settings.limits);
}
