// Runs any task, in a worker thread or in the coordinator's own.

import { Registry } from "../extensions/registry.js";
import type { Plan } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import type { ResultOf, Task } from "../protocol/messages.js";
import { runChunk } from "./chunk/chunk.js";
import { reduce } from "./reduce.js";

/** A worker for other machines serves several runs at once. */
const MOST_PLANS = 8;
const plans = new Map<string, Promise<Plan>>();

function planOf(json: string): Promise<Plan> {
  let plan = plans.get(json);
  if (plan === undefined) {
    if (plans.size >= MOST_PLANS) plans.clear();
    const spec = JSON.parse(json);
    plan = Registry.of(spec.plugins).then((registry) => compilePlan(spec, registry));
    plans.set(json, plan);
  }
  return plan;
}

export async function runTask(task: Task): Promise<ResultOf<Task>> {
  if (task.kind === "bzip2") return (await import("../input/compression/bzip2.js")).decodeBlock(task.block);
  const plan = await planOf(task.plan);
  return task.kind === "chunk" ? runChunk(plan, task) : reduce(plan, task);
}
