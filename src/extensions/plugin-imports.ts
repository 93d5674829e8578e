// The files that a plugin imports, found without running it.

import { existsSync, readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";

const SPECIFIER = /\b(?:from|import|require)\s*\(?\s*["'`]([^"'`\n]+)["'`]/g;
const ENDINGS = ["", ".ts", ".js", ".mts", ".mjs", ".cts", ".cjs", ".json", "/index.ts", "/index.js"];

/** The user's own files are followed to any depth. Of a package, only the entry and its package.json count. */
export function importsOf(module: string): string[] {
  const own = new Set([module]);
  const packaged = new Set<string>();
  for (const file of own) {
    for (const [, specifier] of readFileSync(file, "utf8").matchAll(SPECIFIER)) {
      if (/^[./]/.test(specifier)) {
        const base = resolve(dirname(file), specifier);
        const found = [...ENDINGS.map((ending) => base + ending), base.replace(/js$/, "ts")].find(isFile);
        if (found) own.add(found);
      } else if (!/^xmlsluice($|\/)/.test(specifier)) {
        for (const path of packageFiles(specifier, file)) packaged.add(path);
      }
    }
  }
  return [...own, ...packaged].slice(1);
}

function packageFiles(specifier: string, importer: string): string[] {
  const { resolve: locate } = createRequire(importer);
  const name = /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? "";
  const manifest = locate
    .paths(specifier)
    ?.map((folder) => join(folder, name, "package.json"))
    .find(isFile);
  if (!manifest) return [];
  try {
    return [manifest, locate(specifier)];
  } catch {
    return [manifest];
  }
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}
