import { expect, test } from "vitest";
import { answer, cli, folder, lawful, lines } from "../support";

const XML = `<r>
<g><use to="b"/>
<k id="a" v="1"/>
<k id="b" v="1"/></g>
<g><k id="a" v="1"/>
<k id="a" v="2"/><use to="b"/>
<k/><use to="z"/></g>
<g/></r>`;

test.each([
  [
    "unique gives both places",
    { c: { unique: "//k/@id" } },
    [
      'in.xml:5:4: duplicate value "a", first at in.xml:3:1 (c)',
      'in.xml:6:1: duplicate value "a", first at in.xml:3:1 (c)',
    ],
  ],
  [
    "a key must be present",
    { c: { key: "//k", fields: ["@id", "@v"] } },
    ['in.xml:5:4: duplicate value ("a", "1"), first at in.xml:3:1 (c)', "in.xml:7:1: the key field @id is missing (c)"],
  ],
  [
    "a reference may point forward",
    { c: { ref: "//use/@to", to: "//k/@id" } },
    ['in.xml:7:5: "z" refers to no //k/@id (c)'],
  ],
  [
    "a scope has keys of its own",
    { refs: { ref: "use", fields: ["@to"], to: "ids" }, ids: { unique: "k", fields: ["@id"], scope: "/r/g" } },
    [
      'in.xml:6:1: duplicate value "a", first at in.xml:5:4 (ids)',
      'in.xml:6:18: "b" refers to no k (refs)',
      'in.xml:7:5: "z" refers to no k (refs)',
    ],
  ],
  [
    "exactly one in each scope",
    { c: { exactlyOne: "use", scope: "//g" } },
    ["in.xml:7:5: more than one use, first at in.xml:6:18 (c)", "in.xml:8:1: this element has no use (c)"],
  ],
  ["at most one", { c: { zeroOrOne: ".//@to", scope: "//g[k]" } }, undefined],
  [
    "at least one in the input",
    { c: { oneOrMore: "//none" }, fine: { oneOrMore: "//k" } },
    ["the input has no //none (c)"],
  ],
])("%s", async (_, constraints, expected) => {
  const text = await lawful({ constraints }, XML, { every: true });
  if (expected)
    expect(lines(`${text}\n`)).toEqual([...expected, expect.stringMatching(`^error 1: ${expected.length} violation`)]);
  else expect(text).toMatch(/^error 2: the path of a scope can test only attributes/);
});

test("cardinality functions check a record", async () => {
  expect(await answer("//g/zero-or-one(use)/@to", XML)).toMatch(
    /^error 1: in.xml:5:1: zero-or-one\(\): expected at most one item, found 2/,
  );
  expect(await answer("exactly-one(//k[@v = 2]/@id)", XML)).toBe('["a"]');
});

test("check takes --unique and --refs, across files", async () => {
  const cwd = folder({
    "a.osm": '<osm><way><nd ref="2"/></way><node id="1"/></osm>',
    "b.osm": '<osm><node id="2" k="="/></osm>',
  });
  const flags = ["--unique", "//node/@id", "--refs", "//nd[@ref != '=']/@ref=//node/@id"];
  expect(await cli(["check", "a.osm", "b.osm", ...flags], { cwd })).toEqual({ status: 0, stdout: "", stderr: "" });
  expect(await cli(["check", "a.osm", ...flags], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^a.osm:1:11: "2" refers to no \/\/node\/@id/),
  });
});
