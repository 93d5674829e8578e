// The bytes that docs/architecture.md shows for its example are those that the product writes.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { unpack } from "msgpackr";
import { expect, test } from "vitest";
import { convert } from "xmlsluice";
import { file, folder, ROOT, read } from "../support";

const page = read(ROOT, "docs/architecture.md");
const xml = /```xml\n(.*)\n/.exec(page)[1];

function bytesUnder(heading) {
  const table = page.slice(page.indexOf(heading)).split("\n\n")[0];
  const hex = [...table.matchAll(/`((?:[0-9a-f]{2} ?)+)` +\|$/gm)].map(([, bytes]) => bytes.replaceAll(" ", ""));
  expect(hex.length).toBeGreaterThan(2);
  return Buffer.from(hex.join(""), "hex");
}

test("the event log is the one that a checkpoint stores", async () => {
  const checkpoint = folder();
  const stopping = new AbortController();
  const options = { workers: 0, checkpoint, signal: stopping.signal, onProgress: () => stopping.abort() };
  await expect(convert(file(xml), join(folder(), "shop.parquet"), options)).rejects.toThrow("aborted");
  const { partials } = unpack(readFileSync(join(checkpoint, "journal")).subarray(8));
  expect(Buffer.from(partials.rows[0].bytes)).toEqual(bytesUnder("its bytes in the log"));
});

test("the page is in the Parquet file", async () => {
  const output = join(folder(), "shop.parquet");
  await convert(file(xml), { output, compression: "none" }, { workers: 0 });
  expect(readFileSync(output).includes(bytesUnder("its bytes in the page"))).toBe(true);
});
