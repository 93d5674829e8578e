// What `--explain` prints.

import type { PatternStep } from "../xpath/stream/automaton.js";
import type { Consumer, Plan } from "./plan.js";

export function explain(plan: Plan, workers: number, chunkSize: number): string {
  const lines = [
    `engine: ${plan.spec.engine === "saxes" ? "saxes" : "scanner (SIMD); saxes for XML 1.1 and for entities that hold markup"}`,
    plan.sequential
      ? `run: one ordered stream, not parallel, because ${plan.sequential}`
      : `run: parallel, in chunks of up to ${chunkSize} bytes on up to ${Math.max(workers, 1)} workers`,
  ];
  if (plan.carries === "running")
    lines.push("accumulators: each chunk is read once for its totals and once for its rows");
  for (const consumer of plan.consumers) {
    const { label, selection } = consumer.intake;
    if (consumer.kind === "root") continue;
    const own = selection.branches.filter(({ needs }) => needs.keepsSelf).map(({ steps }) => steps);
    const kept = [...new Set([...selection.keeps, ...own].map(patternText))];
    const notes = [
      kept.length > 0 && `keeps ${kept.join(", ")} in memory, one at a time and uncut`,
      selection.countsPositions && "counts a position, so chunks run in order while the counted nodes' parent is open",
      consumer.enough < Number.POSITIVE_INFINITY && `needs only ${consumer.enough}`,
    ];
    lines.push([`watch ${label || "every node"} -> ${describe(plan, consumer)}`, ...notes].filter(Boolean).join("; "));
  }
  return lines.join("\n");
}

function describe(plan: Plan, consumer: Consumer): string {
  if ("table" in consumer)
    return `${consumer.kind === "rows" ? "rows" : "groups"} of ${plan.tables[consumer.table].name}`;
  if ("feed" in consumer) return `${consumer.kind} ${consumer.feed.name.replace("#all", "sequence")}`;
  if (consumer.kind === "keys") return `constraint ${plan.keySets[consumer.set].checks[consumer.check].name}`;
  return consumer.kind === "fold" ? `ordered fold ${consumer.name}, on the coordinator` : "feed distinct-values";
}

function patternText(steps: readonly PatternStep[]): string {
  return `/${steps.map(({ kind, local }) => (kind === "gap" ? "" : (local ?? (kind === "element" ? "*" : `${kind}()`)))).join("/")}`;
}
