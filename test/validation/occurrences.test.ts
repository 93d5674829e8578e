import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { file, has, lawful, search, shown } from "../support";
import { schemaFile, xmllintVerdicts } from "./support";

// A particle is [kind, min, max, ...children], where a kind other than "sequence" and "choice" is an element's name.
const ANY = Number.POSITIVE_INFINITY;
const isGroup = (kind) => kind === "sequence" || kind === "choice";

function xsdOf([kind, min, max, ...children]) {
  const counts = `minOccurs="${min}" maxOccurs="${max === ANY ? "unbounded" : max}"`;
  return isGroup(kind)
    ? `<xs:${kind} ${counts}>${children.map(xsdOf).join("")}</xs:${kind}>`
    : `<xs:element name="${kind}" type="xs:int" ${counts}/>`;
}
const schemaOf = (particle) =>
  schemaFile(
    `<xs:element name="r"><xs:complexType>${xsdOf(["sequence", 1, 1, particle])}</xs:complexType></xs:element>`,
  );
const documentOf = (names) => `<r>${[...names].map((name) => `<${name}>1</${name}>`).join("")}</r>`;

/** The oracle: all the positions at which a match can end that starts at one of `starts`. It tries every count in turn. */
function ends([kind, min, max, ...children], names, starts) {
  const once = (from) => {
    if (kind === "sequence") return children.reduce((at, child) => ends(child, names, at), from);
    if (kind === "choice") return [...new Set(children.flatMap((child) => ends(child, names, from)))];
    return from.filter((at) => names[at] === kind).map((at) => at + 1);
  };
  const found = new Set(min === 0 ? starts : []);
  for (let count = 1, at = starts; count <= Math.min(max, min + names.length) && at.length > 0; count++) {
    at = once(at);
    if (count >= min) for (const end of at) found.add(end);
  }
  return [...found];
}
const matches = (particle, names) => ends(particle, names, [0]).includes(names.length);

const COUNTS = fc.constantFrom(
  ...[
    [1, 1],
    [1, 1],
    [0, 1],
    [0, ANY],
    [1, ANY],
    [2, ANY],
    [0, 2],
    [1, 2],
    [2, 2],
    [2, 3],
    [3, 3],
    [3, 4],
    [1, 99999],
  ],
);
const particles = (depth) => {
  const leaf = COUNTS.map((counts) => ["leaf", ...counts]);
  if (depth === 0) return leaf;
  const children = fc.array(fc.oneof(leaf, particles(depth - 1)), { minLength: 1, maxLength: 3 });
  return fc
    .tuple(fc.constantFrom("sequence", "choice"), COUNTS, children)
    .map(([kind, counts, inner]) => [kind, ...counts, ...inner]);
};

/** A model whose leaves all have different names, so that it is sound, and lists of children that nearly match it. */
const CASES = fc.tuple(fc.noBias(particles(3)), fc.infiniteStream(fc.noBias(fc.nat(999)))).map(([shape, numbers]) => {
  const below = (limit) => numbers.next().value % limit;
  let leaves = 0;
  const named = ([kind, min, max, ...inner]) => [isGroup(kind) ? kind : `e${leaves++}`, min, max, ...inner.map(named)];
  const sample = ([kind, min, max, ...inner]) =>
    Array.from({ length: Math.min(min + below(3), max) }).flatMap(() => {
      if (kind === "choice") return sample(inner[below(inner.length)]);
      return kind === "sequence" ? inner.flatMap(sample) : kind;
    });
  const particle = named(shape);
  const lists = Array.from({ length: 6 }, (_, i) => {
    const names = sample(particle).slice(0, 80);
    const at = below(names.length + 1);
    const changes = [[0], [0], [1], [below(5)], [0, names[at] ?? "e0"], [0, `e${below(leaves)}`]];
    return names.toSpliced(at, ...changes[i]);
  });
  return { particle, lists };
});

test("generated content models get a naive matcher's verdicts, around the records and in them", {
  tags: "long",
}, async () => {
  const tally = { valid: 0, invalid: 0 };
  const property = fc.asyncProperty(CASES, async ({ particle, lists }) => {
    const xsd = schemaOf(particle);
    for (const names of lists) {
      const isValid = matches(particle, names);
      tally[isValid ? "valid" : "invalid"]++;
      const path = file(documentOf(names));
      for (const recordDepth of [1, 2]) {
        const told = await shown({}, path, { read: { xsd, recordDepth } });
        expect(told, `${names} at depth ${recordDepth}`).toMatch(isValid ? /^$/ : /error 1: the input is not valid/);
        if (recordDepth === 2) expect(await shown({}, path, { read: { xsd, recordDepth }, chunkSize: 50 })).toBe(told);
      }
      // Each record is looked at, whatever must come before it.
      if (isValid && names.length > 0) {
        const wrong = file(documentOf(names).replaceAll(">1<", ">x<"));
        const told = await shown({}, wrong, { read: { xsd, recordDepth: 2 } });
        expect(told.match(/'x' is not a valid value/g)).toHaveLength(names.length);
      }
    }
  });
  await fc.assert(property, search(30));
  expect(Math.min(tally.valid, tally.invalid)).toBeGreaterThan(20);
});

test.skipIf(!has("xmllint"))("the naive matcher agrees with xmllint where no counts are nested", () => {
  const flat = ["sequence", 1, 1, ["a", 2, 3], ["choice", 0, ANY, ["b", 1, 1], ["c", 1, 1]], ["d", 0, 2]];
  const lists = ["", "a", "aa", "aaaa", "aabcb", "aaacdd", "aaddd", "aadb"];
  const verdicts = xmllintVerdicts(schemaOf(flat), lists.map(documentOf)).map(({ isValid }) => isValid);
  expect(lists.map((names) => matches(flat, names))).toEqual(verdicts);
});

describe.each([1, 2])("with the records at depth %i", (recordDepth) => {
  const check = (particle, xml) => shown({}, file(xml), { read: { xsd: schemaOf(particle), recordDepth } });
  const a = (count) => "a".repeat(count);

  test.each([
    ["wide counts in a choice", ["choice", 1, 99999, ["a", 1, 99999], ["b", 1, 99999]], `${a(500)}b${a(500)}`, ""],
    [
      "a choice of repeats",
      ["sequence", 1, 1, ["choice", 0, ANY, ["a", 1, ANY], ["b", 1, 1]], ["c", 1, 1]],
      `${a(99)}c`,
      a(99),
    ],
    ["narrow counts", ["sequence", 20, 20, ["a", 30, 31]], a(620), a(621)],
    ["three levels", ["sequence", 2, 3, ["sequence", 7, 7, ["a", 10, 11]]], a(154), a(155)],
    ["a group that can be empty", ["sequence", 99999, 99999, ["a", 0, 99999], ["b", 0, 1]], `${a(300)}bb`, "c"],
    [
      "an ambiguous model that libxml2 accepts",
      ["sequence", 2, 3, ["a", 2, 3], ["sequence", 2, 3, ["b", 1, 1], ["a", 0, ANY]]],
      "aabbaabb",
      "aabbabb",
    ],
  ])("occurrences are counted exactly with %s", async (_, particle, valid, invalid) => {
    expect(await check(particle, documentOf(valid))).toBe("");
    expect(await check(particle, documentOf(invalid))).toContain("error 1: the input is not valid");
  });

  test("a record is validated however many siblings must come before it", async () => {
    const particle = ["sequence", 1, 1, ["sequence", 99999, 99999, ["a", 99999, 99999]], ["b", 1, 1]];
    expect(await check(particle, documentOf("aab"))).toContain(
      "1:20: <b> is not expected here; the schema expects <a>",
    );
    const xml = documentOf(`${a(5100)}b`).replace("<b>1", "<b>x");
    expect(await check(["sequence", 1, 1, ["a", 5100, 5100], ["b", 1, 1]], xml)).toMatch(
      /^in.xml:1:40804: Element 'b': 'x' is not a valid value.*\nerror 1: .*: 1 error/,
    );
  });
});

test("counts are checked deep in a record, through groups, extensions, xsi:type and xsi:nil", async () => {
  const xsd =
    schemaFile(`<!-- \u{1F600} --><xs:group name="g">${xsdOf(["sequence", 1, 1, ["a", 2, 3]]).replace(/ min[^>]*/, "")}</xs:group>
    <xs:complexType name="base"/>
    <xs:complexType name="pairs"><xs:complexContent><xs:extension base="base"><xs:group ref="g" maxOccurs='2'/></xs:extension></xs:complexContent></xs:complexType>
    <xs:element name="r"><xs:complexType><xs:sequence><xs:element name="item" maxOccurs="unbounded"><xs:complexType><xs:sequence>
      <xs:element name="in" type="base" nillable="true"/>
    </xs:sequence></xs:complexType></xs:element></xs:sequence></xs:complexType></xs:element>`);
  const item = (count, more = "") => `<item><in i:type="pairs"${more}>${"<a>1</a>".repeat(count)}</in></item>\n`;
  const xml = `<r xmlns:i="http://www.w3.org/2001/XMLSchema-instance">\n${item(6)}${item(7)}${item(1)}${item(0, ' i:nil="1"')}${item(0)}</r>`;
  expect((await lawful({}, xml, { read: { xsd, recordDepth: 2 } })).split("\n").slice(0, 4)).toEqual([
    "in.xml:3:74: <a> is not expected here (/r/item/in/a)",
    "in.xml:4:7: <in> ends too soon; the schema expects <a> (/r/item/in)",
    "in.xml:6:7: <in> ends too soon; the schema expects <a> (/r/item/in)",
    expect.stringContaining("3 errors"),
  ]);
  const skipping = { read: { xsd, recordDepth: 2, onError: "skip" } };
  expect(await lawful({ results: { n: "count(//a)" } }, xml, skipping)).toBe('{"n":6} [3 skipped, 0 invalid]');
});

test("a skipped record may stand for any one child, or for none", async () => {
  const outcome = (xsd, names) =>
    shown({}, file(documentOf(names).replaceAll("<x>1</x>", "<a>x</a>")), {
      read: { xsd, recordDepth: 2, onError: "skip" },
    });
  const counted = schemaOf(["sequence", 10, 10, ["a", 10, 11]]);
  expect([await outcome(counted, "ax".repeat(50)), await outcome(counted, "ax".repeat(110))]).toEqual([
    " [50 skipped, 0 invalid]",
    " [110 skipped, 0 invalid]",
  ]);
  expect(await outcome(counted, `${"ax".repeat(49)}a`)).toContain("<r> ends too soon");
  expect(await outcome(counted, "ax".repeat(111))).toContain("<a> is not expected");
  const members = [..."abcdefghijklmnopqrstuvwyzABCDE"].map((name) => xsdOf([name, 1, 1])).join("");
  const all = schemaFile(
    `<xs:element name="r"><xs:complexType><xs:all>${members}</xs:all></xs:complexType></xs:element>`,
  );
  expect(await outcome(all, `${"x".repeat(29)}b`)).toBe(" [29 skipped, 0 invalid]");
  expect(await outcome(all, `${"x".repeat(28)}b`)).toContain("<r> ends too soon");
});
