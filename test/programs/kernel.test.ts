// What small random documents do not reach: records that span blocks of the log, and the division of a plan.
import { expect, test } from "vitest";
import { file, folder, read, repeat, shown } from "../support";

async function inKernel(pipeline, xml, options = {}) {
  const input = file(xml);
  let stats;
  const text = await shown(pipeline, input, { ...options, onStats: (all) => (stats = all) });
  expect(stats.declined).toBe(0);
  expect(text === (await shown(pipeline, input, { engine: "saxes" }))).toBe(true);
  return text;
}

const LONG = `<r><g n="1" m="é">${repeat(3, (i) => `<a i="${i}">${repeat(9000, (k) => `\n <b k="${k}">${"wörd &amp; ".repeat(k % 13)}</b>`)}</a>`)}</g></r>`;

test.each([
  ["JSON", { tables: { t: { each: "//a" } } }],
  ["a copy", { tables: { t: { each: "//a[@i > 0]", ancestors: true, without: ["b[@k > 5]"], indent: 1 } } }],
  [
    "an ancestor's attribute",
    { tables: { t: { each: "//b", fields: { k: "@k", i: "../@i", m: "../../@m" }, format: "csv" } } },
  ],
  ["inspect", { results: { structure: "structure(every-node())" } }],
  ["format", { format: {} }],
])("%s of records that are longer than one scan", { tags: "long" }, async (_, pipeline) => {
  await inKernel(pipeline, LONG);
  await inKernel(pipeline, LONG, { chunkSize: 700_000 });
});

test.each([1000, 1022, 1023, 1024, 1025, 1100])(
  "format settles an element as the reference does, with text after %i children",
  async (count) => {
    await inKernel({ format: {} }, `<r><p><q>${repeat(count, () => " <b/>")}late<c> <d/></c></q> <e/>later</p></r>`);
  },
);

test("format counts a text as JavaScript does", async () => {
  for (const length of [522_750, 522_751, 522_752, 522_753, 523_264, 523_265])
    await inKernel({ format: {} }, `<r><p> <b><![CDATA[${"𝄞".repeat(length)}]]></b> <b/>late</p></r>`);
});

test("rolling files have the rows of the kernel and the cells of JavaScript", async () => {
  const out = folder();
  const t = { each: "//a", fields: { u: "upper-case(.)", v: "." }, output: `${out}/t.csv`, rowsPerFile: 2 };
  await inKernel({ tables: { t } }, "<r><a>x</a><a>=é</a><a>z,</a></r>");
  await shown({ tables: { t } }, file("<r><a>x</a><a>=é</a><a>z,</a></r>"));
  expect([read(out, "t-00001.csv"), read(out, "t-00002.csv")]).toEqual([
    "u,v\r\nX,x\r\n'=É,'=é\r\n",
    'u,v\r\n"Z,","z,"\r\n',
  ]);
});

test("a caller's stream may keep what it is given", { tags: "long" }, async () => {
  const xml = `<r>${repeat(200_000, (i) => `<a>${i}</a>`)}</r>`;
  const text = await shown({ tables: { t: { each: "//a" } } }, file(xml), { workers: 2, chunkSize: 600_000 });
  expect(text === repeat(200_000, (i) => `"${i}"\n`)).toBe(true);
});

test.each([
  [{ results: { n: "count(//a)" } }, "in the scanner"],
  [{ results: { n: "count(//a[b > 1])" } }, "in the kernel"],
  [{ results: { n: "count(//a[matches(b, 'x')])" } }, "in JavaScript, because it calls matches()"],
  [{ tables: { t: { each: "//a", fields: { b: "b", c: "b + 1" } } } }, "in the kernel, but JavaScript computes c"],
  [{ tables: { t: { each: "//a", limit: 1 } } }, "in JavaScript, because it stops early"],
  [{ format: { lineLength: 80 } }, "in JavaScript, because lines are wrapped or spaced"],
])("the plan of %j says: %s", async (pipeline, venue) => {
  let plan;
  await shown(pipeline, file("<a/>"), { onPlan: (text) => (plan = text) });
  expect(plan.split("; ").at(-1)).toBe(venue);
});
