import { expect, test } from "vitest";
import { query, SluiceError } from "xmlsluice";
import { answer, file, has, lawful, repeat, table, withNotes } from "../support";
import { askSaxon, generator, SAXON, withCurrent } from "./saxon";

const NESTED = '<r><a id="1" n="2"><b>x</b><a id="2" n="1"><b>y</b></a><b>z</b></a><a id="3"><b/><c>w</c></a></r>';

// The values are Saxon's.
test.each([
  ["/r/a/b[max(../@n)]", ["z"]],
  ["not(/r/a[1]/contains(., 'q'))", true],
  ["/r/a[b/contains(., 'q') = true()]/@id", []],
  ["//b/contains(., 'q') = true()", false],
  ["count((//b)[position() <= 3]/..)", 2],
  ["(//a)[position() <= 2]//b", ["x", "y", "z"]],
  ["(//a)[position() <= 2]//text()", ["x", "y", "z"]],
  ["(//a)[1] ! name()", ["a"]],
  ["/r/a[head(b)]/@id", ["1", "3"]],
  ["boolean(head(/r/a[2]/b))", true],
  ["count(//a/(.//b, c))", 5],
  ["replace('café au lait', '[\\W_]+', '-')", "café-au-lait"],
  ["replace('né é', '\\bé', '-')", "né -"],
  ["replace('abc', 'b', '[$1]')", "a[]c"],
  ["replace('abc', '(b)', '$10$&')", "ab0$&c"],
  ["matches('٣', '^\\d$')", true],
])("%s", async (expression, expected) => {
  expect(await answer(expression, NESTED)).toBe(JSON.stringify(expected));
});

// With a declaration, the root element does not start where the document does.
const SIBLINGS =
  '<?xml version="1.0"?><w><e n="a" on="false"><f>1</f></e><e n="b" on="true"><f>2</f></e><e n="c" on="false"/></w>';

// The values are Saxon's.
test.each([
  ["/w ! e[3] ! preceding-sibling::*[1] ! string(@n)", "b"],
  ["/w/e[3] ! preceding-sibling::*[1] ! string(@n)", "b"],
  ["/w/e ! preceding::f[1] ! name(..)", "e e"],
  ["(/w/e ! preceding-sibling::*)[@on = 'true'] ! string(@n)", "b"],
  ["name((/w/e ! following-sibling::*[1])[1])", "e"],
  ["for $h in /w/e ! (../e[2]) return $h/@n", "b b b"],
  ["/w/e[3] ! (/w/e[1]/f) ! string(/w/e[2]/@n)", "b"],
  ["for $v in 2 return for $h in /w return $h/e[position() = $v]/string(@n)", "b"],
  ["for $v in (2, 1) return /w ! e[$v]", "2 1"],
  ["for $v in 1 to 3 return exists(/w/e[last() - $v])", "true true false"],
  ["/w ! (for $v in /w/e/count(f) return some $h in /w satisfies $h/e[$v])", "true true false"],
  ["(0,2,3,5)[.]", "2 3"],
  ["(0,2,3,5)[data(.)]", "2 3"],
  ["(0,2,3,5)[let $v := . return $v]", "2 3"],
  ["(3, 'x', 3, '')[.]", "x 3"],
  ["(/w/e/count(f))[.]", "1"],
  ["(3, 1) ! (let $v := . return ('a', 'b', 'c')[$v])", "c a"],
  ["4.5 mod 1.2", "0.9"],
  ["-6.1 mod 2.5", "-1.1"],
  ["0.1234567890123456 mod 0.1", "0.0234567890123456"],
  ["0.3 idiv 0.1", "3"],
  ["floor(7 div 0.07)", "100"],
  ["4.5e0 mod 1.2", "0.9000000000000001"],
])("%s is %s", async (expression, expected) => {
  expect([JSON.parse(await answer(expression, SIBLINGS))].flat().join(" ")).toBe(expected);
});

test("current() is a position where it is a number", async () => {
  expect(await answer("(3, 1) ! ('a', 'b', 'c')[current()]", SIBLINGS)).toBe('["c","a"]');
});

test("the preceding axis is refused from a node that was looked up", async () => {
  expect(await answer("//f ! preceding::*[1] ! (let $e := . return preceding::e[1])", SIBLINGS)).toMatch(
    /were looked up/,
  );
});

test("a neighbour after ! comes from an index, so the root may be larger than a record may be", async () => {
  const xml = `<w>${repeat(300, (i) => `<e n="${i}"/>`)}</w>`;
  const results = { v: "sum(/w/e ! preceding-sibling::*[1] ! number(@n))" };
  expect(await lawful({ results, read: { maxRecordSize: 1000 } }, xml)).toBe(`{"v":${(298 * 299) / 2}}`);
});

test("white space around the URI of a name is dropped", async () => {
  const xml = '<r xmlns:p="urn:a"><p:e p:n="1"/><e n="2"/></r>';
  expect(await answer("//Q{ urn:a }e/@Q{\turn:a\n}*, //Q{ }e/@n", xml)).toBe('["1","2"]');
});

test.each([
  ["//e[@on = true()]/@n", '["a","b","c"]', /comparing @on with a boolean .* exists.* @on = 'true'/],
  ["//e[false() != string(@on)]/@n", '["a","b","c"]', /string\(@on\) != 'false'/],
  ["//e[@on = (f > 1)]/@n", '["b"]', /write xs:boolean\(@on\)$/],
  ["//e[xs:boolean(@on) = true()]/@n", '["b"]', /^$/],
  ["//e[exists(f) = true()]/@n", '["a","b"]', /^$/],
])("%s follows XPath 1.0, with a warning if text meets a boolean", async (v, expected, warning) => {
  const [result, note = "", ...more] = (await withNotes({ results: { v } }, SIBLINGS)).split("\n");
  expect([result, more]).toEqual([`{"v":${expected}}`, []]);
  expect(note).toMatch(warning);
});

test("several truths are no one truth", async () => {
  expect(await answer("/r/a[b/contains(., 'q')]", NESTED)).toMatch(/^error 1: .*neither true nor false/);
});

test("row-number() in a group key numbers the members", async () => {
  const spec = {
    each: "//b",
    group: { pair: "(row-number() - 1) idiv 2" },
    fields: { all: "string-join(.)" },
    format: "tsv",
  };
  for (const adjacent of [false, true])
    expect(await table({ ...spec, adjacent }, NESTED, { every: true })).toBe("pair\tall\n0\txy\n1\tz\n");
});

// SEED and RUNS make it search further, and REFUSALS lists what is refused. A long search also meets a fault of Saxon 9.9,
// which gives nothing in place of false for a step such as (*[last()]/@missing >= 0).
test.skipIf(!has(SAXON) || !has("java"))(
  "generated expressions get Saxon's answer, or a refusal",
  { tags: "long", timeout: 3e6 },
  async () => {
    const { document, expression } = generator(Number(process.env.SEED ?? 1));
    const runs = Number(process.env.RUNS ?? 1200);
    const wrong = [];
    let answered = 0;
    for (let done = 0; done < runs; done += 600) {
      const texts = Array.from({ length: 12 }, document);
      const paths = texts.map((text) => file(text));
      const cases = Array.from({ length: 600 }, (_, i) => ({
        xml: paths[i % 12],
        text: texts[i % 12],
        expression: expression(),
      }));
      for (const [i, expected] of askSaxon(cases).entries()) {
        if (expected === null) continue;
        const { xml, text, expression } = cases[i];
        const options = { workers: 0, chunkSize: [undefined, 1, 90][i % 3], engine: i % 7 ? "auto" : "saxes" };
        options.read = { recordDepth: [undefined, 2, 3, undefined, 4][i % 5] };
        const value = await query(withCurrent(expression), xml, options).catch((error) =>
          error instanceof SluiceError ? error : [`${error.stack}`],
        );
        if (process.env.REFUSALS && value instanceof SluiceError)
          console.log(`REFUSED ${value.reason} | ${expression}`);
        // A refusal is allowed, and so is the error for several truths, which Saxon does not always reach. Any other bad value is wrong.
        if (value instanceof SluiceError && (value.code !== "value" || /neither true/.test(value.reason))) continue;
        answered++;
        const actual = [value ?? []].flat().map(String);
        if (actual.join("¦") !== expected.join("¦") || actual.length !== expected.length)
          wrong.push(
            `${expression}\n${JSON.stringify(actual)} against ${JSON.stringify(expected)}\ncase ${done + i + 1} ${JSON.stringify(options)} ${text}`,
          );
      }
    }
    expect(
      wrong
        .sort((a, b) => a.indexOf("\n") - b.indexOf("\n"))
        .slice(0, 8)
        .join("\n\n"),
      `${wrong.length} wrong`,
    ).toBe("");
    expect(answered).toBeGreaterThan(0.7 * runs);
  },
);
