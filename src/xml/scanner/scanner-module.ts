import { readFileSync } from "node:fs";

let compiled: WebAssembly.Module | undefined;

export function scannerModule(): WebAssembly.Module {
  compiled ??= new WebAssembly.Module(readFileSync(new URL("./scanner.wasm", import.meta.url)));
  return compiled;
}

/** Threads that share one module share its machine code, and the work of optimising it. */
export function useScannerModule(module: WebAssembly.Module): void {
  compiled = module;
}
