// Loads the bundled program, once in each thread, with V8's cached bytecode if there is any. This file is not in the
// bundle. The package's entry files call it: cli.js calls `runCommand(args)`, and index.js `parts.library()`.
import { accessSync, constants, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { runInThisContext, Script } from "node:vm";
import { crc32 } from "node:zlib";

const BUNDLE = join(__dirname, "bundle.js");
/** The cache file: V8's bytecode, followed by a checksum. */
const BYTECODE = join(__dirname, `${process.version}-${process.platform}-${process.arch}.bytecode`);
const CHECKSUM_SIZE = 4;

const source = readFileSync(BUNDLE);

/** Covers the source too, since V8 would accept damaged bytecode, or that of any other source of equal length. */
function checksumOf(bytecode: Buffer): Buffer {
  const checksum = Buffer.alloc(CHECKSUM_SIZE);
  checksum.writeUInt32LE(crc32(bytecode, crc32(source)));
  return checksum;
}

function cachedBytecode(): Buffer | undefined {
  try {
    const kept = readFileSync(BYTECODE);
    const bytecode = kept.subarray(0, -CHECKSUM_SIZE);
    return checksumOf(bytecode).equals(kept.subarray(-CHECKSUM_SIZE)) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

const cachedData = cachedBytecode();
const script = new Script(source.toString(), { filename: BUNDLE, cachedData });

/** V8 refuses bytecode that was made under other flags of its own, and then compiles the source as usual. */
export const usesBytecode: boolean = script.cachedDataRejected === false;

/** Writes the cache file, with every function that has run so far, if this Node has none and the folder is writable. */
export function keepBytecode(): void {
  if (cachedData) return;
  const staged = `${BYTECODE}.${process.pid}`;
  try {
    accessSync(__dirname, constants.W_OK);
    const bytecode = script.createCachedData();
    try {
      writeFileSync(staged, Buffer.concat([bytecode, checksumOf(bytecode)]));
      renameSync(staged, BYTECODE);
    } finally {
      rmSync(staged, { force: true });
    }
  } catch {
    // The cache is optional: without it the program only starts more slowly.
  }
}

// A test runner may load this into a context of its own, where a Script would make arrays and errors of foreign classes.
const setUp = runInThisContext("Object") === Object ? script.runInThisContext() : new Function(`return ${source}`)();

export const parts: typeof import("./parts.js") = setUp({
  require,
  __dirname,
  __url: pathToFileURL(join(__dirname, "../index.js")).href,
  __import: (specifier: string) => import(specifier),
});

export async function runCommand(args: string[]): Promise<void> {
  process.exitCode = await parts.command().command(args);
  // Printing help compiles little of the code that a job needs, so it would make a poor cache.
  if (process.exitCode === 0 && !args.some((arg) => /^(-h|--help|--version|completion)$/.test(arg))) keepBytecode();
}
