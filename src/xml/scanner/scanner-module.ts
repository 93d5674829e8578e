import { readFileSync } from "node:fs";
import { wasmPath } from "../../package/files.js";

let compiled: WebAssembly.Module | undefined;

export function scannerModule(): WebAssembly.Module {
  compiled ??= new WebAssembly.Module(readFileSync(wasmPath("scanner")));
  return compiled;
}

/** Threads that share one module share its machine code, and the work of optimising it. */
export function useScannerModule(module: WebAssembly.Module): void {
  compiled = module;
}
