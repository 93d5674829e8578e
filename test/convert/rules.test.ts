// Rules 2: records, names, order and types. proof.test.ts shows that nothing is lost.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { file, folder, lawful, repeat, shown, withNotes } from "../support";
import { converted, described, duck, filesIn, lite, schemaOf, tablesOf } from "./support";

const RULES = { rules: 2, layout: "tables" };
const isOwn = (name) => !/^_(id|parent|position|file)$/.test(name);

/** For each table but that of the documents, its columns other than the keys. */
async function shapeOf(xml, spec) {
  const tables = (await described(xml, spec)).filter(({ name }) => name !== "document");
  return Object.fromEntries(
    tables.map(({ name, columns }) => [
      name,
      columns
        .map((column) => column.name)
        .filter(isOwn)
        .join(" "),
    ]),
  );
}

/** The type of a column with these values, its cells, and the texts beside them if it has any. */
async function columnOf(name, values) {
  const xml = file(
    `<rows>${values.map((value, i) => `<row n="${i}"><${name}>${value}</${name}></row>`).join("")}</rows>`,
  );
  const [, { columns }] = await described(xml);
  const { row } = await tablesOf(xml, RULES);
  const [own, original] = columns.slice(4);
  return [own.type, ...[own, original].filter(Boolean).map((column) => row.map((cells) => cells[column.name]))];
}

describe("records", () => {
  test.each([
    [
      "a page of a harvest",
      (n) =>
        `<response><date>2025-01-01</date><ListRecords>${repeat(n, (i) => `<record><name>${i}</name><tag>a</tag><tag>b</tag></record>`)}<token>t</token></ListRecords></response>`,
      { record: "name", record_tag: "tag" },
    ],
    [
      "a feed",
      (n) => `<rss><channel><title>t</title>${repeat(n, (i) => `<item><title>${i}</title></item>`)}</channel></rss>`,
      { item: "title" },
    ],
    [
      "a dump with a header",
      (n) => `<wiki><siteinfo><name>w</name></siteinfo>${repeat(n, (i) => `<page><id>${i}</id></page>`)}</wiki>`,
      { page: "id" },
    ],
    [
      "jobs after some fields",
      (n) =>
        `<source><publisher>p</publisher>${repeat(n, (i) => `<job><title>${i}</title><city>c</city></job>`)}</source>`,
      { job: "title city" },
    ],
    ["a generic name", (n) => `<posts>${repeat(n, (i) => `<row Id="${i}"/>`)}</posts>`, { posts: "id" }],
    [
      "a wrapper",
      (n) =>
        `<FeatureCollection>${repeat(n, (i) => `<featureMember><Road id="${i}"/></featureMember>`)}</FeatureCollection>`,
      { road: "id" },
    ],
  ])("%s has the same tables with one, five or ten records", async (_, make, expected) => {
    for (const count of [1, 5, 10]) expect(await shapeOf(make(count))).toEqual(expected);
  });

  test("a document with an identifier is the record, and its name is left out of its tables", async () => {
    expect(await shapeOf('<bill><number>7</number><line sku="a"/><line sku="b"/></bill>')).toEqual({
      bill: "number",
      line: "sku",
    });
  });

  test("a name is one kind under any envelope, and each row says where it stood and in which file", async () => {
    const home = folder({
      "a.xml": '<map><node id="1"/><node id="2"/></map>',
      "b.xml":
        '<change><add><node id="3"/><node id="4"/></add><drop><node id="1"><tag k="x"/><tag k="y"/></node></drop><add><node id="5"/></add></change>',
    });
    const { node, node_tag, document } = await tablesOf(home, RULES);
    expect(node.map((row) => [row.id, row._parent, row._envelope, row._file.slice(-5)].join())).toEqual([
      "1,1,,a.xml",
      "2,1,,a.xml",
      "3,2,add,b.xml",
      "4,2,add,b.xml",
      "1,2,drop,b.xml",
      "5,2,add,b.xml",
    ]);
    expect([node_tag.map(({ _parent }) => _parent), document.length]).toEqual([[5, 5], 2]);
  });

  test("_file is right in bundles, in files of several documents, and after a filter", async () => {
    const home = folder(
      Object.fromEntries(
        Array.from({ length: 9 }, (_, i) => [
          `${i}.xml`,
          repeat(1 + (i % 3), (k) => `<?xml version="1.0"?><bill><id>${i}</id><k>${k}</k></bill>`),
        ]),
      ),
    );
    for (const where of [undefined, "id mod 2 = 0 and k != 1", "matches(id, '[357]')"]) {
      const expected = await tablesOf(home, { ...RULES, where });
      expect(expected.bill.length).toBeGreaterThan(4);
      for (const { id, _file } of expected.bill) expect(_file).toBe(join(home, `${id}.xml`));
      for (const options of [{ chunkSize: 1 }, { chunkSize: 200 }, { engine: "saxes" }])
        expect(await tablesOf(home, { ...RULES, where, rowGroupSize: 90 }, options)).toEqual(expected);
    }
  });

  test("names that differ only by namespace are one, unless they meet in a document", { tags: "long" }, async () => {
    const track = (uri, more = "") =>
      `<?xml version="1.0"?><tracks xmlns="${uri}" xmlns:x="urn:x"><track><name>n</name></track><track>${more}</track></tracks>`;
    expect(await shapeOf(track("urn:1") + track("urn:2") + track(""))).toEqual({ track: "name" });
    const meeting = track("urn:1", "<x:name>m</x:name>") + track("urn:2");
    expect(await shapeOf(meeting)).toEqual({ track: "name x_name" });
    await lawful({ convert: { rules: 2, output: "-" } }, meeting, { every: true });
  });

  test("many differently named siblings of one shape share a table, also with next year's names", async () => {
    const report = (from) =>
      `<facts><unit id="u"/>${repeat(40, (i) => `<Fact${from + (i >> 1)} period="${i}">${i}</Fact${from + (i >> 1)}>`)}</facts>`;
    expect(await shapeOf(report(0))).toEqual({ unit: "id", facts: "_kind value period" });
    const { facts } = await tablesOf(report(100), { layout: "tables", schema: await schemaOf(report(0), RULES) });
    expect(facts[3]).toMatchObject({ _kind: "Fact101", value: 3, period: 3 });
  });

  test("only an element of its ancestor's shape is recursive", async () => {
    const sections = "<books><book><part><title>a</title><part><title>b</title></part></part></book></books>";
    expect(await shapeOf(sections)).toEqual({ book: "", book_part: "_parent_book_part title" });
    const unlike =
      '<books><book><part kind="a"><list><part kind="b"><size>1</size><cut><part kind="c"><at>2</at></part></cut></part></list></part></book></books>';
    expect(Object.keys(await shapeOf(unlike))).toEqual(["book"]);
  });
});

test("names are short, and follow from the path alone", async () => {
  const xml = `<Filings xmlns:x="urn:x"><Filing><x:issuer><x:issuerName>n</x:issuerName></x:issuer><Unit_x0020_Price>1</Unit_x0020_Price>
    <transactionAmounts><transactionShares><value>1</value></transactionShares></transactionAmounts>
    <AuthorList><Author><LastName>a</LastName></Author><Author/></AuthorList><metadata><title>t</title></metadata>
    <PublicationDetails><JournalReference><IssueDate><Year>1</Year></IssueDate></JournalReference></PublicationDetails></Filing></Filings>`;
  expect(await shapeOf(xml)).toEqual({
    filing: "issuer_name unit_price transaction_amounts_shares title issue_date_year",
    filing_author: "last_name",
  });
});

describe("order", () => {
  const xml = `<routes>${repeat(3, () => '<route><name>n</name><stop ref="A"/><platform ref="A1"/><stop ref="B"/><stop ref="C"/><platform ref="C1"/></route>')}</routes>`;

  test("each child can be joined to the one before it", async () => {
    const database = await converted(xml, { rules: 2, output: "x.sqlite" });
    const sql =
      "SELECT DISTINCT s.ref AS stop, p.ref AS platform, r.name_order FROM route r JOIN route_platform p ON p._parent = r._id JOIN route_stop s ON s._parent = r._id AND s._order = p._order - 1";
    expect(lite(database, sql)).toEqual([
      { stop: "A", platform: "A1", name_order: 1 },
      { stop: "C", platform: "C1", name_order: 1 },
    ]);
    expect(lite(database, "EXPLAIN QUERY PLAN SELECT * FROM route_stop WHERE _parent = 2")[0].detail).toMatch(
      /USING INDEX/,
    );
    await converted(xml, { rules: 2, output: "x.sqlite", replace: true });
  });

  test("records and what lies between them are numbered across cuts and batches", async () => {
    const input = file(
      `<log>${repeat(12, (i) => [`<entry n="${i}"/>`, `<mark>${i}</mark>`, `<entry n="${i}"/>`][i % 3])}</log>`,
    );
    const expected = await tablesOf(input, RULES);
    expect(expected.entry.map(({ _order, n }) => _order - n)).toEqual(Array(8).fill(1));
    expect(expected.mark.map(({ _order }) => _order)).toEqual([2, 5, 8, 11]);
    for (const chunkSize of [1, 30, 70])
      for (const rowGroupSize of [25, 100])
        expect(await tablesOf(input, { ...RULES, rowGroupSize }, { chunkSize })).toEqual(expected);
  });

  test("rules 1 say once that they mislead", async () => {
    const long = xml.replace("<name>n", "<size>9.000000768000001</size><name>n");
    const notes = [];
    await converted(long, { output: "x.sqlite" }, { onNote: (note) => notes.push(note) });
    expect(notes).toEqual([
      expect.stringMatching(/route\.size are stored as text.*children of \/routes\/route interleave.*--rules 2/),
    ]);
    expect(await withNotes({ convert: { output: "-" } }, xml, { every: false })).toMatch(/interleave/);
    expect(await withNotes({ convert: { output: "-", rules: 2 } }, long)).not.toMatch(/warning/);
  });
});

describe("types", () => {
  test.each([
    [
      "at",
      ["2025-03-01T00:30:00+02:00", "2025-02-28T23:00:00Z"],
      "timestamptz",
      ["2025-02-28T22:30:00Z", "2025-02-28T23:00:00Z"],
      ["2025-03-01T00:30:00+02:00", null],
    ],
    [
      "at",
      ["2025-03-01T10:00:00.1234567", "2025-03-01T10:00:01.5000000"],
      "timestamp",
      ["2025-03-01T10:00:00.123456", "2025-03-01T10:00:01.500"],
      ["2025-03-01T10:00:00.1234567", null],
    ],
    [
      "at",
      ["Sat, 01 Mar 2025 10:00:00 GMT", "3 Feb 2025 9:00 PST", "Mon, 3 Feb 2025 09:00:00 EDT"],
      "timestamptz",
      ["2025-03-01T10:00:00Z", "2025-02-03T17:00:00Z", "2025-02-03T13:00:00Z"],
      [null, "3 Feb 2025 9:00 PST", "Mon, 3 Feb 2025 09:00:00 EDT"],
    ],
    [
      "at",
      ["20250301120000 +0100", "2025-03-01 12:00:00 +0000"],
      "timestamptz",
      ["2025-03-01T11:00:00Z", "2025-03-01T12:00:00Z"],
      ["20250301120000 +0100", null],
    ],
    [
      "at",
      ["2025-03-01", "2025/03/01 12:00"],
      "timestamp",
      ["2025-03-01T00:00:00", "2025-03-01T12:00:00"],
      ["2025-03-01", null],
    ],
    ["at", ["2025-03-01-05:00", "2024-02-29"], "date", ["2025-03-01", "2024-02-29"], ["2025-03-01-05:00", null]],
    ["shipDate", ["20250301", "19991231"], "date", ["2025-03-01", "1999-12-31"]],
    ["shipDate", ["20250301", "20250231"], "integer", [20250301, 20250231]],
    ["serial", ["20250301"], "integer", [20250301]],
    ["x", [".15", "+2", " 3. "], "decimal(15, 2)", [0.15, 2, 3]],
    ["x", ["1.5", "NaN", "-INF", "1E3"], "double", [1.5, null, null, 1000], [null, "NaN", "-INF", null]],
    ["x", ["1", `1${"0".repeat(39)}1`], "double", [1, 1e40], [null, `1${"0".repeat(39)}1`]],
    ["x", ["true", "0", "1", "False"], "boolean", [true, false, true, false]],
    ["Month", ["05", "12"], "integer", [5, 12]],
    ["name", ["\n    Elm St\n  ", "a\n", " b "], "text", ["Elm St", "a\n", " b "]],
    ["people", ["\n  900\n"], "integer", [900]],
    ["remarks", ["", ""], "text", [null, null]],
    ["title", ["Plain", "<i>Only italics</i>"], "text", ["Plain", "Only italics"], [null, "<i>Only italics</i>"]],
  ])("<%s> with %j is %s", async (name, values, ...expected) => {
    expect(await columnOf(name, values)).toEqual(expected);
  });

  test.each([
    ["at", "03/04/2025"],
    ["at", "Sat, 01 Mar 2025 10:00:00 IST"],
    ["at", "2025-02-30"],
    ["at", "2025-03-01-0001"],
    ["at", "2025-03-01T25:00:00+01:00"],
    ["x", "04109"],
    ["x", "+4930123456"],
    ["x", "Nan"],
    ["version", "1.5"],
    ["zip", "60601"],
    ["PostalCode", "60601"],
    ["HomePhone", "3125550100"],
    ["TaxID", "123456789"],
    ["accountNumber", "1234"],
    ["ISBN13", "9780141439587"],
  ])("<%s> with %s stays text", async (name, value) => {
    expect(await columnOf(name, [value])).toEqual(["text", [value]]);
  });

  test("an empty element is a flag if some rows lack it", async () => {
    expect(
      (await tablesOf("<rows><row><urgent/><n>1</n></row><row><n>2</n></row></rows>", RULES)).row.map(
        ({ urgent }) => urgent,
      ),
    ).toEqual([true, false]);
  });

  test("SQLite compares long numbers and times by value, and loses none", async () => {
    const rows = [
      ["9.000000768000001", "NaN", "01"],
      ["100.5", "INF", "00.5"],
      ["27.25", "1", "00"],
      [".15", "2", "00.123456"],
    ];
    const xml = file(
      `<rows>${rows.map(([x, y, second]) => `<row x="${x}" y="${y}" seen="2025-03-01T10:00:${second}Z"/>`).join("")}</rows>`,
    );
    const database = await converted(xml, { rules: 2, output: "x.sqlite" });
    expect(lite(database, "SELECT max(x) AS x, max(x_text) AS text, max(y) AS y, count(y) AS n FROM row")).toEqual([
      { x: 100.5, text: "9.000000768000001", y: Number.POSITIVE_INFINITY, n: 3 },
    ]);
    expect(lite(database, "SELECT _id FROM row ORDER BY seen").map(({ _id }) => _id)).toEqual([3, 4, 2, 1]);
    const exact = await converted(xml, { rules: 2, output: "x.duckdb" });
    expect(await duck(`SELECT x::TEXT AS x, isnan(y) AS nan FROM "row" LIMIT 1`, exact)).toEqual([
      { x: "9.000000768000001", nan: true },
    ]);
  });
});

describe("a schema of rules 2", () => {
  const month = (zip, at, more = "") =>
    `<towns><town${more}><code>${zip}</code><at>${at}</at><day>03/04/2025</day></town></towns>`;
  const first = month(60601, "2025-03-01T10:00:00Z");
  const rows = async (xml, schema, options) => lawful({ convert: { output: "-", schema } }, xml, options);

  test("takes next month's spellings and namespaces, and refuses what it would lose", async () => {
    const schema = await schemaOf(first, RULES);
    expect(await rows(month("+7", "Sat, 01 Mar 2025 10:00:00 GMT", ' xmlns="urn:2"'), schema)).toMatch(
      /"code":7,"at_":"2025-03-01T10:00:00Z"/,
    );
    expect(await rows(month("04109", "2025-03-01T10:00:00Z"), schema)).toMatch(
      /in.xml:1:14: "04109" would lose its spelling/,
    );
    expect(await rows(month(1, "2025-03-01T10:00:00+01:00"), schema)).toMatch(/would lose its spelling/);
    expect(await rows(first.replace("<at>", '<x:code xmlns:x="urn:x">1</x:code><at>'), schema)).toMatch(
      /room for only one <x:code>/,
    );
  });

  test("reads a date by its format", async () => {
    const schema = await schemaOf(first, RULES);
    Object.assign(schema.has.towns.has.town.has.day, { type: "date", format: "%d/%m/%Y" });
    expect(await rows(first, schema)).toMatch(/"day":"2025-04-03"/);
    const bad = first.replace("03/04", "03/14");
    expect(await rows(bad, schema)).toMatch(/in.xml:1:\d+: "03\/14\/2025" does not fit date in the format %d\/%m\/%Y/);
    expect(await rows(bad, schema, { read: { badValues: "null" } })).toMatch(/"day":null/);
    expect(await rows(first, { ...schema, version: 1 })).toMatch(/version 1 has no key rules/);
  });
});

test("an XSD gives types, lists and documentation", async () => {
  const xsd = file(
    `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
    <xs:simpleType name="Money"><xs:restriction base="xs:decimal"><xs:totalDigits value="17"/><xs:fractionDigits value="2"/></xs:restriction></xs:simpleType>
    <xs:attributeGroup name="Keys"><xs:attribute name="id" type="xs:long"/></xs:attributeGroup>
    <xs:complexType name="Price"><xs:simpleContent><xs:extension base="Money"><xs:attribute name="net" type="xs:boolean"/></xs:extension></xs:simpleContent></xs:complexType>
    <xs:element name="orders"><xs:complexType><xs:sequence><xs:element name="order" maxOccurs="unbounded">
      <xs:annotation><xs:documentation>One sale.</xs:documentation></xs:annotation>
      <xs:complexType><xs:sequence>
        <xs:element name="ref" type="xs:token"><xs:annotation><xs:documentation>The buyer's
          own <b>reference</b>.</xs:documentation></xs:annotation></xs:element>
        <xs:element name="price" type="Price"/><xs:element name="rate" type="xs:float"/>
        <xs:choice maxOccurs="3"><xs:element name="qty" type="xs:int"/></xs:choice>
      </xs:sequence><xs:attributeGroup ref="Keys"/></xs:complexType></xs:element></xs:sequence></xs:complexType></xs:element></xs:schema>`,
    "s.xsd",
  );
  const xml =
    '<orders><order id="1"><ref>12</ref><price net="1">5</price><rate>2</rate><qty>007</qty></order></orders>';
  const [, order, qty] = await described(xml, {}, { read: { xsd } });
  expect(order.columns.slice(3).map(({ name, type }) => `${name} ${type}`)).toEqual([
    "id bigint",
    "ref text",
    "price decimal(18, 2)",
    "price_net boolean",
    "rate double",
  ]);
  expect([order.documentation, order.columns[4].documentation]).toEqual(["One sale.", "The buyer's own reference."]);
  expect([qty.name, qty.columns.at(-1).type]).toEqual(["order_qty", "integer"]);
  expect(await lawful({ convert: { rules: 2, output: "-" }, read: { xsd } }, xml)).toMatch(
    /"price":\{"value":5.00,"net":true\},"rate":2,"qty":\[7\]/,
  );
  expect(await shown({ convert: { output: "-" }, read: { xsd } }, file(xml))).toMatch(/"ref":12,.*"qty":"007"/);
});

describe("pairs", () => {
  const list = `<plist><dict><key>Name</key><string>All</string><key>Tracks</key><dict>${repeat(3, (i) => `<key>${i}</key><dict><key>Title</key><string>t${i}</string><key>Year</key><integer>199${i}</integer>${i ? "<key>Live</key><true/>" : ""}</dict>`)}</dict></dict></plist>`;

  test.each([
    ['<tag k="a" v="1"/><tag k="b" v="2"/>', "--pivot tag=@k"],
    ['<field name="a">1</field><field name="b">2</field>', "--pivot field=@name"],
    [
      "<meta><meta_key>a</meta_key><meta_value>1</meta_value></meta><meta><meta_key>b</meta_key><meta_value>2</meta_value></meta>",
      "--pivot meta=meta_key",
    ],
    ["<key>a</key><int>1</int><key>b</key><int>2</int>", "--pivot 'row/*=preceding-sibling::key'"],
  ])("%s is recognised, and %s gives its columns", async (content, flag) => {
    const xml = `<rows><row>${content}</row></rows>`;
    expect(await withNotes({ convert: { rules: 2, output: "-" } }, xml)).toContain(`pass ${flag}`);
    const pivot = Object.fromEntries([flag.slice(8).replaceAll("'", "").split("=")]);
    expect((await tablesOf(xml, { ...RULES, pivot })).row).toMatchObject([{ a: 1, b: 2 }]);
  });

  test("an author with an id is no pair", async () => {
    expect(
      await withNotes(
        { convert: { rules: 2, output: "-" } },
        '<rows><row><author id="1">A</author><author id="2">B</author></row></rows>',
      ),
    ).not.toContain("--pivot");
  });

  test.each([
    [2, "dict/*", undefined, "plist_tracks"],
    [2, "dict/*", "/plist/dict/dict/dict", "tracks"],
    [1, "dict/dict/dict/*", "/plist/dict/dict/dict", "dict"],
  ])(
    "under rules %i, a property list gives its tracks with a pivot on %s and the records %s",
    async (rules, path, record, table) => {
      const [input, spec] = [
        file(list),
        { rules, layout: "tables", record, pivot: { [path]: "preceding-sibling::key" } },
      ];
      const tables = await tablesOf(input, spec);
      const rows = tables[table] ?? Object.values(tables).find((all) => all[0].title);
      expect(rows.map(({ title, year, live }) => [title, year, live])).toEqual([
        ["t0", 1990, false],
        ["t1", 1991, true],
        ["t2", 1992, true],
      ]);
      const expected = filesIn(await converted(input, spec));
      for (const options of [{ chunkSize: 1 }, { chunkSize: 90, engine: "saxes" }])
        expect(filesIn(await converted(input, spec, options))).toEqual(expected);
    },
  );
});
