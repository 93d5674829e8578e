// The passes that come before the main one. They make the indexes that expressions read beyond their record.
//
// An index of a header, such as /shop/header/title, is made from the head of the input alone. The main pass then checks that
// the path finds nothing later, and asks for a Replan if it does.

import { DiagnosticLog } from "../coordinator/commit/diagnostic-log.js";
import { Pass } from "../coordinator/pass.js";
import type { ReadingOptions } from "../coordinator/reading.js";
import type { RunResult } from "../coordinator/report.js";
import type { RunContext } from "../coordinator/run-context.js";
import { Replan } from "../errors/replan.js";
import type { Registry } from "../extensions/registry.js";
import type { IndexPlan, Plan, PlanSpec } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import { flatten } from "../protocol/codec.js";
import type { Indexes } from "../protocol/messages.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { itemsOf, type Value } from "../xpath/eval/values.js";

/** A path is taken for a header if it finds a few nodes in the first HEADER_BYTES, and no more up to HEAD. */
export const HEAD = 16 << 20;
const HEADER_BYTES = 256 << 10;
const MAX_IN_HEADER = 100;
const LONGEST_CONSTANT = 10_000;

export interface EarlierResults {
  indexes: Indexes;
  /** What the plan of the main pass is compiled with. */
  spec: Required<Pick<PlanSpec, "constants" | "guards">>;
  /** A line about each pass, for `--explain`. */
  explanation: string[];
  unmatched: string[];
  diagnosticLog: DiagnosticLog;
  /** Some pass has read the whole input. */
  hasReadAll: boolean;
}

export interface EarlierPassOptions {
  /** How to read all of the input, or all of a file that `doc()` names. */
  whole(file: string | null): Promise<ReadingOptions>;
  /** How to read the head of the input. Without this, nothing is taken for a header. */
  head: ReadingOptions | undefined;
  /** The depth of the deepest element whose header may be taken to hold for all of the input. */
  deepestHeader: number;
}

export async function runEarlierPasses(
  run: RunContext,
  { spec, indexes: wanted }: Plan,
  registry: Registry,
  options: EarlierPassOptions,
): Promise<EarlierResults | Replan> {
  const guards: EarlierResults["spec"]["guards"] = { head: options.head?.sample ?? 0, indexes: {}, depths: [] };
  const constants: EarlierResults["spec"]["constants"] = {};
  const results: EarlierResults = {
    indexes: wanted.map(() => null),
    spec: { constants, guards },
    explanation: [],
    unmatched: [],
    diagnosticLog: new DiagnosticLog(),
    hasReadAll: false,
  };

  async function makeIndexes(
    ids: number[],
    reading: ReadingOptions,
  ): Promise<(RunResult & { plan: Plan; pass: Pass }) | Replan> {
    const { file } = wanted[ids[0]];
    // Another file has its own members, encoding and XSD.
    const { repair, invalidChars, maxRecordSize, onError } = spec.pipeline.read ?? {};
    const pipeline =
      file === null ? spec.pipeline : { ...spec.pipeline, read: { repair, invalidChars, maxRecordSize } };
    const xsd = onError === "skip" && file === null ? spec.xsd : undefined;
    const plan = compilePlan({ ...spec, pipeline, xsd, pass: ids }, registry);
    plan.registers.indexes = results.indexes;
    const pass = new Pass(run, plan, reading);
    const outcome = await pass.perform();
    return outcome instanceof Replan ? outcome : { ...outcome, plan, pass };
  }

  for (const ids of groupedByPass(wanted)) {
    const { file, level } = wanted[ids[0]];
    const mayBeHeaders = file === null && level === 0 && ids.every((id) => wanted[id].isHeader);
    const head = mayBeHeaders && options.head ? await makeIndexes(ids, options.head) : undefined;
    if (head instanceof Replan) return head;
    const isAllOfInput = head !== undefined && head.stats.bytes < guards.head;
    const isGuess = head !== undefined && !isAllOfInput && ids.every((id) => looksLikeHeader(head.plan.indexes[id]));
    const made = head && (isGuess || isAllOfInput) ? head : await makeIndexes(ids, await options.whole(file));
    if (made instanceof Replan) return made;

    results.diagnosticLog.adopt(made.pass.diagnosticLog);
    results.hasReadAll ||= file === null && !isGuess;
    if (file === null) results.unmatched.push(...made.unmatched);
    for (const id of ids) {
      const { built, depth, enough } = made.plan.indexes[id] as Required<IndexPlan>;
      results.indexes = results.indexes.with(id, built.data);
      // An index has entries for each document or ancestor that it belongs to. With only one, its value is a constant.
      const hasOneScope =
        depth < 0 || (made.plan.scopes.get(depth)?.() === 1 && !(isGuess && depth > options.deepestHeader));
      if (isGuess && !(hasOneScope && built.items >= enough))
        guards.indexes[id] = { lastOffset: built.lastOffset, items: built.items };
      if (!hasOneScope) continue;
      constants[id] = built.only !== undefined && fitsInPlan(built.only) ? [flatten(built.only, "a header")] : [];
      if (isGuess && depth >= 0 && !guards.depths.includes(depth)) guards.depths.push(depth);
    }
    const what = isGuess
      ? "the head of the input, and the main pass proves that there is no more"
      : (file ?? "the input");
    const purposes = ids.map((id) => `${wanted[id].label} -> ${wanted[id].description}`).join("; ");
    results.explanation.push(`pass ${results.explanation.length + 1}: reads ${what}: ${purposes}`);
  }
  if (results.explanation.length > 0) results.explanation.push(`pass ${results.explanation.length + 1}: the main pass`);
  return results;
}

/** One pass makes all the indexes of one level from one file. An index reads only those of lower levels. */
function groupedByPass(indexes: readonly IndexPlan[]): Iterable<number[]> {
  const groups = new Map<string, number[]>();
  for (const [id, { level, file }] of [...indexes.entries()].sort(([, a], [, b]) => a.level - b.level))
    if (!groups.get(`${level} ${file}`)?.push(id)) groups.set(`${level} ${file}`, [id]);
  return groups.values();
}

/** A plan travels as JSON, so it takes only small values that JSON keeps exactly. */
function fitsInPlan(value: Value): boolean {
  const fits = (item: unknown): boolean =>
    typeof item === "string"
      ? item.isWellFormed() && item.length < LONGEST_CONSTANT
      : typeof item === "boolean" || Number.isFinite(item) || item instanceof Decimal;
  return itemsOf(value).length <= MAX_IN_HEADER && itemsOf(value).every(fits);
}

function looksLikeHeader({ built }: IndexPlan): boolean {
  return built !== undefined && built.items > 0 && built.items <= MAX_IN_HEADER && built.lastOffset < HEADER_BYTES;
}
