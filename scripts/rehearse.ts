// Runs the usual jobs once, so that V8 compiles what they need, and keeps that bytecode for every later start.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";

const { parts, keepBytecode }: typeof import("../src/launch/load.js") = createRequire(import.meta.url)(
  "../dist/core/load.js",
);

const RECORD = '<item id="1"><name>café &amp; tea</name><!-- - --><price>2.50</price><tag/></item>\n';
const JOBS = [
  ["check"],
  ["convert", "-o", "-"],
  ["query", "count(//item)"],
  ["query", "-e", "a=sum(//price)", "-e", "b=max(/shop/item[@id = 1]/@id)"],
  ["extract", "//item", "-f", "@id", "-f", "name", "--format", "csv"],
  ["extract", "//item", "--ancestors"],
  ["format"],
];

const folder = mkdtempSync(join(tmpdir(), "xmlsluice-build-"));
try {
  const input = join(folder, "shop.xml");
  writeFileSync(
    input,
    `<?xml version="1.0"?>\n<!DOCTYPE shop [<!ENTITY a "b">]>\n<shop xmlns="urn:shop">${RECORD.repeat(40)}</shop>`,
  );
  // Uncut, a small file is read in this thread, which compiles the workers' code. Cut, it goes through the pool.
  const runs = [...JOBS, [...JOBS[1], "--chunk-size", "256"]];
  for (const args of runs) {
    if ((await parts.command().command([...args, input, "--quiet"])) !== 0) throw new Error(`${args.join(" ")} failed`);
  }
  keepBytecode();
} finally {
  rmSync(folder, { recursive: true });
}
