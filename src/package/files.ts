// Where the package's own files lie. The code runs from the bundle in dist/, or in the unit tests from src/.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { DEBUG_KERNELS } from "./debug.js";

const FROM_SOURCE = import.meta.url.endsWith(".ts");

function locate(inDist: string, inSource: string): string {
  return fileURLToPath(new URL(FROM_SOURCE ? `../../${inSource}` : inDist, import.meta.url));
}

/** The public API, as plugins import it. */
export const LIBRARY: string = locate("./index.js", "src/index.ts");
/** The folder of the code that calls plugins. */
export const OWN_CODE: string = locate("./core/", "src/");
/** The module that a worker thread runs. Threads cannot load TypeScript, so they always need the build. */
export const THREAD_TASKS: string = locate("./core/tasks.js", "dist/core/tasks.js");
/** The program of the child process in which SQLite or DuckDB runs. */
export const DATABASE_ENGINE: string = locate("./core/engine.js", "src/sinks/databases/connections/engine-main.ts");

/** The folder of the profiles that come with the package. */
export const PROFILES: string = locate("../config/profiles/", "config/profiles/");

export function wasmPath(name: string): string {
  if (DEBUG_KERNELS) return `${DEBUG_KERNELS}/${name}.wasm`;
  return locate(`./${name}.wasm`, `.data/wasm/${name}.wasm`);
}

export function bundledPluginPath(name: string): string {
  return locate(`./plugins/${name}.js`, `plugins/${name}.ts`);
}

let known: string | undefined;

export function packageVersion(): string {
  known ??= JSON.parse(readFileSync(locate("../package.json", "package.json"), "utf8")).version as string;
  return known;
}
