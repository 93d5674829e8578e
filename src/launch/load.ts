// Loads the bundle, once in each thread, with the bytecode that the build has kept of it. This file is not in the bundle.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Script } from "node:vm";
import { crc32 } from "node:zlib";

const BUNDLE = join(__dirname, "bundle.js");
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
  if (!existsSync(BYTECODE)) return undefined;
  const kept = readFileSync(BYTECODE);
  const bytecode = kept.subarray(0, -SEAL_SIZE);
  return sealOf(bytecode).equals(kept.subarray(-SEAL_SIZE)) ? bytecode : undefined;
}

const script = new Script(source.toString(), { filename: BUNDLE, cachedData: keptBytecode() });

/** False when there was none for this Node, or V8 refused it. The source is then compiled as usual. */
export const usesBytecode: boolean = script.cachedDataRejected === false;

/** Keeps the bytecode of every function that has run so far. */
export function keepBytecode(): void {
  const bytecode = script.createCachedData();
  writeFileSync(BYTECODE, Buffer.concat([bytecode, sealOf(bytecode)]));
}

export const parts: typeof import("./parts.js") = script.runInThisContext()({
  require,
  __dirname,
  __url: pathToFileURL(join(__dirname, "../index.js")).href,
  __import: (specifier: string) => import(specifier),
});
