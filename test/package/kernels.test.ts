// Other tests run the kernels with assertions. Users get a build without them, which must behave the same.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, folder, needsBuild, ROOT, repeat } from "../support";

test("the shipped table kernel has no assertions", () => {
  needsBuild();
  const host = { meet() {}, describe() {}, nextNames() {}, outOfMemory() {} };
  const freeBelowHeap = (path) => () => {
    const module = new WebAssembly.Module(readFileSync(join(path, "columns.wasm")));
    new WebAssembly.Instance(module, { host }).exports.freeFrom(0);
  };
  expect(freeBelowHeap(process.env.XMLSLUICE_DEBUG_KERNELS)).toThrow("unreachable");
  expect(freeBelowHeap(join(ROOT, "dist"))).not.toThrow();
});

test("the shipped kernels write the same Parquet as those with assertions", async () => {
  const record = (i) => `<a id="${i}">${repeat(i % 3, (j) => `<b>${j}.5</b>`)}<c>x<i>${i % 7}</i></c></a>`;
  const cwd = folder({ "in.xml": `<r>${repeat(200, record)}</r>` });
  async function converted(name, env) {
    expect((await cli(["convert", "in.xml", "-o", name], { cwd, env: { ...process.env, ...env } })).status).toBe(0);
    return readFileSync(join(cwd, name));
  }
  const [shipped, debug] = await Promise.all([
    converted("shipped.parquet", { XMLSLUICE_DEBUG_KERNELS: "" }),
    converted("debug.parquet"),
  ]);
  expect(shipped).toEqual(debug);
});
