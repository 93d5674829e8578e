#!/usr/bin/env node
// The command. Workers take as long to start as the rest takes to load, so for a large input they are started first.
import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { INLINE_BYTES, startEarly } from "./coordinator/threads.js";

function isLarge(path: string): boolean {
  try {
    return statSync(path).size > INLINE_BYTES;
  } catch {
    return false;
  }
}

const args = process.argv.slice(2);
const workers = Number(/ --workers[ =](\d+)/.exec(args.join(" "))?.[1] ?? availableParallelism());
if (workers > 0 && !args.includes("--queue") && args.slice(0, 64).some(isLarge)) startEarly(workers);
await import("./cli/main.js");
