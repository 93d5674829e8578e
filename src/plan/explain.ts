// What `--explain` prints.

import type { PatternStep } from "../xpath/stream/automaton.js";
import type { Plan } from "./plan.js";

export function explain(plan: Plan, workers: number, chunkSize: number): string {
  const lines = [
    `engine: ${plan.spec.engine === "saxes" ? "saxes" : "scanner (SIMD); saxes for XML 1.1 and for entities that hold markup"}`,
    plan.sequential
      ? `run: one ordered stream, not parallel, because ${plan.sequential}`
      : `run: parallel, in chunks of up to ${chunkSize} bytes on up to ${Math.max(workers, 1)} workers`,
  ];
  if (plan.carries === "running")
    lines.push("accumulators: each chunk is read once for its totals and once for its rows");
  if (plan.listening?.description) lines.push(plan.listening.description);
  for (const [index, consumer] of plan.watching.entries()) {
    const { label, selection } = consumer.itemSource;
    if (consumer.description === null) continue;
    const own = selection.branches.filter(({ needs }) => needs.keepsSelf).map(({ steps }) => steps);
    const kept = [...new Set([...selection.keeps, ...own].map(patternText))];
    const notes = [
      kept.length > 0 && `keeps ${kept.join(", ")} in memory, one at a time and uncut`,
      selection.countsPositions && "counts a position, so chunks run in order while the counted nodes' parent is open",
      consumer.enough < Number.POSITIVE_INFINITY && `needs only ${consumer.enough}`,
      plan.executors[index],
    ];
    lines.push([`watch ${label || "every node"} -> ${consumer.description}`, ...notes].filter(Boolean).join("; "));
  }
  return lines.join("\n");
}

function patternText(steps: readonly PatternStep[]): string {
  return `/${steps.map(({ kind, local }) => (kind === "gap" ? "" : (local ?? (kind === "element" ? "*" : `${kind}()`)))).join("/")}`;
}
