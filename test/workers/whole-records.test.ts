// Skipping and truncation keep a record whole or not at all. test/combinations.test.ts searches the same more widely.
import { join } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { schemaOf, tablesOf } from "../convert/support";
import { answer, file, folder, lawful, lines, read, repeat, shown, withNotes } from "../support";

const SKIP = { read: { onError: "skip" } };
const ALLOW = { read: { allowTruncated: true } };
const BOTH = { read: { onError: "skip", allowTruncated: true } };
const TO_STDOUT = { convert: { output: "-" } };

const order = (id, count = 12) =>
  `<order id="${id}">${repeat(count, (n) => `<line n="${n}"><sku>s</sku></line>`)}</order>`;
const spoilt = (text) => text.replace(/(.*)<sku>s/s, "$1<sku>&");
const BAD_LINE = `<orders>${repeat(6, (id) => (id === 3 ? spoilt(order(id)) : order(id)))}</orders>`;
const CUT_ORDER = `<orders>${repeat(6, (id) => order(id))}`.slice(0, -200);
const counts = (tables) => Object.fromEntries(Object.entries(tables).map(([name, rows]) => [name, rows.length]));

describe.each([
  ["skipping", BAD_LINE, SKIP],
  ["truncation", CUT_ORDER, ALLOW],
])("after %s", (_, xml, options) => {
  test("convert has no order that lacks a line, whoever chose the records", async () => {
    const schema = await schemaOf(`<orders>${order(1)}${order(2)}</orders>`);
    for (const choice of [{}, { record: "order" }, { schema }])
      expect(counts(await tablesOf(xml, { layout: "tables", ...choice }, options))).toEqual({
        order_: 5,
        order_line: 60,
      });
    expect((await lawful(TO_STDOUT, xml, options)).match(/"id"/g)).toHaveLength(5);
  });

  test("a job that reads the orders loses the order", async () => {
    expect(await answer("count(//order)", xml, options)).toMatch(/^5\b/);
    expect((await lawful({ format: {} }, xml, options)).match(/<line /g)).toHaveLength(60);
  });
});

test("a job that reads only the lines loses only the bad line", async () => {
  expect(await answer("count(//line)", BAD_LINE, SKIP)).toMatch(/^71 /);
  expect((await tablesOf(BAD_LINE, { record: "line" }, SKIP)).line).toHaveLength(71);
});

test("the rejects hold the whole order", async () => {
  const rejects = join(folder(), "rejects.jsonl");
  await tablesOf(BAD_LINE, {}, { read: { onError: "skip", rejects } });
  expect(lines(read(rejects)).map(JSON.parse)).toMatchObject([{ record: spoilt(order(3)) }]);
});

describe("among several small files", () => {
  const feed = (root, count, bad) =>
    `<${root}><header><source>x</source></header>${repeat(count, (i) => `<item><id>${i}</id><name>${i === bad ? "&" : "n"}</name></item>`)}</${root}>`;

  test.each([undefined, 30, 400])("a bad item costs that item, with chunks of %s bytes", async (chunkSize) => {
    const input = folder({ "a.xml": feed("feed", 5), "b.xml": feed("feed", 5, 2), "c.xml": feed("feed", 2, 0) });
    expect(counts(await tablesOf(input, {}, { ...SKIP, chunkSize }))).toEqual({ document: 3, item: 10 });
    const unnamed = folder({ "a.xml": feed("shop", 2), "b.xml": feed("shop", 2, 1) });
    expect(await shown({ results: { n: "count(//item)" } }, unnamed, { ...SKIP, chunkSize })).toMatch(/^\{"n":3\}/);
  });

  test.each([undefined, 30])(
    "a file that is one record is dropped whole, with chunks of %s bytes",
    async (chunkSize) => {
      const input = folder({
        "a.xml": feed("shop", 5),
        "b.xml": feed("shop", 5, 2),
        "c.xml": feed("shop", 5).slice(0, -60),
        "d.xml": feed("shop", 4),
      });
      const { shop } = await tablesOf(input, {}, { ...BOTH, chunkSize });
      expect(shop.map(({ item }) => item.length)).toEqual([5, 4]);
    },
  );

  test("the input is read again when the other files show that a file has several records", async () => {
    const input = folder({ "a.xml": feed("shop", 400), "b.xml": feed("shop", 5, 2) });
    expect((await tablesOf(input, {}, SKIP)).item).toHaveLength(404);
  });

  test("the input is read again when the other files show that a file is one record", async () => {
    const input = folder({ "a.xml": feed("shop", 3), "b.xml": feed("shop", 150, 2), "c.xml": feed("shop", 3) });
    expect(counts(await tablesOf(input, {}, SKIP))).toEqual({ shop: 2 });
  });
});

describe("when the first record is too long for the start of the input to show it", () => {
  const xml = `<orders>${order(0, 17_000)}${order(1)}${spoilt(order(2))}${order(3)}</orders>`;

  test("a file is read again", async () => {
    expect((await tablesOf(xml, {}, SKIP)).order_.map(({ id }) => id)).toEqual([0, 1, 3]);
  });

  test("a pipe gets the lines as its records, and a warning", async () => {
    const notes = [];
    const tables = await tablesOf(
      Readable.from([Buffer.from(xml)]),
      {},
      { ...SKIP, onNote: (note) => notes.push(note) },
    );
    expect(tables.line).toHaveLength(17_035);
    expect(notes.join()).toContain("--record /orders/order");
  });
});

test.each(["<a><b>3 & x</b><c>", "<a><b>3 & x</b></a>", "<a><b><!-- 3</b></a><a>", "<a x=1><b>"])(
  "with both flags, an input that ends in %s keeps the records before it",
  async (ending) => {
    const output = await lawful(TO_STDOUT, `<r><a><b>1</b></a><a><b>2</b></a>${ending}`, { ...BOTH, every: true });
    expect(output).toMatch(/^\{"b":1\}\n\{"b":2\}\n( \[1 skipped.*)?$/);
  },
);

test("a record without its end tag does not pass for one that is cut off", async () => {
  const xml = `<orders>${order(0)}${order(1).replace("</order>", "")}${order(2)}${order(3).slice(0, 50)}`;
  expect(await lawful(TO_STDOUT, xml, ALLOW)).toMatch(/the record <order> has no end tag/);
});

test.each([
  ["<r><a><b>3", ALLOW, "the input ends early"],
  ["<r><a><b>&</b></a><a><b>&</b></a></r>", SKIP, "skipped 2 bad records"],
])("when no record is left of %s, the error says so", async (xml, options, cause) => {
  for (const record of [undefined, "a"]) {
    const outcome = await withNotes({ convert: { output: "-", record } }, xml, options);
    expect(outcome).toMatch(/^error 1: no record is left to convert/);
    expect(outcome).toContain(cause);
  }
});

describe("text between the records", () => {
  const items = (between) => repeat(8, (i) => `\n    <item id="${i}"><name>n</name></item>${between(i)}`);

  test.each([
    ["one stray character", `<items>${items((i) => (i === 3 ? ";" : ""))}</items>`],
    ["a comma after each", `<items>${items(() => ",")}</items>`],
    [
      "a character in a list further in",
      `<rss><channel><title>t</title>${items((i) => (i ? "" : ";"))}</channel></rss>`,
    ],
  ])("leaves them records, and is kept: %s", async (_, xml) => {
    const { item, document } = await tablesOf(xml);
    expect(item).toHaveLength(8);
    expect(JSON.stringify(document).replace(/":|,"/g, "")).toMatch(/[;,]/);
    await lawful(TO_STDOUT, xml);
  });

  test("makes one record if it is prose", async () => {
    const xml = file('<p>See <a href="x">this page</a> and then read <a href="y">that one</a> to its end.</p>');
    expect(Object.keys(await tablesOf(xml))).toEqual(["p"]);
  });
});
