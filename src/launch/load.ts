// Loads the bundle, once in each thread, with the bytecode that an earlier run has kept of it. This file is not in the bundle.
import { accessSync, constants, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { runInThisContext, Script } from "node:vm";
import { crc32 } from "node:zlib";

const BUNDLE = join(__dirname, "bundle.js");
/** V8's bytecode, and then its seal. */
const BYTECODE = join(__dirname, `${process.version}-${process.platform}-${process.arch}.bytecode`);
const SEAL_SIZE = 4;

const source = readFileSync(BUNDLE);

/** V8 would run damaged bytecode, and that of any other source of the same length. */
function sealOf(bytecode: Buffer): Buffer {
  const seal = Buffer.alloc(SEAL_SIZE);
  seal.writeUInt32LE(crc32(bytecode, crc32(source)));
  return seal;
}

function keptBytecode(): Buffer | undefined {
  try {
    const kept = readFileSync(BYTECODE);
    const bytecode = kept.subarray(0, -SEAL_SIZE);
    return sealOf(bytecode).equals(kept.subarray(-SEAL_SIZE)) ? bytecode : undefined;
  } catch {
    return undefined;
  }
}

const cachedData = keptBytecode();
const script = new Script(source.toString(), { filename: BUNDLE, cachedData });

/** V8 refuses bytecode that was made under other flags of its own, and then compiles the source as usual. */
export const usesBytecode: boolean = script.cachedDataRejected === false;

/** Keeps the bytecode of every function that has run so far, if there is none for this Node and the folder can be written. */
export function keepBytecode(): void {
  if (cachedData) return;
  const staged = `${BYTECODE}.${process.pid}`;
  try {
    accessSync(__dirname, constants.W_OK);
    const bytecode = script.createCachedData();
    try {
      writeFileSync(staged, Buffer.concat([bytecode, sealOf(bytecode)]));
      renameSync(staged, BYTECODE);
    } finally {
      rmSync(staged, { force: true });
    }
  } catch {
    // Without it, a start is only slower.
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
  // Help compiles little of what a job needs.
  if (process.exitCode === 0 && !args.some((arg) => /^(-h|--help|--version|completion)$/.test(arg))) keepBytecode();
}
