// What a document becomes: records, types, names, pivots, and the schema that users edit.
import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { cli, file, folder, lawful, read, repeat, shell, shown } from "../support";
import { converted, duck, filesIn, lite, schemaOf, tablesOf } from "./support";

const rowsOf = (xml, spec = {}, options = {}) => lawful({ convert: { output: "-", ...spec } }, xml, options);
const counts = (tables) => Object.fromEntries(Object.entries(tables).map(([name, rows]) => [name, rows.length]));

describe("types", () => {
  test.each([
    ["1|-20|", "INTEGER", [1, -20, null]],
    ["\n  5\n|6", "INTEGER", [5, 6]],
    ["9223372036854775807|-9223372036854775808", "BIGINT", ["9223372036854775807", "-9223372036854775808"]],
    ["9223372036854775808|-1", "DECIMAL(38,0)", ["9223372036854775808", "-1"]],
    ["19.99|5|-0.50|7.5", "DECIMAL(15,2)", ["19.99", "5.00", "-0.50", "7.50"]],
    ["0.30000000000000004|1e-5", "DECIMAL(18,17)", ["0.30000000000000004", "0.00001000000000000"]],
    ["1.5E3|2e-2|3", "DOUBLE", [1500, 0.02, 3]],
    ["true|False", "BOOLEAN", [true, false]],
    ["|", "BOOLEAN", [true, true]],
    ["2024-02-29|0001-01-01|1969-12-31", "DATE", ["2024-02-29", "0001-01-01", "1969-12-31"]],
    [
      "1969-12-31T23:59:59.5|9999-12-31 01:02:03.000004",
      "TIMESTAMP",
      ["1969-12-31 23:59:59.5", "9999-12-31 01:02:03.000004"],
    ],
    [
      "2024-03-01T10:00:00Z|2024-03-01T11:00:00+00:00",
      "TIMESTAMP WITH TIME ZONE",
      [expect.any(String), expect.any(String)],
    ],
    ...[
      "007|1",
      "0E68|1",
      "+1|2",
      "1.|2",
      "-0|1",
      " 1|2",
      " |2",
      "1,5|2",
      "1|true",
      "2023-02-29|2023-02-28",
      "1e999|1e-1",
    ]
      .concat(
        "2024-03-01|2024-03-01T10:00:00",
        "2024-03-01T10:00:00+02:00|2024-03-01T10:00:00Z",
        "2024-03-01T10:00:00.1234567|",
      )
      .map((values) => [values, "VARCHAR", values.split("|")]),
  ])("%j is %s", async (values, type, expected) => {
    const xml = `<rs>${values
      .split("|")
      .map((value) => `<r id="1"><v>${value}</v></r>`)
      .join("")}</rs>`;
    const path = await converted(xml, { output: "x.parquet" }, { chunkSize: 20 });
    expect(await duck(`SELECT v, typeof(v) AS type FROM '${path}'`)).toEqual(expected.map((v) => ({ v, type })));
    // DuckDB reads a number in JSON by way of a double.
    if (/VARCHAR|ZONE|DECIMAL\((18|38)/.test(type)) return;
    const json = await converted(xml, { output: "x.jsonl" });
    expect(await duck(`FROM read_json('${json}', columns = {v: '${type}'})`)).toEqual(expected.map((v) => ({ v })));
  });

  test("the last value of a large input decides too", async () => {
    const xml = `<rs>${repeat(3000, (i) => `<r n="${i}"/>`)}<r n="007"/></rs>`;
    expect((await schemaOf(xml, {}, { chunkSize: 999 })).has.rs.has.r.has["@n"].type).toBe("text");
  });

  test("long numbers keep their digits, a version stays text, xsi:nil is null, and an absent flag is false", async () => {
    const xml = `<rs xmlns:i="http://www.w3.org/2001/XMLSchema-instance">
      <r version="1.10" n="-12345678901234567890.5"><t i:nil="true"/><new/></r><r version="1.1" n="2"><t/></r></rs>`;
    expect(await rowsOf(xml)).toBe(
      '{"version":"1.10","n":-12345678901234567890.5,"t":null,"new":true}\n{"version":"1.1","n":2.0,"t":"","new":false}\n',
    );
  });
});

describe("records", () => {
  const invoice = (id) =>
    `<Invoice><ID>${id}</ID><Day>2024-01-01</Day>${repeat(3, () => "<Line><Name>p</Name><Amt>1</Amt></Line>")}</Invoice>`;
  const page = "<page><title>t</title><revision><id>1</id></revision></page>";

  test.each([
    [
      "kinds side by side",
      '<osm v="1"><bounds a="1"/><node id="1"/><node id="2"/><way id="3"><nd r="1"/><nd r="2"/></way><way id="4"/><relation id="5"/></osm>',
      { document: 1, node: 2, way: 2, relation: 1 },
    ],
    [
      "below a wrapper",
      `<rss><channel><title>t</title><link>l</link><image><url>u</url></image>${repeat(2, () => "<item><title>a</title></item>")}</channel></rss>`,
      { document: 1, item: 2 },
    ],
    [
      "after a header",
      `<mediawiki><siteinfo><name>n</name><namespaces><ns k="1"/><ns k="2"/></namespaces></siteinfo>${page}${page}</mediawiki>`,
      { document: 1, page: 2 },
    ],
    [
      "one, after a header",
      `<mediawiki><siteinfo><name>n</name></siteinfo>${page}</mediawiki>`,
      { document: 1, page: 1 },
    ],
    [
      "one, in a list",
      '<dblp><article key="k"><author>a</author><author>b</author><title>t</title></article></dblp>',
      { article: 1 },
    ],
    ["one, which is the file", invoice(1), { invoice: 1 }],
    ["a document each", [1, 2].map((id) => `<?xml version="1.0"?>${invoice(id)}`).join("\n"), { invoice: 2 }],
    [
      "two lists",
      '<db><people><person n="a"/><person n="b"/></people><pets><pet n="c"/><pet n="d"/></pets></db>',
      { person: 2, pet: 2 },
    ],
    ["plain values", "<ids><id>1</id><id>2</id></ids>", { id: 2 }],
  ])("%s", async (_, xml, expected) => {
    expect(counts(await tablesOf(xml, {}, { chunkSize: 25 }))).toEqual(expected);
  });

  test("a folder has a record in each file, or a list in each, whose records then know their file's row", async () => {
    expect(counts(await tablesOf(folder({ "1.xml": invoice(1), "2.xml": invoice(2) })))).toEqual({ invoice: 2 });
    const list = (day) => `<rows day="${day}"><row n="1"/><row n="2"/></rows>`;
    expect(
      await tablesOf(folder({ "1.xml": list(1), "2.xml": list(2) }), { rowGroupSize: 30 }, { chunkSize: 9 }),
    ).toEqual({
      document: [1, 2].map((day) => ({ _id: day, day })),
      row: [1, 2].flatMap((_parent) => [1, 2].map((n) => ({ _parent, n }))),
    });
  });

  test("--record overrides the guess, and one that matches nothing says what would", async () => {
    expect(counts(await tablesOf(invoice(1), { record: "Line" }))).toEqual({ document: 1, line: 3 });
    expect(await rowsOf(invoice(1), { record: "/Line" })).toMatch(
      /^error 2: the record path \/Line matches no.*\n.*are \/Invoice/,
    );
  });

  test("one file has all the kinds, and says what it leaves out", async () => {
    const notes = [];
    const xml = '<rs made="today"><a n="1"/><b n="2.5"><x>1</x></b><a n="3"/><b><x>1</x><x>2</x></b></rs>';
    expect(await shown({ convert: { output: "-" } }, file(xml), { onNote: (note) => notes.push(note) })).toBe(
      ['"a","n":1.0,"x":[]', '"b","n":2.5,"x":[1]', '"a","n":3.0,"x":[]', '"b","n":null,"x":[1,2]']
        .map((row) => `{"_kind":${row}}\n`)
        .join(""),
    );
    expect(notes).toEqual([expect.stringContaining("leaves out document.made")]);
  });
});

test("names stay apart, say what they hold, and need no quotes", async () => {
  const long = "VeryLongNameOfAnElement".repeat(4);
  const record = `<entry id="1" xmlns:dc="urn:dc"><id>2</id><name>n</name><Name>N</Name><dc:name>d</dc:name><from>f</from>
    <organism><name>o</name></organism><PMIDList><PMID>1</PMID><PMID>2</PMID></PMIDList><${long}A>a</${long}A><${long}B>b</${long}B></entry>`;
  const path = await converted(`<rs>${record}${record}</rs>`, { output: "x.db" });
  const names = Object.keys(lite(path, "SELECT * FROM entry")[0]);
  expect(names.slice(0, 8)).toEqual(["_id", "id_attr", "id", "name", "name_2", "dc_name", "from_", "organism_name"]);
  expect([new Set(names).size, names.every((name) => name.length <= 63)]).toEqual([10, true]);
  expect(
    lite(path, `SELECT ${names}, pmid FROM (SELECT _parent, pmid FROM entry_pmid) JOIN entry ON _id = _parent`),
  ).toHaveLength(4);
});

test("a recursive element links to its own table, and ends in XML when nested", async () => {
  const xml =
    '<rs><s n="1"><s n="2"><s n="3"><s n="4"><s n="5"/></s></s></s><p>a</p><s n="6"><p>b</p></s></s><s n="7"/></rs>';
  const { s } = await tablesOf(xml, { layout: "tables" });
  expect(s.map(({ _id, _parent, n, p }) => [_id, _parent, n, p].join())).toEqual([
    "1,,1,a",
    "2,1,2,",
    "3,2,3,",
    "4,3,4,",
    "5,4,5,",
    "6,1,6,b",
    "7,,7,",
  ]);
  expect((await tablesOf(xml)).s[0].s[0].s[0].s_xml).toEqual(['<s n="4"><s n="5"/></s>']);
});

test.each([
  [
    '<r><tag k="name" v="A"/><tag k="addr:zip" v="007"/></r><r><tag k="name" v="B"/></r>',
    { tag: "@k" },
    [
      { name: "A", addr_zip: "007" },
      { name: "B", addr_zip: null },
    ],
  ],
  [
    '<r><Data Name="User">u</Data><Data Name="Type">3</Data><Data>x</Data></r><r/>',
    { "r/Data": "Name" },
    [
      { user_: "u", type: 3, data: "x" },
      { user_: null, type: null, data: null },
    ],
  ],
  [
    "<r><p><value>1</value><name>a</name></p><p><name>a</name><value>2</value></p></r><r/>",
    { p: "name" },
    [{ a: [1, 2] }, { a: [] }],
  ],
  [
    '<r><df tag="245"><sf code="a">T</sf><sf code="c">by</sf></df></r><r/>',
    { df: "@tag", sf: "@code" },
    [{ df_245: { a: "T", c: "by" } }, { df_245: null }],
  ],
])("a pivot makes columns of %s", async (records, pivot, expected) => {
  const text = expected.map((row) => `${JSON.stringify(row)}\n`).join("");
  expect(await rowsOf(`<rs>${records}</rs>`, { pivot })).toBe(text);
  expect(await rowsOf(`<rs>${records}</rs>`, { schema: await schemaOf(`<rs>${records}</rs>`, { pivot }) })).toBe(text);
});

describe("thousands of paths", { tags: "long" }, () => {
  const valuesIn = (tables) => new Set(JSON.stringify(tables).match(/v\d+/g)).size;

  test.each([
    ["names", (i) => `<r id="1" a${i}="v${2 * i}"><n${i} x="v${2 * i + 1}"/></r>`, {}],
    ["kinds", (i) => `<k${i % 800} a="v${2 * i}">v${2 * i + 1}</k${i % 800}>`, { record: "/rs/*" }],
    ["keys", (i) => `<r id="v${2 * i}"><tag k="k${i}" v="v${2 * i + 1}"/></r>`, { pivot: { tag: "@k" } }],
  ])("%s lose nothing", async (_, record, spec) => {
    const input = file(`<rs>${repeat(1600, record)}</rs>`);
    const tables = await tablesOf(input, { ...spec, layout: "tables" });
    expect(valuesIn(tables)).toBe(3200);
    expect(Math.max(...Object.values(tables).map(([row]) => Object.keys(row).length))).toBeLessThan(1510);
    const single = await converted(input, { ...spec, output: "x.jsonl" });
    expect(valuesIn(read(single))).toBe(3200);
    expect(read(await converted(input, { ...spec, output: "x.jsonl" }, { chunkSize: 7777 })) === read(single)).toBe(
      true,
    );
  });

  test("nor does great depth", async () => {
    const deep = (name) =>
      `<rs><r>${repeat(3000, (i) => `<${name(i)} a="v${i}">`)}${repeat(3000, (i) => `</${name(2999 - i)}>`)}</r><r/></rs>`;
    for (const layout of ["nested", "tables"])
      for (const name of [() => "a", (i) => `a${i}`])
        expect(valuesIn(await tablesOf(deep(name), { layout }))).toBe(3000);
  });
});

describe("a schema", () => {
  const january = '<rs><head>h</head><r id="007"><a>1</a><b>x</b><c>2024-01-01</c></r><r id="8"><a>2</a></r></rs>';

  test("renames, retypes and drops", async () => {
    const schema = await schemaOf(january);
    const { has } = schema.has.rs.has.r;
    Object.assign(has["@id"], { name: 'Key "1"', type: "bigint" });
    Object.assign(has.a, { type: "decimal(5, 1)" });
    Object.assign(has.b, { drop: true });
    const rows = lite(
      await converted(january, { schema: file(stringify(schema), "s.yaml"), output: "x.db" }),
      "SELECT * FROM r",
    );
    expect(rows[0]).toEqual({ _id: 1, 'Key "1"': 7, a: 1, c: "2024-01-01" });
  });

  test("gives another dump the same tables, even an empty one", async () => {
    const schema = await schemaOf(january);
    const columns = async (xml) => duck(`DESCRIBE FROM '${await converted(xml, { schema })}r.parquet'`);
    expect(await columns('<rs><r id="1"/></rs>')).toEqual(await columns(january));
    expect(await columns("<rs/>")).toEqual(await columns(january));
  });

  test.each([
    ['<r id="1"><a>x</a></r>', '2:11: "x" does not fit integer'],
    ['<r id="1"><a>1</a><a>2</a></r>', "2:19: the schema has room for only one <a>"],
    ['<r id="1"><z/></r>', "2:11: the schema has no place for <z>"],
    ['<r id="1" z=""/>', "2:1: the schema has no place for the attribute @z"],
    ['<r id="1">text</r>', "2:1: the schema has no place for text in <r>"],
    ['<r id="1"><a xmlns="urn:n">1</a></r>', '2:11: the schema has no place for <a> in the namespace "urn:n"'],
    ["<head>again</head>", "2:1: the schema has room for only one <head>"],
  ])("has no place for %s", async (bad, message) => {
    const schema = await schemaOf(january);
    const xml = `<rs><head>h</head><r id="0"/>\n${bad}<r id="2"/></rs>`;
    expect(await rowsOf(xml, { schema })).toContain(`error 1: in.xml:${message}`);
    const read = { onError: "skip", recordDepth: 2 };
    expect(await rowsOf(xml, { schema }, { read })).toMatch(/^\{"id":"0".*\n\{"id":"2".*\n \[1 skipped/);
  });

  test.each([
    ["type: integer", "type: int", /s.yaml:\d+:\d+: unknown type int/],
    ["version: 2", "version: 3", /s.yaml:1:1: this release reads version 1 or 2, not 3/],
    ["version: 2", "version: 1", /s.yaml:\d+:\d+: version 1 has no key inferred/],
    ["inferred: integer", "inferred: int", /s.yaml:\d+:\d+: unknown type int/],
    ["name: b", "name: A", /s.yaml:\d+:\d+: another entry beside it has the name A/],
    ["name: b", "nmae: b", /s.yaml:\d+:\d+: unknown key nmae/],
  ])("with %s changed to %s is refused with its line", async (from, to, message) => {
    const schema = file(stringify(await schemaOf(january)).replace(from, to), "s.yaml");
    expect(await shown({ convert: { schema, output: "-" } }, file(january))).toMatch(message);
  });

  test("is that of the starter pipeline", async () => {
    const cwd = folder({ "in.xml": january });
    expect(
      shell("mkdir t; xmlsluice inspect in.xml --pipeline > t/p.yaml && xmlsluice run t/p.yaml && rm t/p.yaml", cwd)
        .status,
    ).toBe(0);
    const { status, stderr } = await cli(["convert", "in.xml", "-o", "u/", "--format", "csv"], { cwd });
    expect([status, stderr]).toEqual([
      0,
      "table     rows  columns\ndocument     1        2\nr            2        5\n",
    ]);
    expect(filesIn(`${cwd}/t`)).toEqual(filesIn(`${cwd}/u`));
  });
});

test.each([
  [
    "entities and defaults",
    '<!DOCTYPE rs [<!ENTITY e "é"><!ENTITY n "a\nb"><!ATTLIST r d CDATA "x">]><rs><r v="&e;">&e;</r><r v="&n;">&n;</r></rs>',
    {},
    '{"value":"é","v":"é","d":"x"}\n{"value":"a\\nb","v":"a b","d":"x"}\n',
  ],
  [
    "an entity with markup",
    '<!DOCTYPE rs [<!ENTITY m "<b>1</b>">]><rs><r>&m;</r><r><b>2</b></r></rs>',
    {},
    '{"b":1}\n{"b":2}\n',
  ],
  [
    "Latin-1",
    Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><rs><r é="ü\r\nß">ä\r\n</r><r/></rs>', "latin1"),
    {},
    '{"value":"ä\\n","é":"ü ß"}\n{"value":"","é":null}\n',
  ],
  [
    "one namespace under two prefixes",
    '<rs xmlns:a="u"><a:r n="1"/><r xmlns="u" n="2"/><b:r xmlns:b="u" n="3"/></rs>',
    {},
    '{"n":1}\n{"n":2}\n{"n":3}\n',
  ],
  [
    "invalid characters",
    '<rs><r n="1&#x1;"/><r n="\x022"/></rs>',
    { invalidChars: "drop" },
    '{"n":1}\n{"n":2}\n [0 skipped, 2 invalid]',
  ],
  [
    "a bad record, which leaves no trace in the schema",
    '<rs>\n<r n="1"/>\n<r n="x" z="1">&</r>\n<r n="3"/></rs>',
    { onError: "skip" },
    '{"n":1}\n{"n":3}\n [1 skipped, 0 invalid]',
  ],
])("the log takes %s", async (_, xml, read, expected) => {
  expect(await rowsOf(xml, {}, { read })).toBe(expected);
});
