// The command. Workers take longer to start than the rest takes to load, so for a large input they are started first.
import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { INLINE_BYTES, startEarly } from "../coordinator/executors/threads.js";

function isLarge(path: string): boolean {
  try {
    return statSync(path).size > INLINE_BYTES;
  } catch {
    return false;
  }
}

/** Resolves to the exit code. */
export async function command(args: string[]): Promise<number> {
  const workers = Number(/ --workers[ =](\d+)/.exec(args.join(" "))?.[1] ?? availableParallelism());
  if (workers > 0 && !args.includes("--queue") && args.slice(0, 64).some(isLarge)) startEarly(workers);
  return (await import("../cli/main.js")).main(args);
}
