// `where`, `column`, `without` and `limit` in a conversion, and a conversion beside other jobs.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cli, file, folder, lawful, search, shown } from "../support";
import { expectedTables, parseXml } from "./oracle";
import { converted, duck, filesIn, schemaOf, tablesOf } from "./support";

const SHOP = `<shop><name>Corner</name>
  <item id="1"><title>Tea</title><price>2.50</price><tag>hot</tag><tag>dry</tag></item>
  <item id="2"><title>Milk</title><price>free</price><rare>here</rare><tag>cold</tag></item>
  <item id="3"><title>Rice</title><price>12.00</price><tag>dry</tag></item>
</shop>`;

async function notesOf(xml, spec, options = {}) {
  const notes = [];
  return { tables: await tablesOf(xml, spec, { ...options, onNote: (note) => notes.push(note) }), notes };
}

/** Checks that all chunk sizes and engines write the same bytes. */
async function checkLaw(xml, spec, options = {}) {
  const input = file(xml);
  const written = async (more) =>
    filesIn(await converted(input, { rowGroupSize: 300, ...spec }, { ...options, ...more }));
  const uncut = await written({});
  for (const variant of [{ chunkSize: 1 }, { chunkSize: 150 }, { engine: "saxes" }, { engine: "saxes", chunkSize: 40 }])
    expect(await written(variant), JSON.stringify(variant)).toEqual(uncut);
}

describe("where", () => {
  test("a dropped record takes its child rows with it, and has no effect on the schema", async () => {
    const tables = await tablesOf(SHOP, { where: "@id != 2", layout: "tables" });
    expect(tables.item).toEqual([
      { _id: 1, id: 1, title: "Tea", price: 2.5 },
      { _id: 2, id: 3, title: "Rice", price: 12 },
    ]);
    expect(tables.item_tag.map(({ _parent, tag }) => `${_parent} ${tag}`)).toEqual(["1 hot", "1 dry", "2 dry"]);
    expect(tables.document).toEqual([{ _id: 1, name: "Corner" }]);
  });

  test("keeping everything gives the files of a plain run", async () => {
    expect(filesIn(await converted(SHOP, { where: "true()" }))).toEqual(filesIn(await converted(SHOP)));
  });

  test("a plain predicate and plain columns run in the kernel", async () => {
    let [plan, declined] = [];
    const convert = { where: "tag = 'dry'", column: { n: "count(tag)" }, without: "tag", output: `${folder()}/` };
    const onStats = (stats) => ({ declined } = stats);
    await shown({ convert }, file(SHOP), { onPlan: (text) => (plan = text), onStats });
    expect(plan).toMatch(/records of convert.*in the kernel$/m);
    expect(declined).toBe(0);
  });

  test("keeping nothing writes an empty table and says so", async () => {
    const { tables, notes } = await notesOf(SHOP, { where: "@id = 9" });
    expect(tables).toEqual({ document: [{ name: "Corner" }], item: [] });
    expect(notes.join()).toContain("kept no record");
    const path = await converted("<item><a>1</a><b>2</b></item>", { where: "a = 9", output: "x.parquet" });
    expect(await duck(`FROM '${path}'`)).toEqual([]);
  });

  test("an expression reads headers, other records and its row's number", async () => {
    const column = { shop: "../name", ids: "sum(//item/@id)", n: "row-number()" };
    const spec = { where: "@id > min(//item/@id)", column, without: ["title", "price", "rare", "tag"] };
    expect((await tablesOf(SHOP, spec)).item).toEqual([
      { id: 2, shop: "Corner", ids: 6, n: 1 },
      { id: 3, shop: "Corner", ids: 6, n: 2 },
    ]);
    await checkLaw(SHOP, spec);
  });

  test("an expression reads a parameter, and calls a plugin's function", async () => {
    const plugin = join(folder(), "mask.mjs");
    writeFileSync(plugin, `export default { name: "mask", functions: { mask: (text) => text[0] + "***" } };`);
    const convert = { where: "@id = $id", column: { masked: "mask(title)" }, without: ["*", "@id"], output: "-" };
    expect(await lawful({ plugins: [plugin], convert }, SHOP, { params: { id: 3 } })).toBe('{"masked":"R***"}\n');
  });

  test("only the outermost of nested records is judged", async () => {
    const xml = `<r><a k="1"><a k="0"/></a><g><a k="0"><a k="1"/></a></g></r>`;
    for (const engine of ["auto", "saxes"])
      expect((await tablesOf(xml, { record: "a", where: "@k = 1" }, { engine })).a).toMatchObject([
        { k: 1, a: { k: 0 } },
      ]);
  });

  test("another root in a later file is filtered too", async () => {
    const dir = folder();
    writeFileSync(join(dir, "1.xml"), `<posts><post n="1"/><post n="2"/></posts>`);
    writeFileSync(join(dir, "2.xml"), `<tags><tag n="1"/><tag n="2"/></tags>`);
    expect(await tablesOf(dir, { where: "@n = 2" })).toEqual({ post: [{ n: 2 }], tag: [{ n: 2 }] });
  });

  test("a damaged record is skipped, and a truncated input keeps its complete ones", async () => {
    const xml = `<r>${[1, 2, 3, 4, 5, 6].map((n) => `<a><n>${n}</n><b>${n === 3 ? "&" : "x"}</b></a>`).join("")}<a><n>7`;
    const spec = { where: "n mod 2 = 1", without: "b" };
    const read = { onError: "skip", allowTruncated: true };
    expect((await tablesOf(xml, spec, { read })).a).toEqual([{ n: 1 }, { n: 5 }]);
    await checkLaw(xml, spec, { read });
  });
});

describe("column", () => {
  test("has its declared type or an inferred one, and keeps its name", async () => {
    const column = {
      title: "upper-case(title)",
      "My: id": { select: "@id", type: "string" },
      cost: { select: "price", type: "decimal" },
      tags: "count(tag)",
      day: { select: "'2024-02-29T10:00'", type: "date" },
      seen: { select: "'2024-02-29 10:00+0100'", type: "timestamp" },
      none: { select: "nothing", type: "integer" },
    };
    const path = await converted(SHOP, {
      where: "@id = 1",
      column,
      without: ["tag", "price", "@id"],
      output: "x.parquet",
    });
    expect((await duck(`DESCRIBE FROM '${path}'`)).map((row) => `${row.column_name} ${row.column_type}`)).toEqual([
      "title_2 VARCHAR",
      "title VARCHAR",
      "My: id VARCHAR",
      "cost DECIMAL(15,2)",
      "tags INTEGER",
      "day DATE",
      "seen TIMESTAMP WITH TIME ZONE",
      "none BIGINT",
    ]);
    expect(await duck(`SELECT title, "My: id" AS id, cost, day, epoch(seen) AS seen FROM '${path}'`)).toEqual([
      { title: "TEA", id: "1", cost: "2.50", day: "2024-02-29", seen: Date.UTC(2024, 1, 29, 9) / 1000 },
    ]);
  });

  test("a value that does not fit the declared type is an error with its place", async () => {
    const convert = { printSchema: true, column: { cost: { select: "price", type: "decimal" } } };
    expect(await lawful({ convert }, SHOP)).toMatch(/^error.*:3:.*must be a decimal number, but is "free"/s);
  });

  test("a printed schema gives the same tables, and only kept records must fit it", async () => {
    const spec = { where: "@id != 2", column: { "a:b": "count(tag)" }, without: "title" };
    const schema = await schemaOf(SHOP, spec);
    expect(await tablesOf(SHOP, { ...spec, schema })).toEqual(await tablesOf(SHOP, spec));
    await checkLaw(SHOP, { ...spec, schema });
    const convert = { ...spec, schema, printSchema: true };
    expect(await lawful({ convert: { ...convert, where: "@id > 1" } }, SHOP)).toMatch(
      /^error.*:3:.*"free" does not fit/s,
    );
    expect(await shown({ convert: { ...convert, column: {} } }, file(SHOP))).toContain(
      "nothing computes its column a:b",
    );
  });
});

describe("without", () => {
  const PEOPLE = `<r>${`<p><note>Ask <who mail="s@x">Ann</who> or <secret>s@x</secret> me</note><f k="mail">s@x</f><f k="age">7</f></p>`.repeat(3)}</r>`;

  test.each([{}, { pivot: { f: "@k" } }])("what it names is gone from markup too, with %j", async (more) => {
    const spec = { ...more, without: [".//secret", ".//@mail", "f[@k = 'mail']"] };
    const { p } = await tablesOf(PEOPLE, spec);
    expect(JSON.stringify(p)).not.toMatch(/s@x|mail|secret/);
    expect(JSON.stringify(p[0])).toContain("Ask <who>Ann</who> or  me");
    await checkLaw(PEOPLE, spec);
  });

  test("a path that matches nothing gets a warning, and one from the root is refused", async () => {
    expect((await notesOf(PEOPLE, { without: "secret" })).notes.join()).toContain("--without secret matched nothing");
    await expect(tablesOf(PEOPLE, { without: "//secret" })).rejects.toThrow("must start at the record");
  });
});

describe("limit", () => {
  test("counts the kept records, and does not read on", async () => {
    const xml = SHOP.replace("</shop>", "<item></shop>");
    const spec = { where: "@id > 1", limit: 1, without: "tag" };
    expect((await tablesOf(xml, spec)).item).toEqual([{ id: 2, title: "Milk", price: "free", rare: "here" }]);
    await checkLaw(xml, spec);
  });
});

describe("beside other jobs", () => {
  test.each([{}, { where: "@id > 1" }, { limit: 1 }])("each job gives what it gives alone, with %j", async (spec) => {
    const jobs = {
      tables: { t: { each: "//item", fields: { id: "@id", title: "title" }, format: "csv", output: "-" } },
      results: { n: "count(//item)", sum: "sum(//item/@id)" },
    };
    const input = file(SHOP.replace("<shop>", '<shop a="1">').replace("Tea", "T<!-- -->ea"));
    const alone = filesIn(await converted(input, spec));
    for (const options of [{}, { chunkSize: 1 }, { engine: "saxes", chunkSize: 60 }]) {
      const output = `${folder()}/`;
      const printed = await shown({ ...jobs, convert: { ...spec, output } }, input, options);
      expect(printed).toBe('id,title\r\n1,Tea\r\n2,Milk\r\n3,Rice\r\n{"n":3,"sum":6}');
      expect(filesIn(output)).toEqual(alone);
    }
  });
});

describe("generated documents", () => {
  const text = fc.constantFrom("", "7", "x", "\n  ", "é &amp; y");
  const { element } = fc.letrec((tie) => ({
    element: fc
      .tuple(fc.constantFrom("b", "c", "d"), fc.option(fc.nat(2)), fc.oneof({ maxDepth: 2 }, text, tie("children")))
      .map(([name, k, content]) => `<${name}${k === null ? "" : ` k="${k}"`}>${content}</${name}>`),
    children: fc.array(tie("element"), { maxLength: 3 }).map((children) => children.join("")),
  }));
  const record = fc
    .tuple(fc.constantFrom("node", "way"), fc.nat(3), fc.array(element, { maxLength: 3 }))
    .map(([name, v, children]) => `<${name} v="${v}">${children.join("")}</${name}>`);
  const all = (node, name) => [...node.getElementsByTagName(name)];
  const remove = (nodes) => nodes.map((node) => node.parentNode.removeChild(node));
  const WHERE = {
    "@v > 0": (node) => Number(node.getAttribute("v")) > 0,
    "self::way or .//c": (node) => node.tagName === "way" || all(node, "c").length > 0,
    "@v mod 2 = 0": (node) => node.getAttribute("v") % 2 === 0,
  };
  const WITHOUT = {
    ".//c": (node) => remove(all(node, "c")),
    "b/@k": (node) => all(node, "b").map((b) => b.parentNode === node && b.removeAttribute("k")),
    ".//*[@k = 1]": (node) => remove(all(node, "*").filter((inner) => inner.getAttribute("k") === "1")),
  };
  const keyOf = (object) => fc.constantFrom(...Object.keys(object));
  const jobs = fc.tuple(
    fc.array(record, { minLength: 2 }),
    keyOf(WHERE),
    keyOf(WITHOUT),
    fc.constantFrom(2, undefined),
  );

  test("give the tables of the edited DOM, under the law", { tags: "long" }, async () => {
    const check = async ([records, where, without, limit]) => {
      const xml = `<osm><bounds v="0"/>\n ${records.join("\n ")}\n <node v="2"><c/></node><way v="2"/></osm>`;
      const spec = { record: ["node", "way"], where, without, limit, column: { n: "count(.//b)" } };
      const dom = parseXml(xml);
      let kept = 0;
      for (const node of all(dom, "*").filter(({ tagName }) => /node|way/.test(tagName))) {
        if (!WHERE[where](node) || kept++ >= limit) remove([node]);
        node.setAttribute("n", all(node, "b").length);
        WITHOUT[without](node);
      }
      const schema = JSON.parse(JSON.stringify(await schemaOf(xml, spec)).replaceAll("@=n", "@n"));
      const tables = await tablesOf(xml, { ...spec, layout: "tables" });
      const isCell = ([key, value]) => key[0] !== "_" && ![null, "", false].includes(value);
      const cellsOf = (row) => Object.fromEntries(Object.entries(row).filter(isCell));
      const expected = expectedTables([dom], schema);
      for (const name of new Set([...Object.keys(tables), ...Object.keys(expected)]))
        expect(tables[name].map(cellsOf), name).toEqual((expected[name] ?? []).map(({ cells }) => cellsOf(cells)));
      await checkLaw(xml, spec);
    };
    await fc.assert(fc.asyncProperty(jobs, check), search(25));
  });
});

test("the command filters a pipe on workers, where a new kind of record comes late", { tags: "long" }, async () => {
  const nodes = Array.from({ length: 40_000 }, (_, id) => `<node id="${id}" lat="1.5"/>`).join("\n");
  const input = `<osm><bounds a="1"/>${nodes}<way id="1"><nd ref="4"/></way><way id="2"><nd ref="5"/></way></osm>`;
  const output = join(folder(), "x.jsonl");
  const flags = [
    "--where",
    "self::way and @id = 2",
    "--column",
    "kind=name()",
    "--workers",
    "2",
    "--chunk-size",
    "100KB",
  ];
  const { status, stderr } = await cli(["convert", "-", "-o", output, ...flags], { input });
  expect(status, stderr).toBe(0);
  expect(JSON.parse(readFileSync(output, "utf8"))).toEqual({ id: 2, nd: { ref: 5 }, kind: "way" });
});

test("a trailer after a long list stays in the document, as in a plain run", { tags: "long" }, async () => {
  const xml = `<r>${'<a n="1" m="2"/>'.repeat(40_000)}<footer pages="3"/></r>`;
  const { a, document } = await tablesOf(xml, { column: { twice: "2 * @n" } });
  expect([a.length, a[0], document]).toEqual([40_000, { n: 1, m: 2, twice: 2 }, [{ footer: { pages: 3 } }]]);
});
