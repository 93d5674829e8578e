import { expect, test } from "vitest";
import { rows } from "xmlsluice";
import { random } from "../../bench/generate";
import { file, lines, repeat, shown, table, withNotes } from "../support";

const next = random(5);
const ROWS = Array.from({ length: 5000 }, (_, id) => ({
  id,
  n: next(9) === 0 ? null : next(200) - 100,
  w: `w${next(5)}`,
}));
const XML = `<r>${repeat(ROWS.length, (i) => `<a id="${i}" w="${ROWS[i].w}"${ROWS[i].n === null ? "" : ` n="${ROWS[i].n}"`}/>`)}</r>`;
const SPEC = {
  each: "//a",
  fields: { id: { select: "@id", type: "integer" }, n: { select: "@n", type: "integer" }, w: "@w" },
};
const SORTED = ROWS.toSorted((a, b) => a.w.localeCompare(b.w) || (b.n ?? -1e9) - (a.n ?? -1e9));
const parsed = (text) => lines(text).map((line) => JSON.parse(line));

test("plain rows are sorted stably, with null last", async () => {
  expect(parsed(await table({ ...SPEC, sort: ["w", "-n"] }, XML, { threads: true }))).toEqual(SORTED);
});

test("they spill beyond the memory, unless a limit keeps only the best", async () => {
  for (const limit of [undefined, 7, 0]) {
    let spilled;
    const options = { memory: 40_000, chunkSize: 20_000, onStats: (stats) => (spilled = stats.spilled) };
    const text = await shown({ tables: { t: { ...SPEC, sort: ["w", "n:desc"], limit } } }, file(XML), options);
    expect([parsed(text), spilled > 0]).toEqual([SORTED.slice(0, limit), limit === undefined]);
  }
});

test("whole records and the caller's rows are sorted by expressions", async () => {
  const spec = { each: "//a", sort: "number(@n):desc" };
  const xml = '<r><a n="9"/><a/><a n="10">x</a></r>';
  expect(await table(spec, xml)).toBe('{"@n":"10","#text":"x"}\n{"@n":"9"}\n""\n');
  expect(await table({ ...spec, format: "xml" }, xml)).toContain('<a n="10">x</a>\n<a n="9"/>\n<a/>');
  const taken = [];
  for await (const row of rows({ version: 1, tables: { t: { ...spec, fields: { text: "." } } } }, { input: file(xml) }))
    taken.push(row);
  expect(taken).toEqual([{ text: "x" }, { text: "" }, { text: "" }]);
});

test("times are sorted as instants", async () => {
  const spec = { each: "//a", fields: { t: { select: ".", type: "timestamp" } }, sort: "t", format: "tsv" };
  const times = ["2024-01-01T01:00:00+02:00", "2023-12-31T23:30:00Z", "2023-12-31T20:00:00-05:00"];
  const xml = `<r>${repeat(3, (i) => `<a>${times[2 - i]}</a>`)}</r>`;
  expect(lines(await table(spec, xml)).slice(1)).toEqual(times);
  expect(lines(await table({ ...spec, group: spec.fields, fields: {} }, xml)).slice(1)).toEqual(times);
});

test("numbers that are sorted as text get a warning, and a misspelt column an error", async () => {
  const spec = { each: "//a", fields: { size: "." }, sort: "size" };
  const xml = "<r><a>9</a><a>10</a></r>";
  expect(await withNotes({ tables: { t: spec } }, xml)).toMatch(
    /^{"size":"10"}\n{"size":"9"}\n\nwarning: size is text/,
  );
  expect(await table({ ...spec, sort: "sise" }, xml)).toMatch(/^error 2: .*no column sise.*Did you mean size/s);
});

test("runs are merged whatever the size of their values, and however many a block has", { tags: "long" }, async () => {
  const lengths = [0, 1, 1, 40, 40, 300, 9000, 70_000];
  const texts = Array.from(
    { length: 3000 },
    (_, i) => `${i % 7 ? "" : "\uFEFF"}é${next(900)}${"x".repeat(lengths[next(i % 50 ? 6 : 8)])}`,
  );
  const input = file(`<r>${texts.map((text) => `<a>${text}</a>`).join("")}</r>`);
  const column = async (t, memory) =>
    parsed(await shown({ tables: { t: { each: "//a", ...t } } }, input, { memory, chunkSize: 20_000 })).map(
      ({ v }) => v,
    );
  for (const memory of [1000, 1 << 30]) {
    expect(await column({ fields: { v: "." }, sort: "v" }, memory)).toEqual(texts.toSorted());
    expect(await column({ group: { v: "." } }, memory)).toEqual([...new Set(texts)]);
  }
});
