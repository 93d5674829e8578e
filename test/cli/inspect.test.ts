import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { query, run } from "xmlsluice";
import { schemaOf } from "../convert/support";
import { answer, CORPUS, cli, file, folder, lawful, lines, read, repeat, search } from "../support";

const XML = `<shop xmlns:x="urn:x"><name>S</name>${repeat(6, (i) => `<order id="${i + 8}" day="2024-01-0${i + 1}"><zip>00${i}</zip>${"<item><x:p>1.5</x:p></item>".repeat(i % 3)}</order>`)}</shop>`;

const inspected = async (xml, options) => {
  const { results } = await run({ version: 1, inspect: true }, { input: file(xml), workers: 0, ...options });
  return results.inspect;
};

test.each(["the feed", "the pipeline key"])(
  "%s gives the exact structure under any cut",
  { tags: "long" },
  async (way) => {
    const { documents, paths } =
      way === "the feed"
        ? JSON.parse(await answer("structure(every-node())", XML, { every: true }))
        : JSON.parse(await lawful({ inspect: true, results: {} }, XML, { every: true })).inspect;
    expect(documents).toBe(1);
    expect(paths.map(({ path, count, occurs, value }) => [path, count, occurs, value?.type, value?.range])).toEqual([
      ["/shop", 1, [1, 1], undefined, undefined],
      ["/shop/name", 1, [1, 1], "string", [1, 1]],
      ["/shop/order", 6, [6, 6], undefined, undefined],
      ["/shop/order/@id", 6, [1, 1], "integer", ["8", "13"]],
      ["/shop/order/@day", 6, [1, 1], "date", ["2024-01-01", "2024-01-06"]],
      ["/shop/order/zip", 6, [1, 1], "string", [3, 3]],
      ["/shop/order/item", 6, [0, 2], undefined, undefined],
      ["/shop/order/item/x:p", 6, [1, 1], "decimal", ["1.5", "1.5"]],
    ]);
  },
);

test("counts, occurrences and ranges are those that the feed finds in JavaScript, wherever the cuts fall", async () => {
  const { element } = fc.letrec((tie) => ({
    element: fc.oneof(
      { maxDepth: 4 },
      fc
        .tuple(fc.constantFrom("n", "m"), fc.integer({ min: -300, max: 300 }))
        .map(([name, n]) => `<${name}>${n}</${name}>`),
      fc.constantFrom(
        "<t>é𝄞</t>",
        "<t> a long text with ü in it </t>",
        "<t/>",
        '<t k="2024-02-01"/>',
        '<t k="2023-12-31">x</t>',
      ),
      fc
        .tuple(fc.constantFrom("a", "b"), fc.array(tie("element"), { maxLength: 5 }))
        .map(([name, all]) => `<${name}>${all.join("")}</${name}>`),
    ),
  }));
  const facts = ({ paths }) =>
    paths.map(({ path, count, occurs, value }) => [path, count, occurs, value?.type, value?.range, value?.sample]);
  const property = fc.asyncProperty(
    fc.array(element, { minLength: 1 }),
    fc.integer({ min: 1, max: 90 }),
    async (parts, chunkSize) => {
      const xml = `<r>${parts.join("")}</r>`;
      const expected = await query("structure(every-node())", file(xml), { workers: 0 });
      expect(facts(await inspected(xml, { chunkSize })), xml).toEqual(facts(expected));
    },
  );
  await fc.assert(property, search(40));
});

test.each([
  ["TRUE", "boolean"],
  ["1.5e3", "double"],
  ["1.10", "decimal(15, 2)"],
  ["2020-01-01 10:00:00", "timestamp"],
  ["2020-01-01T10:00:00+01:00", "text"],
])("%s has the type that convert gives it, which is %s", async (value, type) => {
  const xml = `<r><a v="${value}"/><a v="${value}"/></r>`;
  expect((await inspected(xml)).paths[2].value.columnType).toBe(type);
  expect((await schemaOf(xml)).has.r.has.a.has["@v"].type).toBe(type);
});

test.each([
  [
    `<invoice><no>1</no><to><name>A</name></to><total>3</total>${repeat(2, () => "<line><sku>x</sku></line>")}</invoice>`,
    "/invoice",
  ],
  [`<rss><channel><title>T</title>${repeat(2, () => "<item><id>1</id></item>")}</channel></rss>`, "/rss/channel/item"],
])("the records are those of convert: %#", async (xml, path) => {
  expect((await inspected(xml)).records).toEqual([path]);
  const steps = path.split("/").slice(1);
  expect(steps.reduce((entry, step) => entry.has[step], await schemaOf(xml)).record).toBe(true);
});

test("the report fits 80 columns, and no control character reaches the terminal", async () => {
  const xml = `<r xmlns="urn:\u009b2J">${repeat(2, () => `<${"n".repeat(90)} a="\u009b31m&#10;">${"日本語".repeat(40)}</${"n".repeat(90)}>`)}</r>`;
  const { stdout } = await cli(["inspect", file(xml)]);
  expect(stdout).toMatch(/encoding +UTF-8\nnamespace urn:\\u009b2J\nrecords +\/r\/n/);
  expect(stdout + (await cli(["inspect", file(xml), "--json"])).stdout).not.toMatch(/[^\P{Cc}\n]/u);
  expect(Math.max(...lines(stdout).map((line) => line.replace(/[日本語]/g, "..").length))).toBeLessThanOrEqual(80);
});

test("--sample reads only the start, the same under any cut", async () => {
  const args = ["inspect", file(`${XML.slice(0, -7)}<broken`), "--json", "--sample", "200"];
  const { stdout } = await cli(args);
  expect(JSON.parse(stdout)).toMatchObject({ sampled: true, records: ["/shop/order"] });
  expect((await cli([...args, "--chunk-size", "7"])).stdout).toBe(stdout);
});

async function starter(input) {
  const cwd = folder();
  writeFileSync(join(cwd, "p.yaml"), (await cli(["inspect", input, "--pipeline"])).stdout);
  expect((await cli(["run", "p.yaml", "--quiet"], { cwd })).stderr).toBe("");
  return cwd;
}

test("the starter pipeline runs as it is, and links repeating children", async () => {
  const cwd = await starter(file("<r><a n='${x}'/><a><b>x</b><b>y</b></a></r>"));
  expect([read(cwd, "a.csv"), read(cwd, "a_b.csv")]).toEqual([
    "_id,n\r\n1,${x}\r\n2,\r\n",
    "_id,_parent,_position,b\r\n1,2,1,x\r\n2,2,2,y\r\n",
  ]);
});

test.skipIf(!CORPUS).each([
  ["osm-waterloo.osm", "way_nd.csv"],
  ["uspto-ipg130416.xml", "us_patent_grant.csv"],
  ["marcxml-gpo-nbs-monograph.xml", "record_datafield.csv"],
])("the starter pipeline for %s runs", { tags: "long" }, async (name, output) => {
  expect(lines(read(await starter(join(CORPUS, "samples", name)), output)).length).toBeGreaterThan(20);
});
