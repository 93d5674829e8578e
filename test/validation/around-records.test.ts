// The elements above the records are checked partly by libxml2 and partly by the coordinator. Wherever the records are taken
// to be, and wherever the input is cut, the verdict must be xmllint's.

import { expect, test } from "vitest";
import { has, lawful, shown } from "../support";
import { schemaFile, xmllintVerdicts } from "./support";

const K = '<xs:element name="k" type="xs:int" minOccurs="0" maxOccurs="2"/>';
const TYPES = `
  <xs:complexType name="empty"><xs:attribute name="n" type="xs:int"/></xs:complexType>
  <xs:complexType name="list"><xs:sequence>${K}</xs:sequence><xs:attribute name="n" type="xs:int" fixed="1"/></xs:complexType>
  <xs:complexType name="mixed" mixed="true"><xs:sequence>${K}</xs:sequence><xs:anyAttribute processContents="lax"/></xs:complexType>
  <xs:complexType name="longer"><xs:complexContent><xs:extension base="list">
    <xs:sequence><xs:element name="z"/></xs:sequence></xs:extension></xs:complexContent></xs:complexType>
  <xs:complexType name="shorter"><xs:complexContent><xs:restriction base="list"/></xs:complexContent></xs:complexType>
  <xs:complexType name="amount"><xs:simpleContent><xs:extension base="xs:int">
    <xs:attribute name="n" type="xs:int" use="required"/></xs:extension></xs:simpleContent></xs:complexType>
  <xs:complexType name="vague" abstract="true"><xs:sequence>${K}</xs:sequence></xs:complexType>
  <xs:complexType name="definite"><xs:complexContent><xs:extension base="vague"/></xs:complexContent></xs:complexType>
  <xs:group name="nothing"><xs:sequence/></xs:group>`;

const element = (attributes, inner = "") => `<xs:element name="e" ${attributes}>${inner}</xs:element>`;
const anonymous = (inner) => element("", `<xs:complexType>${inner}</xs:complexType>`);
const wildcard = (processing) => `<xs:any processContents="${processing}"/>`;
const REFERENCE = '<xs:element ref="e"/>';

/** The particles of the root, and global declarations. */
const DECLARATIONS = [
  ...["empty", "list", "mixed", "amount", "vague", "xs:int", "xs:string", "xs:anyType"].flatMap((type) => [
    [element(`type="${type}"`)],
    [element(`type="${type}" nillable="true"`)],
  ]),
  ...["mixed", "amount", "xs:int", "xs:anyType"].flatMap((type) => [
    [element(`type="${type}" fixed="12" nillable="true"`)],
    [element(`type="${type}" default="12"`)],
  ]),
  [element('type="list" block="extension"')],
  [anonymous("<xs:sequence/>")],
  [anonymous('<xs:choice minOccurs="0"/>')],
  [anonymous("<xs:choice/>")],
  [anonymous("<xs:all/>")],
  [anonymous('<xs:sequence><xs:element name="k" minOccurs="0" maxOccurs="0"/></xs:sequence>')],
  [anonymous("<xs:sequence><xs:sequence/></xs:sequence>")],
  [anonymous('<xs:choice><xs:element name="z" minOccurs="0" maxOccurs="0"/><xs:element name="k"/></xs:choice>')],
  [anonymous('<xs:group ref="nothing"/>')],
  [anonymous(`<xs:sequence minOccurs="0" maxOccurs="0">${K}</xs:sequence>`)],
  [anonymous('<xs:all minOccurs="0"><xs:element name="z"/><xs:element name="k" type="xs:int"/></xs:all>')],
  [anonymous('<xs:complexContent><xs:extension base="empty"/></xs:complexContent>')],
  [anonymous('<xs:complexContent><xs:extension base="mixed"/></xs:complexContent>')],
  [anonymous('<xs:complexContent><xs:extension base="amount"/></xs:complexContent>')],
  [anonymous('<xs:complexContent><xs:extension base="xs:anyType"/></xs:complexContent>')],
  [anonymous('<xs:complexContent><xs:restriction base="mixed"/></xs:complexContent>')],
  [REFERENCE, element('type="list" abstract="true"')],
  [
    '<xs:element ref="h"/>',
    `<xs:element name="h" type="list" abstract="true"/>${element('substitutionGroup="h" nillable="1"')}`,
  ],
  [
    '<xs:element ref="h"/>',
    `<xs:element name="h" type="list" block="substitution"/>${element('substitutionGroup="h"')}`,
  ],
  [
    '<xs:element ref="h"/>',
    `<xs:element name="h" type="list" block="extension"/>${element('substitutionGroup="h" type="longer"')}`,
  ],
  ...["strict", "lax", "skip"].flatMap((processing) => [
    [wildcard(processing)],
    [wildcard(processing), element('type="list" nillable="true"')],
  ]),
];

const ATTRIBUTES = [
  "",
  'n="1"',
  'n="2"',
  'odd="1"',
  'i:nil="true"',
  'i:nil=" 1 " n="1"',
  'i:nil="false"',
  'i:nil="maybe"',
  ...["longer", "shorter", "definite", "vague", "unknown", "xs:byte"].map((type) => `i:type="${type}"`),
  'i:type="longer" i:nil="true"',
];
const CONTENTS = [
  "",
  " ",
  "<!-- -->",
  "12",
  "13",
  "x",
  "1<!-- -->2",
  "12<?p?>x",
  "<![CDATA[12]]>",
  "&#32;",
  "<k>1</k>",
  " <k>1</k> ",
  "<k>x</k>",
  "12<k>1</k>",
  "<k>1</k>x",
  "<k>1</k><z/>",
  "<k>1</k><k>1</k><k>1</k>",
];
const NAMESPACES = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" xmlns:xs="http://www.w3.org/2001/XMLSchema"';

const schemaOf = (particles, globals = "") =>
  schemaFile(
    `${TYPES}${globals}<xs:element name="r"><xs:complexType><xs:sequence>${particles}</xs:sequence></xs:complexType></xs:element>`,
  );

async function differences(xsd, bodies) {
  const found = [];
  const verdicts = xmllintVerdicts(
    xsd,
    bodies.map((body) => `<r ${NAMESPACES}>${body}</r>`),
  );
  for (const [i, { path, isValid }] of verdicts.entries()) {
    for (const recordDepth of [2, 3, 4]) {
      const options = { read: { xsd, recordDepth } };
      const told = await shown({}, path, options);
      if (!(isValid ? /^$/ : /error 1: the input is not valid/).test(told))
        found.push(`${bodies[i]} at ${recordDepth}: ${told.split("\n")[0] || "valid"}`);
      if (recordDepth === 3 && (await shown({}, path, { ...options, chunkSize: 1 })) !== told)
        found.push(`${bodies[i]} when cut`);
    }
  }
  return found;
}

/** Each declaration gets a different part of all the pairs of attributes and content. STRIDE=1 gives each all of them. */
const STRIDE = Number(process.env.STRIDE ?? 23);
test.skipIf(!has("xmllint")).each(DECLARATIONS.map(([particles, globals = ""], index) => [particles, globals, index]))(
  "%s %s gets xmllint's verdicts",
  { tags: "long" },
  async (particles, globals, index) => {
    // An element with a fixed value may have no children (cvc-elt.5.2.2.1), but xmllint lets them pass.
    const contents = CONTENTS.filter((content) => !(particles.includes("fixed") && content.startsWith("12<k>")));
    const bodies = ATTRIBUTES.flatMap((attributes) => contents.map((content) => `<e ${attributes}>${content}</e>`));
    expect(
      await differences(
        schemaOf(particles, globals),
        bodies.filter((_, i) => (i + index) % STRIDE === 0),
      ),
    ).toEqual([]);
  },
);

test.skipIf(!has("xmllint")).each([
  [element('type="list"') + element('type="list" nillable="true"'), ["<e/>", '<e i:nil="true"/>']],
  [element('type="xs:int" fixed="1"') + element('type="xs:int" fixed="2"'), ["<e>1</e>", "<e>2</e>"]],
  [element('type="list"') + wildcard("skip"), ["<e><k>1</k></e>", "<e><k>x</k><z/></e>"]],
  [wildcard("lax") + element('type="list"'), ["<e><k>1</k></e>", "<e><k>x</k></e>"]],
])("in %s the position of an element decides its declaration", { tags: "long" }, async (particles, forms) => {
  const bodies = forms.flatMap((first) => forms.map((second) => first + second));
  expect(await differences(schemaOf(particles), bodies)).toEqual([]);
});

test.each([
  [
    'type="list" nillable="true"',
    '<e i:nil="true"> </e>',
    "2:1: <e> is nil, so it may have no text, not even white space",
  ],
  ['type="xs:string" nillable="true"', '<e i:nil="true">x</e>', "2:1: <e> is nil, so it may have no text"],
  ['type="list" nillable="true"', '<e i:nil="true"><k>1</k> </e>', "2:17: <k> is not expected here; <e> is nil"],
  ['type="mixed" fixed="12"', "<e>12<k>1</k></e>", "2:6: <k> is not expected here; <e> has a fixed value"],
  ['type="empty"', "<e> </e>", "2:1: <e> may have no text, not even white space"],
])("with %s, %s is one error above the records", async (attributes, body, message) => {
  const read = { xsd: schemaOf(element(attributes)), recordDepth: 3 };
  const told = await lawful({}, `<r ${NAMESPACES}>\n${body}</r>`, { read });
  expect(told.replace(/ \(\/r.*\nerror 1: .*: 1 error.*/s, "")).toBe(`in.xml:${message}`);
});
