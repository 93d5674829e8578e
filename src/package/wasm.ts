// The package's WebAssembly modules, each compiled once in a thread.

import { readFileSync } from "node:fs";
import { wasmPath } from "./files.js";

export type WasmName = "scanner" | "suspects" | "lzma" | "inflate" | "bzip2" | "columns" | "programs";

const compiled = new Map<WasmName, WebAssembly.Module>();

export function wasmModule(name: WasmName): WebAssembly.Module {
  if (!compiled.has(name)) compiled.set(name, new WebAssembly.Module(readFileSync(wasmPath(name))));
  return compiled.get(name) as WebAssembly.Module;
}

/** Threads that share one module share its machine code, and the work of optimising it. */
export function useWasmModule(name: WasmName, module: WebAssembly.Module): void {
  compiled.set(name, module);
}
