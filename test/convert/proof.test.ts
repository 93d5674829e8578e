// Nothing is lost, every row joins to its true parent, and every format holds the same, under any cut.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "@uwdata/flechette";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CORPUS, file, lines, read, shown } from "../support";
import { canonicalCell, expectedTables, parseXml, valuesIn } from "./oracle";
import { converted, described, duck, filesIn, lite, schemaOf, tablesOf } from "./support";

const search = (runs) => ({
  seed: Number(process.env.SEED ?? 13),
  numRuns: Number(process.env.RUNS ?? runs),
  endOnFailure: !process.env.SHRINK,
});

/** Each `%` becomes a number that occurs nowhere else. */
const TEXTS = [
  "w%",
  "%",
  "%",
  "%.25",
  "-%",
  " w% ",
  "é&amp;&#13;%",
  "<![CDATA[<%]]>",
  "w<!--c-->%",
  "",
  "\n  ",
  "true",
  "2024-02-29",
];
const VALUES = ["v%", "%", "%", "", "a&#10;&quot;%", "2024-03-01T10:00:00.5Z"];
const { element } = fc.letrec((tie) => ({
  element: fc
    .tuple(
      fc.constantFrom("a", "a", "b", "B", "c", "d", "order", "p:c"),
      fc.dictionary(fc.constantFrom("id", "c", "p:id"), fc.constantFrom(...VALUES), { maxKeys: 2 }),
      tie("content"),
    )
    .map(([name, attributes, content]) => {
      const written = Object.entries(attributes).map(([key, value]) => ` ${key}="${value}"`);
      return `<${name}${written.join("")}>${content}</${name}>`;
    }),
  content: fc.oneof(
    { maxDepth: 5, depthSize: "medium" },
    { arbitrary: fc.constantFrom(...TEXTS), weight: 6 },
    {
      arbitrary: fc
        .tuple(fc.array(tie("element"), { maxLength: 4 }), fc.constantFrom("", "\n ", "\r\n\t"))
        .map(([all, gap]) => gap + all.join(gap) + gap),
      weight: 8,
    },
    {
      arbitrary: fc
        .tuple(fc.constantFrom(...TEXTS), tie("element"), fc.constantFrom("", " w%"))
        .map((all) => all.join("")),
      weight: 1,
    },
  ),
}));
const documents = fc.array(fc.array(element, { maxLength: 7 }), { minLength: 1, maxLength: 2 }).map((all) => {
  let number = 7000;
  return all.map((children) =>
    `<?xml version="1.0"?><rs xmlns:p="urn:p">${children.join("\n")}</rs>`.replace(/%/g, () => ++number),
  );
});
const cuts = fc.record({
  chunkSize: fc.integer({ min: 1, max: 300 }),
  engine: fc.constantFrom("auto", "auto", "saxes"),
});

/** Checks the tables layout cell by cell and link by link, and the links that SQLite declares. */
async function checkTables(input, doms, spec, prefixes) {
  const schema = await schemaOf(input, spec);
  const expected = expectedTables(doms, schema);
  const tables = await tablesOf(input, { ...spec, layout: "tables" });
  const database = await converted(input, { ...spec, output: "x.sqlite" });
  expect([lite(database, "PRAGMA integrity_check"), lite(database, "PRAGMA foreign_key_check")]).toEqual([
    [{ integrity_check: "ok" }],
    [],
  ]);
  const isRules2 = spec.rules === 2;
  if (!tables.document && expected.document?.every(({ cells }) => Object.keys(cells).length === 0))
    delete expected.document;
  for (const name in tables) if (tables[name].length === 0) delete tables[name];
  expect(Object.keys(tables).sort()).toEqual(Object.keys(expected).sort());
  for (const [name, rows] of Object.entries(tables)) {
    const links = lite(database, `PRAGMA foreign_key_list(${name})`);
    // spellings.test.ts checks the texts that stand beside values.
    const isOriginal = (key) => key.endsWith("_text") && !expected[name].some(({ cells }) => key in cells);
    const found = rows.map(({ _id, _position, ...row }) => {
      const cells = Object.entries(row)
        .filter(
          ([key, value]) =>
            (key[0] !== "_" || key === "_order") &&
            !isOriginal(key) &&
            value !== null &&
            value !== "" &&
            value !== false,
        )
        .map(([key, value]) => [key, key.endsWith("_xml") ? canonicalCell(value, prefixes) : value]);
      const above = links.flatMap(({ from, table }) => (row[from] === null ? [] : [table, row[from]]));
      return { id: _id, above, position: _position, cells: Object.fromEntries(cells) };
    });
    // A record, or what holds records, has no link to a table of one row.
    const isLinked = ({ above, isRecord, holdsRecords }) =>
      above && expected[above.table] && (isRules2 || !(isRecord || holdsRecords) || expected[above.table].length > 1);
    // A record has no position in what lies outside the records. A table in which no row has one lacks the column.
    const hasPosition = (row) => isLinked(row) && row.above.inRecord === row.inRecord;
    const noPosition = expected[name].some(hasPosition) || (isRules2 && rows[0]._position === null) ? null : undefined;
    const wanted = expected[name].map((row) => ({
      id: row.id,
      above: isLinked(row) ? [row.above.table, row.above.id] : [],
      position: hasPosition(row) ? row.position : noPosition,
      cells: Object.fromEntries(Object.entries(row.cells).filter(([, value]) => value !== false)),
    }));
    if (isRules2) for (const [i, row] of rows.entries()) if (expected[name][i].isRecord) expect(row._file).toBe(input);
    if (JSON.stringify(found) !== JSON.stringify(wanted)) expect(found, name).toEqual(wanted);
    const plain = (value) =>
      typeof value === "string" && /^\d{4}-\d\d-\d\dT[\d:.]+Z?$/.test(value)
        ? value.replace(/\.?0*(Z?)$/, (zeros, zone) => (value.includes(".") ? zone : zeros))
        : typeof value === "boolean"
          ? Number(value)
          : typeof value === "string" && /^-?[\d.]+$/.test(value)
            ? Number(value)
            : typeof value === "bigint"
              ? Number(value)
              : value;
    const cellsOf = (all) => JSON.stringify(all.map((row) => Object.values(row).map(plain)));
    expect(cellsOf(lite(database, `SELECT * FROM ${name}`))).toBe(cellsOf(rows));
  }
}

/** DuckDB must find the same rows in the Parquet files as in the JSON Lines, and so must Flechette in the Arrow files. */
async function checkFormats(input, spec, withArrow) {
  const [parquet, json] = [await converted(input, spec), await converted(input, { ...spec, format: "jsonl" })];
  const arrow = withArrow && (await converted(input, { ...spec, format: "arrow" }));
  for (const name of readdirSync(parquet)) {
    const [path, twin] = [join(parquet, name), join(json, name.replace(".parquet", ".jsonl"))];
    const types = (await duck(`DESCRIBE FROM '${path}'`)).map(
      (column) => `"${column.column_name}": '${column.column_type}'`,
    );
    const digests = (source) => duck(`SELECT md5(whole_row::JSON) AS digest FROM ${source} AS whole_row`);
    expect(await digests(`'${path}'`)).toEqual(
      await digests(`read_json('${twin}', format = 'newline_delimited', columns = {${types}})`),
    );
    if (!arrow) continue;
    const table = tableFromIPC(readFileSync(join(arrow, name.replace(".parquet", ".arrow"))), { useDate: true });
    const [found, wanted] = [table.toArray(), lines(read(twin)).map(JSON.parse)].map((all) =>
      JSON.stringify(all, comparable),
    );
    if (found !== wanted) expect(JSON.parse(found)).toEqual(JSON.parse(wanted));
  }
  return parquet;
}

/** Flechette gives a decimal as a double, and a date as a Date. */
function comparable(_, value) {
  if (typeof value === "number") return Number(value.toPrecision(15));
  if (ArrayBuffer.isView(value)) return [...value];
  const isMoment = typeof value === "string" && /^\d{4}-\d\d-\d\d(T[\d:.]+Z?)?$/.test(value);
  return (isMoment && Date.parse(value.replace(/T[\d:.]+$/, "$&Z"))) || value;
}

describe("generated documents", { tags: "long" }, () => {
  test.each([1, 2])(
    "under rules %i, the tables have every value in its cell, and every row under its parent",
    async (rules) => {
      const property = fc.asyncProperty(
        documents,
        fc.integer({ min: 20, max: 900 }),
        async (generated, rowGroupSize) => {
          // A column for c/order would clash with the one for the order of c.
          const texts = generated.map((text) => (rules === 2 ? text.replace(/(<\/?)order/g, "$1select") : text));
          await checkTables(file(texts.join("\n")), texts.map(parseXml), { rowGroupSize, rules }, ' xmlns:p="urn:p"');
        },
      );
      await fc.assert(property, search(25));
    },
  );

  test.each([1, 2])(
    "under rules %i, the nested layout has each record's values in its row, and those of one path in order",
    async (rules) => {
      const property = fc.asyncProperty(documents, async (texts) => {
        const numbersIn = (text) => (String(text).match(/7\d{3}/g) ?? []).map(Number);
        const records = texts.flatMap((text) =>
          [...parseXml(text).documentElement.childNodes].filter(({ tagName }) => tagName),
        );
        if (records.length === 0) return;
        const rows = (await shown({ convert: { output: "-", record: "/rs/*", rules } }, file(texts.join(""))))
          .replace(/"_file":"[^"]*"/g, '"_file":""')
          .split("\n")
          .slice(0, -1);
        expect(rows.map((row) => new Set(numbersIn(row)))).toEqual(
          records.map((record) => new Set(numbersIn(valuesIn(record)))),
        );
        const byPath = new Map();
        const collect = (value, path) => {
          if (Array.isArray(value)) for (const item of value) collect(item, path);
          else if (value && typeof value === "object") for (const key in value) collect(value[key], `${path}/${key}`);
          else byPath.set(path, [...(byPath.get(path) ?? []), ...numbersIn(value)]);
        };
        collect(rows.map(JSON.parse), "");
        for (const numbers of byPath.values()) expect(numbers).toEqual(numbers.toSorted());
      });
      await fc.assert(property, search(80));
    },
  );

  test("Parquet, Arrow and JSON Lines hold the same", async () => {
    const property = fc.asyncProperty(
      documents,
      fc.constantFrom("nested", "nested", "tables"),
      fc.integer({ min: 50, max: 2000 }),
      fc.constantFrom(1, 2),
      (texts, layout, rowGroupSize, rules) =>
        checkFormats(file(texts.join("")), { layout, rowGroupSize, rules }, true).then(() => {}),
    );
    await fc.assert(property, search(15));
  });

  test("the bytes are the same under any cut, and with the printed schema", async () => {
    const specs = fc.record({
      format: fc.constantFrom("parquet", "parquet", "csv", "arrow"),
      layout: fc.constantFrom("nested", "tables"),
      rowGroupSize: fc.integer({ min: 20, max: 900 }),
      pivot: fc.constantFrom({}, {}, { a: "@id" }, { b: "c" }, { "*": "preceding-sibling::c" }),
      rules: fc.constantFrom(1, 2, 2),
    });
    const property = fc.asyncProperty(documents, specs, cuts, async (texts, spec, cut) => {
      const input = file(texts.join("\n"));
      const expected = filesIn(await converted(input, spec));
      expect(filesIn(await converted(input, spec, cut))).toEqual(expected);
      const schema = await schemaOf(input, spec, cut);
      expect(filesIn(await converted(input, { ...spec, schema }, cut))).toEqual(expected);
    });
    await fc.assert(property, search(20));
  });

  test("under rules 2, a path has the same name in any subset of the records, unless something begins to repeat or names clash", async () => {
    const records = fc.array(fc.tuple(fc.array(element, { maxLength: 4 }), fc.boolean()), {
      minLength: 2,
      maxLength: 6,
    });
    const property = fc.asyncProperty(records, async (all) => {
      const xml = (some) =>
        `<items xmlns:p="urn:p">${some.map(([children], i) => `<item n="${i}">${children.join("")}</item>`).join("")}</items>`;
      // These are the names that cannot clash: the generator also has B beside b, p:c beside c, and @c.
      const distinct = (text) =>
        text
          .replace(/(<\/?)B\b/g, "$1e")
          .replace(/(<\/?)p:c\b/g, "$1p:f")
          .replace(/ c=/g, " g=")
          .replace(/ p:id=/g, " p:h=");
      const subset = [all[0], ...all.slice(1).filter(([, isIn]) => isIn)];
      await expectSameNames(file(distinct(xml(subset))), file(distinct(xml(all))));
    });
    await fc.assert(property, search(60));
  });
});

/**
 * Each table of the part has its name in the whole, and so has each column that is still in that table. A name may differ only if
 * it clashes, which takes another path that ends in the same step, or the order column of one. Resolves to the number of columns that kept their names.
 */
async function expectSameNames(part, whole) {
  const [few, many] = [await described(part), await described(whole)];
  const lastStep = (path) => path.replace(/.*[/@]/, "").toLowerCase();
  const mayClash = (path, others) =>
    others.some(({ paths: [other = path] }) => other !== path && lastStep(other) === lastStep(path));
  let kept = 0;
  for (const table of few.filter(({ name }) => name !== "document")) {
    const same = many.find(({ paths }) => paths[0] === table.paths[0]);
    if (!same) continue;
    if (!mayClash(table.paths[0], [...few, ...many])) expect(same.name).toBe(table.name);
    for (const { name, paths } of table.columns.filter(
      ({ name, paths }) => paths.length > 0 && !/_(xml|text)$/.test(name),
    )) {
      const names = same.columns.filter((column) => column.paths[0] === paths[0]).map((column) => column.name);
      if (names.includes(name)) kept++;
      else if (names.length > 0 && !same.columns.some((column) => column.name === `${name}_order`))
        expect(
          mayClash(paths[0], [...same.columns, ...table.columns]),
          `${paths[0]} in ${table.name}: ${name} has become ${names}`,
        ).toBe(true);
    }
  }
  return kept;
}

describe.skipIf(!CORPUS)("real dumps", { tags: "long" }, () => {
  const samples = CORPUS ? readdirSync(join(CORPUS, "samples")).filter((name) => !name.endsWith(".dtd")) : ["none"];

  test.each(samples)("%s", async (name) => {
    const path = join(CORPUS, "samples", name);
    // The oracle's parser reads no DTD and no container, so it gets a copy that has neither.
    const copy = await shown({ tables: { t: { each: "/*", format: "xml" } } }, path);
    const { documentElement } = parseXml(copy);
    const doms = [...documentElement.childNodes].flatMap((root) => (root.tagName ? { documentElement: root } : []));
    const prefixes = [...new Set(copy.match(/ xmlns:\w+="[^"]*"/g))].join("");
    for (const rules of [1, 2]) await checkTables(path, doms, { rules }, prefixes);
    const [{ documentElement: root }] = doms;
    const items =
      doms.length > 1 ? doms.map((dom) => dom.documentElement) : [...root.childNodes].filter(({ tagName }) => tagName);
    const [start, end] =
      doms.length > 1 ? ["", ""] : String(root.cloneNode(false)).replace(/\/>$/, `>\0</${root.tagName}>`).split("\0");
    const input = (some) => file(start + some.join(start ? "\n" : '<?xml version="1.0"?>') + end);
    for (const half of [items.slice(0, items.length >> 1), items.slice(items.length >> 1)])
      expect(await expectSameNames(input(half), input(items))).toBeGreaterThan(4);
    const whole = filesIn(await checkFormats(path, { rowGroupSize: 200_000 }, name.startsWith("osm")));
    expect(filesIn(await converted(path, { rowGroupSize: 200_000 }, { chunkSize: 100_003 }))).toEqual(whole);
  });
});

test("saxes keeps all of a CDATA section that holds a tag, at any cut", async () => {
  const xml = "<r><a><![CDATA[one <b>two</b> three]]></a><a>x</a></r>";
  for (const chunkSize of [1, 7, 1000])
    expect(await tablesOf(xml, {}, { engine: "saxes", chunkSize })).toEqual(await tablesOf(xml));
  expect(JSON.stringify(await tablesOf(xml))).toContain("one <b>two</b> three");
});
