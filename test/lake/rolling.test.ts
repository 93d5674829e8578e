// Files that roll by their size, and the rolling files that an earlier run has left.
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { duck } from "../convert/support";
import { file, folder, repeat, shell } from "../support";
import { treeOf, written } from "./support";

const shop = (count) =>
  `<shop>${repeat(count, (i) => `<item id="${i}"><code>${(i * 7919 ** 3).toString(36)}</code></item>`)}</shop>`;
const TABLE = { each: "//item", fields: { id: { select: "@id", type: "integer" }, code: "code" } };

test.each([
  ["x.parquet", {}],
  ["x.csv", {}],
  ["x.parquet", TABLE],
  ["x.csv", TABLE],
  ["x.json", TABLE],
])("%s rolls at about its size, with all the rows, wherever the input is cut (%#)", async (output, spec) => {
  const [xml, fileSize] = [file(shop(4000)), 12_000];
  const home = await written(xml, { ...spec, output, fileSize });
  const sizes = Object.values(treeOf(home)).map(({ length }) => length);
  expect(sizes.length).toBeGreaterThan(3);
  expect(Math.min(...sizes.slice(0, -1))).toBeGreaterThan(0.8 * fileSize);
  expect(Math.max(...sizes)).toBeLessThan(1.3 * fileSize);
  const rows = await duck(`SELECT id::INT AS id FROM '${home}/${output.replace(".", "-*.")}'`);
  expect(rows.map(({ id }) => id)).toEqual([...Array(4000).keys()]);
  for (const options of [
    { chunkSize: 1700 },
    { engine: "saxes", chunkSize: 30_000 },
    { workers: 2, chunkSize: 20_000 },
  ])
    expect(treeOf(await written(xml, { ...spec, output, fileSize }, options))).toEqual(treeOf(home));
});

test("a copy is divided by size into valid dumps", async () => {
  const tree = treeOf(await written(shop(100), { each: "//item", ancestors: true, output: "x.xml", fileSize: 1000 }));
  for (const text of Object.values(tree))
    expect(text).toMatch(/^(<\?.*\n)?<shop>(\s*<item .*?<\/item>)+\s*<\/shop>\n$/);
  expect(
    Object.values(tree)
      .join()
      .match(/<item /g),
  ).toHaveLength(100);
});

test.each([
  ["convert", {}],
  ["a table", TABLE],
])("%s never leaves the files of an earlier, longer run among its own", async (_, job) => {
  const spec = { ...job, output: "x.csv", rowsPerFile: 2 };
  const home = await written(shop(6), spec);
  writeFileSync(join(home, "x-notes.csv"), "mine");
  const before = treeOf(await written(shop(6), spec, { home }));
  await expect(written(shop(3), spec, { home })).rejects.toThrow(/earlier run.*x-00003.csv/);
  await expect(written(shop(60), { ...job, output: "x.csv", fileSize: 10 }, { home })).rejects.toThrow("earlier run");
  expect(treeOf(home)).toEqual(before);
  await written(shop(3), { ...spec, replace: true }, { home });
  expect(readdirSync(home)).toEqual(["x-00001.csv", "x-00002.csv", "x-notes.csv"]);
});

test("a name that is nothing but a number is replaced too", () => {
  const cwd = folder({ "in.xml": shop(3), "00009.csv": "old" });
  expect(shell("xmlsluice convert in.xml --rows-per-file 2 -o '{n}.csv' --replace -q", cwd).status).toBe(0);
  expect(readdirSync(cwd)).toEqual(["00001.csv", "00002.csv", "in.xml"]);
});

test("replace removes no part file that is an input", async () => {
  const spec = { each: "//item", ancestors: true, output: "x.xml", rowsPerFile: 2 };
  const home = await written(shop(6), spec);
  await expect(written(join(home, "x-00003.xml"), { ...spec, replace: true }, { home })).rejects.toThrow("is an input");
  expect(readdirSync(home)).toHaveLength(3);
});
