// The entry point of the command line. Starting the worker threads takes longer than loading the rest of the program,
// so for a large input they are started first.

import { statSync } from "node:fs";
import { INLINE_BYTES, startEarly } from "../coordinator/executors/threads.js";
import { usableCores } from "../package/cores.js";

/** Whether an argument names an input that is large enough for worker threads. A URL is assumed to be. */
function isLarge(path: string): boolean {
  if (/^(https?|s3):\/\//.test(path)) return true;
  try {
    return statSync(path).size > INLINE_BYTES;
  } catch {
    return false;
  }
}

/** Resolves to the exit code. */
export async function command(args: string[]): Promise<number> {
  const workers = Number(/ --workers[ =](\d+)/.exec(args.join(" "))?.[1] ?? usableCores());
  if (workers > 0 && !args.includes("--queue") && args.slice(0, 64).some(isLarge)) startEarly(workers);
  return (await import("../cli/main.js")).main(args);
}
