import { execFileSync } from "node:child_process";
import { Readable } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { Decimal, query, rows, run } from "xmlsluice";
import { file, ROOT, repeat } from "../support";

const XML = '<r><a id="9007199254740993" v="0.1"><t>x</t><t>y</t></a><a id="2" v="0.20000000000000000001"/></r>';
const pipeline = (fields) => ({ version: 1, tables: { t: { each: "//a", fields } } });

test("query gives numbers where they are exact, and bigints and Decimals where they would not be", async () => {
  expect(await query("count(//a)", file(XML))).toBe(2);
  expect(
    await query({ id: "sum(//@id)", v: "sum(//@v)", one: "sum(//a[t]/@v)", t: "//t" }, Readable.from([XML])),
  ).toEqual({
    id: 9007199254740995n,
    v: new Decimal(30000000000000000001n, 20),
    one: 0.1,
    t: ["x", "y"],
  });
});

test("rows gives typed objects, or whole elements", async () => {
  const all = async (fields) =>
    (await Readable.from(rows(pipeline(fields), { input: new Blob([XML]).stream() })).toArray())[0];
  expect(await all({ id: { select: "@id", type: "integer" }, t: { select: "t", list: true }, none: "u" })).toEqual({
    id: 9007199254740993n,
    t: ["x", "y"],
    none: null,
  });
  expect(await all(undefined)).toEqual({ "@id": "9007199254740993", "@v": "0.1", t: ["x", "y"] });
});

test("rows gives the rows before an error, and then the error", async () => {
  const seen = [];
  const reading = async () => {
    for await (const { id } of rows(pipeline({ id: "@id" }), { input: file(XML.slice(0, -2)) })) seen.push(id);
  };
  await expect(reading()).rejects.toMatchObject({ name: "SluiceError", code: "truncated", place: { line: 1 } });
  expect(seen).toEqual(["9007199254740993", "2"]);
});

test("a slow loop holds the reading back, and leaving it closes an endless input", async () => {
  let produced = 0;
  const input = Readable.from(
    (function* () {
      yield "<r>";
      for (; ; produced++) yield `<a id="1"/><b>${"x".repeat(100_000)}</b>`;
    })(),
  );
  for await (const _ of rows(pipeline({ id: "@id" }), { input, workers: 2, chunkSize: 200_000 })) {
    await setTimeout(300);
    expect(produced).toBeLessThan(60);
    break;
  }
  expect(input.destroyed).toBe(true);
});

test("the process exits by itself after the loop is left", () => {
  const script = `import { rows } from "xmlsluice";
    for await (const row of rows(${JSON.stringify(pipeline({ id: "@id" }))}, { input: process.argv[1], workers: 2, chunkSize: 1000 })) { console.log(row.id); break; }`;
  const input = file(`<r>${repeat(50_000, (i) => `<a id="${i}"/>`)}</r>`);
  expect(
    String(
      execFileSync(process.execPath, ["--input-type=module", "-e", script, input], { cwd: ROOT, timeout: 30_000 }),
    ),
  ).toBe("0\n");
});

test("progress is reported, and a signal aborts the run", async () => {
  const input = file(`<r>${"<a/>".repeat(1000)}</r>`);
  const controller = new AbortController();
  const seen = [];
  const onProgress = (progress) => seen.push(progress) === 2 && controller.abort();
  const running = run(
    { version: 1, results: { n: "count(//a)" } },
    { input, chunkSize: 400, workers: 0, signal: controller.signal, onProgress },
  );
  await expect(running).rejects.toMatchObject({ code: "aborted", exitCode: 130 });
  expect(seen).toMatchObject([{ bytes: 403, total: 4007 }, { bytes: 803 }]);
});
