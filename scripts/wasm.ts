// Compiles the AssemblyScript.
import { execFileSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";

/** The entry of each module, by its name. */
const MODULES = {
  scanner: "src/xml/scanner/assembly/index.ts",
  suspects: "src/xml/repair/assembly/index.ts",
  lzma: "src/input/compression/xz/assembly/index.ts",
  inflate: "src/input/compression/deflate/assembly/index.ts",
  bzip2: "src/input/compression/bzip2/assembly/index.ts",
  programs: "src/programs/assembly/index.ts",
  columns: "src/columns/assembly/index.ts",
};
const FLAGS =
  "-O3 --noAssert --runtime stub --enable simd --initialMemory 8 --use abort= --disableWarning 112 --disableWarning 201";

export function isWasmSource(path: string): boolean {
  return /[/\\]assembly[/\\]|layout\.ts$/.test(path);
}

/** Writes each module into `folder`, unless it is there and newer than the source. */
export function compileWasm(folder: string): void {
  const modified = (path: string): number => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const sources = readdirSync("src", { recursive: true, encoding: "utf8" }).filter(isWasmSource);
  const latest = Math.max(...sources.map((path) => modified(`src/${path}`)));
  for (const [name, entry] of Object.entries(MODULES)) {
    const target = `${folder}/${name}.wasm`;
    if (modified(target) > latest) continue;
    const args = ["node_modules/assemblyscript/bin/asc.js", entry, "-o", target, ...FLAGS.split(" ")];
    execFileSync(process.execPath, args, { stdio: "inherit" });
  }
}
