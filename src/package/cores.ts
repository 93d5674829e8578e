// How many threads this process can keep busy.

import { existsSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";

/** The number of cores, limited by a container's CPU quota, which Node 20 ignores. Tests pass a made-up `root`. */
export function usableCores(root = "/"): number {
  const read = (...path: string[]): string[] => {
    const file = join(root, ...path);
    try {
      return existsSync(file) ? readFileSync(file, "utf8").trim().split(/\s/) : [];
    } catch {
      return [];
    }
  };
  let cores = availableParallelism();
  for (const line of read("proc/self/cgroup")) {
    const [, controllers, group] = line.split(":");
    if (group === undefined || (controllers !== "" && !controllers.split(",").includes("cpu"))) continue;
    // Any group above this one may have a quota, and a container sees its own group as the top.
    for (let path = group, above = true; above; above = path !== dirname(path), path = dirname(path)) {
      const folder = join("sys/fs/cgroup", controllers && "cpu", path);
      const [quota, period] = controllers
        ? [...read(folder, "cpu.cfs_quota_us"), ...read(folder, "cpu.cfs_period_us")]
        : read(folder, "cpu.max");
      if (Number(quota) > 0) cores = Math.min(cores, Math.ceil(Number(quota) / Number(period)));
    }
  }
  return cores;
}
