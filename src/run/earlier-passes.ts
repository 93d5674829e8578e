// The passes that make a plan's indexes: over all of the input, or for a header over its head alone.

import { DiagnosticLog } from "../coordinator/commit/diagnostic-log.js";
import { Pass, type Setting } from "../coordinator/pass.js";
import type { Registry } from "../extensions/registry.js";
import type { IndexPlan, Plan, PlanSpec } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import { flatten } from "../protocol/codec.js";
import type { Indexes } from "../protocol/messages.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { itemsOf, type Value } from "../xpath/eval/values.js";

/** A header is what a path finds in the first bytes, if it finds nothing more in all of the head. */
export const HEAD = 16 << 20;
const HEADER_BYTES = 256 << 10;
const MAX_IN_HEADER = 100;
const LONGEST_CONSTANT = 10_000;

/** What the earlier passes leave for the main one. */
export interface Groundwork {
  indexes: Indexes;
  spec: Pick<PlanSpec, "constants" | "guards">;
  /** For `--explain`. */
  lines: string[];
  unmatched: string[];
  diagnosticLog: DiagnosticLog;
  hasReadAll: boolean;
}

export interface Passes {
  registry: Registry;
  /** For a pass over all of the input, or of a file that `doc()` names. */
  whole(file: string | null): Promise<Setting>;
  /** For one over the head of the input, if a guess may be made. */
  head: Setting | undefined;
  /** The deepest scope whose header may be taken to hold for all the input. */
  deepest: number;
}

function isPlain(value: Value): boolean {
  const isItem = (item: unknown): boolean =>
    typeof item === "string"
      ? item.isWellFormed() && item.length < LONGEST_CONSTANT
      : typeof item === "boolean" || Number.isFinite(item) || item instanceof Decimal;
  return itemsOf(value).length <= MAX_IN_HEADER && itemsOf(value).every(isItem);
}

function looksLikeHeader({ built }: IndexPlan): boolean {
  return built !== undefined && built.items > 0 && built.items <= MAX_IN_HEADER && built.lastOffset < HEADER_BYTES;
}

export async function runEarlierPasses({ spec, indexes: wanted }: Plan, passes: Passes): Promise<Groundwork> {
  const guards: NonNullable<PlanSpec["guards"]> = {
    head: passes.head?.resources.sample ?? 0,
    indexes: {},
    depths: [],
  };
  const constants: NonNullable<PlanSpec["constants"]> = {};
  const found: Groundwork = {
    indexes: wanted.map(() => null),
    spec: { constants, guards },
    lines: [],
    unmatched: [],
    diagnosticLog: new DiagnosticLog(),
    hasReadAll: false,
  };
  const groups = new Map<string, number[]>();
  for (const [id, { level, file }] of [...wanted.entries()].sort(([, a], [, b]) => a.level - b.level))
    if (!groups.get(`${level} ${file}`)?.push(id)) groups.set(`${level} ${file}`, [id]);

  async function run(
    ids: number[],
    setting: Setting,
  ): Promise<{ plan: Plan; pass: Pass; unmatched: string[]; bytes: number }> {
    const { file } = wanted[ids[0]];
    // Another file has its own members, encoding and schema.
    const { repair, invalidChars, maxRecordSize } = spec.pipeline.read ?? {};
    const pipeline =
      file === null ? spec.pipeline : { ...spec.pipeline, read: { repair, invalidChars, maxRecordSize } };
    const xsd = spec.pipeline.read?.onError === "skip" && file === null ? spec.xsd : undefined;
    const plan = compilePlan({ ...spec, pipeline, xsd, pass: ids }, passes.registry);
    plan.registers.indexes = found.indexes;
    const pass = new Pass(plan, setting, null);
    const { unmatched, stats } = await pass.run();
    return { plan, pass, unmatched, bytes: stats.bytes };
  }

  for (const ids of groups.values()) {
    const { file, level } = wanted[ids[0]];
    const mayGuess = file === null && level === 0 && ids.every((id) => wanted[id].isHeader);
    const head = mayGuess && passes.head ? await run(ids, passes.head) : undefined;
    const isGuess =
      head !== undefined && head.bytes >= guards.head && ids.every((id) => looksLikeHeader(head.plan.indexes[id]));
    const { plan, pass, unmatched } =
      head && (isGuess || head.bytes < guards.head) ? head : await run(ids, await passes.whole(file));
    found.diagnosticLog.adopt(pass.diagnosticLog);
    found.hasReadAll ||= file === null && !isGuess;
    if (file === null) found.unmatched.push(...unmatched);
    for (const id of ids) {
      const { built, depth, enough } = plan.indexes[id] as Required<IndexPlan>;
      found.indexes = found.indexes.with(id, built.data);
      const isOnly = depth < 0 || (plan.scopes.get(depth)?.() === 1 && !(isGuess && depth > passes.deepest));
      if (isGuess && !(isOnly && built.items >= enough))
        guards.indexes[id] = { lastOffset: built.lastOffset, items: built.items };
      if (!isOnly) continue;
      constants[id] = built.only !== undefined && isPlain(built.only) ? [flatten(built.only, "a header")] : [];
      if (isGuess && depth >= 0 && !guards.depths.includes(depth)) guards.depths.push(depth);
    }
    const what = isGuess
      ? "the head of the input, and the main pass proves that there is no more"
      : (file ?? "the input");
    found.lines.push(
      `pass ${found.lines.length + 1}: reads ${what}: ${ids.map((id) => `${wanted[id].label} -> ${wanted[id].description}`).join("; ")}`,
    );
  }
  if (found.lines.length > 0) found.lines.push(`pass ${found.lines.length + 1}: the main pass`);
  return found;
}
