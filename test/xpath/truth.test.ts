import { expect, test } from "vitest";
import { query, SluiceError } from "xmlsluice";
import { answer, file, has, table } from "../support";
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
    const runs = Number(process.env.RUNS ?? 600);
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
        if (value instanceof SluiceError) continue;
        answered++;
        const actual = [value ?? []].flat().map(String);
        if (actual.join("¦") !== expected.join("¦") || actual.length !== expected.length)
          wrong.push(
            `${expression}\n${JSON.stringify(actual)} against ${JSON.stringify(expected)}\n${JSON.stringify(options)} ${text}`,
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
