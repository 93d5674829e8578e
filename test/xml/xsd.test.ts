import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CORPUS, cli, file, folder, has, lawful, lines, read, repeat, search, shown, withNotes } from "../support";

const schema = (body, more = "") =>
  `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" ${more}>${body}</xs:schema>`;
const SHOP = file(
  schema(`
  <xs:element name="shop"><xs:complexType><xs:sequence>
    <xs:element name="head" type="xs:date"/>
    <xs:element name="books" maxOccurs="2"><xs:complexType>
      <xs:sequence><xs:element name="item" type="book" minOccurs="2" maxOccurs="unbounded"/></xs:sequence>
      <xs:attribute name="shelf" type="xs:int"/></xs:complexType></xs:element>
    <xs:element name="toys"><xs:complexType><xs:sequence><xs:element name="item" type="xs:boolean" maxOccurs="12"/></xs:sequence></xs:complexType></xs:element>
  </xs:sequence></xs:complexType>
  <xs:unique name="titles"><xs:selector xpath="books/item"/><xs:field xpath="title"/></xs:unique></xs:element>
  <xs:complexType name="book"><xs:sequence><xs:element name="title" type="xs:string"/><xs:element name="price" type="xs:decimal"/></xs:sequence></xs:complexType>`),
  "shop.xsd",
);
const book = (i) => `<item><title>é${i}</title><price>${i}</price></item>\n`;
const VALID = `<shop>\n<head>2024-01-31</head>\n<books shelf="1">\n${repeat(10, book)}</books>\n<toys>\n${"<item>true</item>\n".repeat(10)}</toys>\n</shop>\n`;
const options = (more) => ({ read: { xsd: SHOP, ...more } });
const errorsOf = async (xml, more) => lines(`${(await lawful({}, xml, options(more))).replace(/error 1: .*/s, "")}`);

describe.each([1, 2, 3])("with the records at depth %i", (recordDepth) => {
  test("each is validated as the declaration that its context gives it", async () => {
    expect(await errorsOf(VALID, { recordDepth })).toEqual([]);
    expect(await errorsOf(VALID.replace(">3<", ">x<").replace("<item>true", "<item>5"), { recordDepth })).toEqual([
      "in.xml:7:24: Element 'price': 'x' is not a valid value of the atomic type 'xs:decimal' (/shop/books/item/price)",
      "in.xml:16:1: Element 'item': '5' is not a valid value of the atomic type 'xs:boolean' (/shop/toys/item)",
    ]);
  });

  test.each([
    ["a header's value", ["2024-01-31", "soon"], "2:1"],
    ["a container's attribute", ['shelf="1"', 'shelf="x"'], "3:1"],
    ["a missing header", ["<head>2024-01-31</head>", ""], "3:1"],
    ["too many records", ["</toys>", "<item>1</item><item>1</item>\n<item>1</item></toys>"], "27:1"],
    ["a missing container", [/<toys>.*<\/toys>/s, ""], "1:1"],
    ["an unknown record", ["</books>", "<pen/></books>"], "14:1"],
    ["text between records", ["</books>", "x</books>"], "3:1"],
    ["an unknown root", [/shop>/g, "store>"], "1:1"],
  ])("%s is an error", async (_, change, place) => {
    expect((await errorsOf(VALID.replace(...change), { recordDepth }))[0]).toMatch(`in.xml:${place}: `);
  });
});

test("an unexpected record hides no later error, and what is not checked is named", async () => {
  const xml = VALID.replace(book(1), `<pen/>\n${book(2)}`).replace(">8<", ">x<");
  const told = await withNotes({}, xml, options({ recordDepth: 3 }));
  expect(told).toMatch(
    /^in.xml:5:1: <pen> is not expected here; the schema expects <item> \(\/shop\/books\/pen\)\nin.xml:13:24: [^\n]*\nerror 1: .*: 2 errors/,
  );
  expect(told).toContain("unchecked: the identity constraint titles of /shop");
});

test("with --on-error skip an invalid record goes to the rejects, or the row that it lies in does", async () => {
  const xml = VALID.replace(">3<", ">x<").replace(book(5), "<pen><!-- </pen> --></pen>\n").replace(">7<", ">&<");
  const rejects = join(folder(), "rejects");
  const skipping = options({ onError: "skip", rejects });
  expect(
    await lawful({ results: { p: "sum(//price)" } }, xml, {
      ...options({ onError: "skip", rejects, recordDepth: 3 }),
      threads: true,
    }),
  ).toBe('{"p":30} [3 skipped, 0 invalid]');
  expect(lines(read(rejects)).map((line) => JSON.parse(line).record)).toEqual(
    lines(xml).filter((line) => /pen|>[x&]</.test(line)),
  );
  const two = VALID.replace(
    repeat(10, book),
    `${repeat(400, book).replace(">3<", ">x<")}</books><books>${repeat(400, book)}`,
  );
  expect(await lawful({ tables: { t: { each: "//books", fields: { n: "count(item[price])" } } } }, two, skipping)).toBe(
    '{"n":400}\n [1 skipped, 0 invalid]',
  );
});

test("any command validates, also compressed, repaired, cut short, with entities, and with a limit", async () => {
  const rows = { tables: { t: { each: "//books/item", fields: { p: "price" }, limit: 3 } } };
  expect(await lawful(rows, VALID.replace(">1</p", ">x</p"), options())).toContain("not valid against");
  const dirty = `<!DOCTYPE shop [<!ENTITY p "<price>x</price>"><!ATTLIST books shelf CDATA "y">]>${VALID.replace(' shelf="1"', "").replace("<price>4</price>", "&p;").replace("é2", "& &copy;")}`;
  expect(
    (await errorsOf(gzipSync(dirty), { repair: true, recordDepth: 3 })).map((line) => line.split(": ")[0]),
  ).toEqual(["in.xml:3:1", "in.xml:8:24"]);
  expect(await errorsOf(VALID.slice(0, 400), { allowTruncated: true })).toEqual([]);
  const latin = Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${VALID.replace(">3<", ">é<")}`, "latin1");
  expect(await errorsOf(latin)).toEqual([expect.stringContaining("7:24: Element 'price': 'é' is not")]);
  const input = folder({ "1.xml": VALID, "2.xml": VALID.replace(">3<", ">x<") });
  expect(await shown({ format: {} }, input, options())).toMatch(/2.xml:7:24: .*\nerror 1/);
});

test("check lists errors up to a limit, and exits 1", async () => {
  const input = file(VALID.replaceAll("<price>", "<price>x"));
  const { status, stderr } = await cli([
    "check",
    input,
    "--xsd",
    SHOP,
    "--max-errors",
    "3",
    "--record-depth",
    "3",
    "-q",
  ]);
  expect([status, stderr.match(/in.xml:\d+/g)]).toEqual([1, ["in.xml:4", "in.xml:5", "in.xml:6"]]);
  expect(stderr).toContain("more than 3 errors");
});

describe("a schema in several files", () => {
  const files = {
    "main.xsd": schema(
      `<xs:import namespace="urn:b" schemaLocation="https://example.org/x/b.xsd"/><xs:include schemaLocation="parts/my%20types.xsd"/>
      <xs:element name="r" type="list"/><xs:element name="sub" substitutionGroup="b:head" type="xs:byte"/>
      <xs:complexType name="longer"><xs:complexContent><xs:extension base="list"><xs:sequence>
        <xs:any namespace="##other" processContents="lax" maxOccurs="unbounded"/></xs:sequence></xs:extension></xs:complexContent></xs:complexType>`,
      'targetNamespace="urn:a" xmlns="urn:a" xmlns:b="urn:b" elementFormDefault="qualified"',
    ),
    "parts/my types.xsd": schema(
      `<xs:import namespace="urn:b"/><xs:group name="g"><xs:choice><xs:element ref="b:head"/><xs:element name="n" type="xs:int" nillable="true"/></xs:choice></xs:group>
      <xs:complexType name="list"><xs:sequence><xs:group ref="g" maxOccurs="unbounded"/><xs:element name="end"/></xs:sequence></xs:complexType>`,
      'xmlns:b="urn:b" elementFormDefault="qualified"',
    ),
    "b.xsd": schema(
      '<xs:element name="head" type="xs:int" abstract="true"/><xs:element name="day" type="xs:date"/>',
      'targetNamespace="urn:b"',
    ),
  };
  const xsd = join(folder(files), "main.xsd");
  const CHILDREN = [
    "<sub>1</sub>",
    "<sub>300</sub>",
    "<n>1</n>",
    '<n i:nil="true"/>',
    "<n/>",
    "<end>x</end>",
    "<b:head>1</b:head>",
    "<b:day>2024-01-01</b:day>",
    "<b:day/>",
    "<b:any/>",
    "<z/>",
  ];

  test.skipIf(!has("xmllint"))(
    "gives xmllint's verdicts, with groups, substitution, wildcards and xsi:type",
    { tags: "long" },
    async () => {
      const sound = fc.constantFrom(0, 2, 3, 0, 2, 3, 0, 2, 3, 1, 4, 6, 10);
      const children = fc.tuple(
        fc.array(sound, { minLength: 1, maxLength: 4 }),
        fc.constantFrom([5], [5], [5, 7], [5, 9, 7], [5, 8], [], [5, 0]),
      );
      const verdicts = new Set();
      const property = fc.asyncProperty(children, fc.boolean(), async (picks, isLonger) => {
        const namespaces = 'xmlns="urn:a" xmlns:b="urn:b" xmlns:i="http://www.w3.org/2001/XMLSchema-instance"';
        const path = file(
          `<r ${namespaces}${isLonger ? ' i:type="longer"' : ""}>\n${picks
            .flat()
            .map((i) => CHILDREN[i])
            .join("\n")}</r>`,
        );
        const local = file(
          files["main.xsd"].replace("https://example.org/x", join(xsd, "..")).replace("parts/", join(xsd, "../parts/")),
          "local.xsd",
        );
        const isValid = spawnSync("xmllint", ["--nonet", "--noout", "--schema", local, path]).status === 0;
        const [whole, cut] = [
          await shown({}, path, { read: { xsd } }),
          await shown({}, path, { read: { xsd }, chunkSize: 1 }),
        ];
        expect([whole === "", cut], whole).toEqual([isValid, whole]);
        verdicts.add(isValid);
      });
      await fc.assert(property, search(40));
      expect(verdicts.size).toBe(2);
    },
  );

  test("is read from local files alone, and its own faults have their places", async () => {
    const outcome = (changes) => shown({}, file("<r/>"), { read: { xsd: join(folder(changes), "main.xsd") } });
    expect(await outcome({ "main.xsd": files["main.xsd"] })).toMatch(
      /^error 2: .*needs https:\/\/example.org\/x\/b.xsd, which is not beside it/,
    );
    expect(await outcome({ ...files, "b.xsd": files["b.xsd"].replace("<xs:element", "\n<xs:wrong") })).toMatch(
      /^error 2: .*b.xsd:2: /,
    );
    expect(await outcome({ "main.xsd": "<a/>" })).toContain("is no XML Schema");
  });
});

const SCHEMAS = CORPUS && join(CORPUS, "schemas");
test.skipIf(!SCHEMAS || !existsSync(SCHEMAS) || !has("xmllint") || !has("bzip2")).each([
  ["marcxml-gpo-nbs-monograph.xml", "MARC21slim.xsd", "</marc:record>", "</marc:collection>"],
  ["enwiki-pages-articles.xml.bz2", "export-0.10.xsd", "</page>", "</mediawiki>"],
])(
  "%s, with seeded damage, gets xmllint's verdict and its first line",
  { tags: "long" },
  async (name, xsdName, recordEnd, rootEnd) => {
    const sample = join(CORPUS, "samples", name);
    const text = (
      name.endsWith("bz2") ? spawnSync("bzip2", ["-dc", sample], { maxBuffer: 1e9 }).stdout : readFileSync(sample)
    ).toString();
    const xml = text.slice(0, text.indexOf(recordEnd, 30_000) + recordEnd.length) + rootEnd;
    const xsd = join(SCHEMAS, xsdName);
    const local = file(read(xsd).replace("http://www.w3.org/2001/xml.xsd", join(SCHEMAS, "xml.xsd")), "local.xsd");
    const leaves = [...xml.matchAll(/<([\w:]+)([^<>]*)>([^<>]{0,80})<\/\1>/g)];
    const DAMAGE = [
      () => "",
      (leaf) => leaf[0] + leaf[0],
      ([, tag, rest]) => `<${tag}${rest}>?</${tag}>`,
      ([, tag, rest, value]) => `<${tag}${rest} odd="1">${value}</${tag}>`,
      ([, tag, , value]) => `<${tag}>${value}</${tag}>`,
      (leaf) => `${leaf[0]}<odd/>`,
      (leaf) => leaf[0],
    ];
    const property = fc.asyncProperty(
      fc.noBias(fc.nat(leaves.length - 1)),
      fc.constantFrom(...DAMAGE),
      async (at, damage) => {
        const leaf = leaves[at];
        const path = file(xml.slice(0, leaf.index) + damage(leaf) + xml.slice(leaf.index + leaf[0].length));
        const { stderr } = spawnSync("xmllint", ["--nonet", "--noout", "--schema", local, path], { encoding: "utf8" });
        const ours = await shown({}, path, { read: { xsd } });
        expect(/in.xml:\d+/.exec(ours)?.[0], ours).toBe(/in.xml:\d+/.exec(stderr)?.[0]);
        expect(await shown({}, path, { read: { xsd }, chunkSize: 5000 })).toBe(ours);
      },
    );
    await fc.assert(property, search(15));
  },
);
