// Archives, as the real tools make them.
import { execSync } from "node:child_process";
import { join } from "node:path";
import { folder } from "../support";

/** Runs a command among some files, and returns the path of `name` there. */
export function packed(files, command, name) {
  const cwd = folder(files);
  execSync(command, { cwd, stdio: "pipe", shell: "bash", env: { ...process.env, LC_ALL: "C.UTF-8" } });
  return join(cwd, name);
}

/** Digits that compress badly, and are the same in each run. */
export function noise(seed, length) {
  let state = seed + 1;
  return Array.from({ length }, () => {
    state = (state * 48271) % 2147483647;
    return state % 10;
  }).join("");
}
