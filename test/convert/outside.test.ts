// What lies outside the records is shredded in pieces when there is much of it.
import fc from "fast-check";
import { expect, test } from "vitest";
import { file, repeat } from "../support";
import { converted, duck, filesIn, schemaOf, tablesOf } from "./support";

const CUTS = [{ chunkSize: 11 }, { chunkSize: 90, engine: "saxes" }];
const csv = (...rows) => rows.map((row) => `${row}\r\n`).join("");

test("rows outside the records keep their ids, parents and positions across batches", async () => {
  const way = (id) => `<way id="${id}">${repeat(id, (i) => `<nd ref="${10 * id + i}"/>`)}<name>w${id}</name></way>`;
  const osm = (v, ids) => `<osm v="${v}">${ids.map(way).join("<relation/>")}<end>${v}</end></osm>`;
  const input = file(`${osm(1, [3, 1])}\n<?xml version="1.0"?>${osm(2, [2, 4])}`);
  const spec = { record: "relation", layout: "tables", format: "csv", rowGroupSize: 40 };
  const nds = [3, 1, 2, 4].flatMap((id, way) => Array.from({ length: id }, (_, i) => [way + 1, i + 1, 10 * id + i]));
  for (const options of [{}, ...CUTS]) {
    expect(filesIn(await converted(input, spec, options))).toMatchObject({
      "document.csv": csv("_id,v,end_", "1,1,1", "2,2,2"),
      "document_way.csv": csv("_id,_parent,_position,id,name", "1,1,1,3,w3", "2,1,2,1,w1", "3,2,1,2,w2", "4,2,2,4,w4"),
      "document_way_nd.csv": csv("_id,_parent,_position,ref", ...nds.map((row, i) => `${i + 1},${row}`)),
    });
  }
});

test("the size of a batch changes no table", { tags: "long" }, async () => {
  const { element } = fc.letrec((tie) => ({
    element: fc
      .tuple(
        fc.constantFrom("a", "a", "b", "c", "p:a"),
        fc.constantFrom("", ' n="1"', ' xmlns:p="urn:q"'),
        fc.oneof({ maxDepth: 3, depthSize: "small" }, fc.constantFrom("", "7", "x", " "), tie("children")),
      )
      .map(([name, attribute, content]) => `<${name}${attribute}>${content}</${name}>`),
    children: fc
      .array(fc.oneof({ weight: 20, arbitrary: tie("element") }, fc.constantFrom(" ", " ", " ", "t")), { maxLength: 5 })
      .map((nodes) => nodes.join("")),
  }));
  const elements = fc.array(element, { maxLength: 5 }).map((nodes) => nodes.join("\n"));
  const group = fc.tuple(elements, fc.nat(2)).map(([rest, count]) => `<g>${rest}${"<r n='1'/>".repeat(count)}</g>`);
  const root = fc
    .tuple(elements, fc.array(group, { maxLength: 3 }), elements)
    .map(
      ([first, groups, last]) => `<?xml version="1.0"?><s xmlns:p="urn:p">${first}<r/>${groups.join("")}${last}</s>`,
    );
  await fc.assert(
    fc.asyncProperty(
      fc.array(root, { minLength: 1, maxLength: 3 }),
      fc.constantFrom("nested", "tables"),
      fc.integer({ min: 20, max: 300 }),
      fc.constantFrom({}, ...CUTS),
      async (roots, layout, rowGroupSize, options) => {
        const input = file(roots.join(""));
        const spec = { record: "r", layout };
        const whole = await tablesOf(input, spec);
        expect(await tablesOf(input, { ...spec, rowGroupSize }, options)).toEqual(whole);
      },
    ),
    { seed: Number(process.env.SEED ?? 21), numRuns: Number(process.env.RUNS ?? 40), endOnFailure: true },
  );
});

test("what a schema drops outside the records leaves the rest as it is", async () => {
  const xml = `<s><old><r n="0"/></old>${repeat(9, (i) => `<a><b>${i}</b></a><c n="${i}"/>`)}<r n="1"/></s>`;
  const schema = await schemaOf(xml, { record: "r" });
  schema.has.s.has.old.drop = schema.has.s.has.a.drop = true;
  for (const options of [{}, ...CUTS]) {
    const tables = await tablesOf(xml, { schema, rowGroupSize: 30 }, options);
    expect(Object.values(tables)).toEqual(
      expect.arrayContaining([[{ c: Array.from({ length: 9 }, (_, n) => ({ n })) }], [{ n: 1 }]]),
    );
    expect(Object.keys(tables)).toHaveLength(2);
  }
});

// Each of these elements weighs about 4,000, and two rows may weigh 100 million.
const nodes = (count) => repeat(count, (i) => `<node id="${i}"><t>${"x".repeat(3950)}</t></node>`);
const heavy = (inside) => `<osm><meta><k>1</k><k>2</k></meta><all n="1">${inside}</all><relation/></osm>`;

test.each([
  ["a list", "", "nested"],
  ["mixed content", "stray", "tables"],
])("%s that is too large for a row gives way to a table", { tags: "long" }, async (_, text, layout) => {
  const input = file(`<osm>${text}<meta><k>1</k><k>2</k></meta><all n="1">${nodes(26_000)}</all><relation/></osm>`);
  const notes = [];
  const spec = { record: "relation", layout };
  const path = await converted(input, spec, { onNote: (note) => notes.push(note) });
  expect(notes).toEqual([expect.stringMatching(/too large for one row.*: document_node$/)]);
  expect(
    await duck(`SELECT count(*)::INT AS n, sum(id)::INT AS ids, sum(length(t))::INT AS size, any_value(all_n) AS all_n
      FROM '${path}document_node.parquet' node JOIN '${path}document.parquet' document ON _parent = document._id`),
  ).toEqual([{ n: 26_000, ids: (26_000 * 25_999) / 2, size: 26_000 * 3950, all_n: 1 }]);
  const kept = layout === "nested" ? { meta: [1, 2] } : { osm: "stray12" };
  expect(await duck(`FROM '${path}document.parquet'`)).toMatchObject([kept]);
  expect(filesIn(await converted(input, spec, { workers: 2, chunkSize: 700_001 }))).toEqual(filesIn(path));
});

test("only the two heaviest documents decide whether a list stays one", { tags: "long" }, async () => {
  const tables = async (...counts) => {
    const input = file(counts.map((count) => `<?xml version="1.0"?>${heavy(nodes(count))}`).join(""));
    return Object.keys(filesIn(await converted(input, { record: "relation" })));
  };
  expect(await tables(9000, 9000, 9000)).toEqual(["document.parquet", "relation.parquet"]);
  expect(await tables(1, 13_000, 1, 13_000)).toContain("document_node.parquet");
});
