// Compiles the AssemblyScript modules, several at a time, and only those whose source has changed.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";

/** The entry of each module, by its name. */
const MODULES = {
  programs: "src/programs/assembly/index.ts",
  columns: "src/tables/kernel/assembly/index.ts",
  scanner: "src/xml/scanner/assembly/index.ts",
  suspects: "src/xml/repair/assembly/index.ts",
  lzma: "src/input/compression/xz/assembly/index.ts",
  inflate: "src/input/compression/deflate/assembly/index.ts",
  bzip2: "src/input/compression/bzip2/assembly/index.ts",
};
const FLAGS =
  "-O3 --runtime stub --enable simd --initialMemory 8 --use abort= --disableWarning 112 --disableWarning 201";
/** Users get the shipped variant. Tests run the debug variant, which keeps assertions and the names of functions. */
const VARIANT_FLAGS = { shipped: "--noAssert", debug: "--debug" };
type Variant = keyof typeof VARIANT_FLAGS;

const COMPILER = "node_modules/assemblyscript";
const CACHE = "node_modules/.cache/xmlsluice-wasm";

/** The text of a file and of all that it imports, by path. */
function sourcesOf(entry: string): Map<string, string> {
  const sources = new Map([[entry, readFileSync(entry, "utf8")]]);
  for (const [file, text] of sources) {
    for (const [, specifier] of text.matchAll(/(?:from|import) "(\.[^"]*)"/g)) {
      const path = join(dirname(file), `${specifier}.ts`);
      if (!sources.has(path)) sources.set(path, readFileSync(path, "utf8"));
    }
  }
  return sources;
}

/** Writes one variant of every module into `folder`. Both variants are compiled, so that the next call finds its own cached. */
export async function compileWasm(folder: string, wanted: Variant): Promise<void> {
  const compiler = readFileSync(`${COMPILER}/package.json`, "utf8");
  /** The compiler's arguments, by the name of the result in the cache. */
  const builds = new Map<string, string[]>();
  const wantedFiles = Object.entries(MODULES).map(([name, entry]) => {
    const sources = [...sourcesOf(entry)];
    const add = (variant: Variant): string => {
      const args = [entry, ...FLAGS.split(" "), VARIANT_FLAGS[variant]];
      const hash = createHash("sha256").update(JSON.stringify([compiler, args, sources]));
      const file = `${name}-${hash.digest("hex")}.wasm`;
      builds.set(file, args);
      return file;
    };
    const shipped = add("shipped");
    // A module without assertions has only one variant.
    const debug = sources.some(([, text]) => /\bassert\(/.test(text)) ? add("debug") : shipped;
    return [name, { shipped, debug }[wanted]];
  });

  mkdirSync(CACHE, { recursive: true });
  for (const file of readdirSync(CACHE)) if (!builds.has(file)) rmSync(`${CACHE}/${file}`, { recursive: true });
  const missing = [...builds].filter(([file]) => !existsSync(`${CACHE}/${file}`)).values();
  const compileMissing = async (): Promise<void> => {
    for (const [file, args] of missing) {
      const unfinished = `${CACHE}/new-${file}`;
      const { stderr } = await promisify(execFile)(process.execPath, [
        `${COMPILER}/bin/asc.js`,
        ...args,
        "-o",
        unfinished,
      ]);
      process.stderr.write(stderr);
      renameSync(unfinished, `${CACHE}/${file}`);
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, compileMissing));

  mkdirSync(folder, { recursive: true });
  for (const [name, file] of wantedFiles) copyFileSync(`${CACHE}/${file}`, `${folder}/${name}.wasm`);
}
