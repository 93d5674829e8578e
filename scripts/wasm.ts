// Compiles the AssemblyScript.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";

/** The entry of each module, by its name. */
const MODULES = {
  scanner: "src/xml/scanner/assembly/index.ts",
  suspects: "src/xml/repair/assembly/index.ts",
  lzma: "src/input/compression/xz/assembly/index.ts",
  inflate: "src/input/compression/deflate/assembly/index.ts",
  bzip2: "src/input/compression/bzip2/assembly/index.ts",
  programs: "src/programs/assembly/index.ts",
  columns: "src/tables/kernel/assembly/index.ts",
};
const FLAGS =
  "-O3 --noAssert --runtime stub --enable simd --initialMemory 8 --use abort= --disableWarning 112 --disableWarning 201";

const CACHE = "node_modules/.cache/xmlsluice-wasm";

/** Changes with anything that the modules are made from. */
function fingerprint(): string {
  const sources = readdirSync("src", { recursive: true, encoding: "utf8" })
    .filter((path) => /[/\\]assembly[/\\].*\.ts$|layout\.ts$/.test(path))
    .map((path) => `src/${path}`);
  const files = [...sources.sort(), "scripts/wasm.ts", "node_modules/assemblyscript/package.json"];
  return createHash("sha256")
    .update(JSON.stringify(files.map((path) => [path, readFileSync(path, "utf8")])))
    .digest("hex");
}

/** Writes each module into `folder`. They are compiled only when their source has changed. */
export function compileWasm(folder: string): void {
  const compiled = `${CACHE}/${fingerprint()}`;
  if (!existsSync(compiled)) {
    rmSync(CACHE, { recursive: true, force: true });
    for (const [name, entry] of Object.entries(MODULES)) {
      const args = ["node_modules/assemblyscript/bin/asc.js", entry, "-o", `${CACHE}/new/${name}.wasm`];
      execFileSync(process.execPath, [...args, ...FLAGS.split(" ")], { stdio: "inherit" });
    }
    renameSync(`${CACHE}/new`, compiled);
  }
  cpSync(compiled, folder, { recursive: true });
}
