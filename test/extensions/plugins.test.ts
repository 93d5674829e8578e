import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { checkCuts, query } from "xmlsluice";
import { answer, cli, file, folder, lawful, read, repeat, shown, table } from "../support";

const plugin = (body) => [file(`export default { name: "mine", ${body} };`, "mine.mjs")];
const XML =
  '<r xmlns:p="u"><a n="1"><b>x</b><p:b k="v">y<!--c--></p:b></a><a n="2"><b>longest</b></a><a n="3"><b>z</b></a></r>';
const LONGEST = `feeds: { longest: { create: () => "", add: (s, v) => (v.length > s.length ? v : s), merge: (a, b) => (b.length > a.length ? b : a), finish: (s) => s } }`;

test("plugins load from .js, from TypeScript with imports and options, and from packages", async () => {
  const cwd = folder({
    "in.xml": XML,
    "plain.js": `export default { name: "plain", ${LONGEST} };`,
    "helper.ts": "export enum Case { Upper } export const twice = (text: string): string => text + text;",
    "typed.ts": `import { definePlugin } from "xmlsluice"; import { twice } from "./helper.js";
      export default definePlugin((options) => ({ name: "typed", functions: { twice: (text: string) => twice(text) + options.end } }));`,
    "node_modules/pack/package.json": '{ "name": "pack", "main": "main.cjs" }',
    "node_modules/pack/main.cjs":
      'module.exports = { name: "pack", functions: { size: (items) => [items].flat().length } };',
    "p.yaml": `version: 1\ninput: in.xml\nplugins: [./plain.js, { module: ./typed.ts, options: { end: "!" } }, pack]\nresults:\n  v: longest(//b/twice(.))\n  s: //a/size(b)`,
  });
  expect(await cli(["run", "p.yaml", "--chunk-size", "1", "--workers", "2"], { cwd })).toEqual({
    status: 0,
    stdout: '{"v":"longestlongest!","s":[2,1,1]}\n',
    stderr: "",
  });
});

describe("states", () => {
  const feed = (state, finish = "s") =>
    plugin(
      `feeds: { f: { create: () => null, add: () => (${state}), merge: (a, b) => b ?? a, finish: (s) => ${finish} } }`,
    );

  test("cross threads intact", async () => {
    const source = `({ map: new Map([[1, new Set(["a"])]]), big: -(2n ** 100n), floats: new Float64Array([0.5, -0]), zero: -0, none: undefined,
      own: JSON.parse('{"__proto__": 1}'), lone: "\\ud800", when: new Date(5), bytes: Buffer.from("b"), nan: NaN, list: [[0], []] })`;
    const plugins = plugin(
      `feeds: { f: { create: () => null, add: () => ${source}, merge: (a, b) => b ?? a, finish: (s) => process.getBuiltinModule("util").isDeepStrictEqual(s, ${source}) } }`,
    );
    expect(await query("f(//a)", file(XML), { plugins, workers: 2, chunkSize: 1 })).toBe(true);
  });

  test.each([
    ["{ f() {} }", "a function"],
    ["new (class Thing {})()", "an instance of Thing"],
    ["((o) => (o.o = o))({})", "a cycle"],
  ])("such as %s that cannot are an error that names the feed", async (state, what) => {
    expect(await shown({ results: { v: "f(//a)" } }, file(XML), { plugins: feed(state) })).toContain(
      `error 1: the state of the feed f cannot cross threads: it holds ${what}`,
    );
  });
});

test("a plugin that throws is reported with its name, its stack and the input's place", async () => {
  const plugins = plugin('functions: { boom(v) { if (v === "2") throw new TypeError("no twos"); return v; } }');
  const text = await shown({ results: { v: "//a/boom(@n)" } }, file(XML), { plugins, workers: 2, chunkSize: 1 });
  expect(text).toMatch(
    /^error 1: in.xml:1:63: the plugin mine failed in its function boom: no twos\n {2}in \/r\/a, at byte 62\n {2}at .*mine.mjs/,
  );
});

describe("watches", () => {
  const emitted = async (definition, expression = "w()", xml = XML) =>
    JSON.parse(await answer(expression, xml, { plugins: plugin(`watches: { w: { ${definition} } }`) }));

  test("match for themselves, and look up prefixes", async () => {
    const create = `create: ({ emit }) => ({ matches: (n) => n.namespaceUri === "u" || n.name === "k", start: (n) => emit(n.lookupPrefix("u") + n.depth + n.ancestors[1].attribute("n")), leaf: (n) => emit(n.path) })`;
    expect(await emitted(`kinds: ["element", "attribute"], ${create}`)).toEqual(["p31", "/r/a/p:b/@k"]);
  });

  const RECEIVING = `create: ({ emit }) => ({ start: () => ({ start: (n) => emit("<" + n.name), end: (n) => emit(">"), leaf: (n) => emit(n.value) }), end: () => emit("|") })`;
  test.each(["//a[@n = 1]", "//a[b = 'x']"])("give receivers every event of %s", async (path) => {
    expect(await emitted(`path: "${path}", ${RECEIVING}`, "string-join(w())")).toBe("<a<bx><p:byc>>|");
  });

  test("are anchored, closed at the end tag, and removed", async () => {
    const create = `create: (c) => ({ start() { const seen = [];
      c.add({ path: ".//text() | @n", leaf: (n) => seen.push(n.value), close: () => c.emit(seen.join("+")) });
      const once = c.add({ path: "b", start(n) { c.emit(n.name); once.remove(); } }); } })`;
    expect(await emitted(`path: "/r/a", ${create}`)).toEqual(["b", "1+x+y", "b", "2+longest", "b", "3+z"]);
  });

  test("keep a subtree, and take snapshots", async () => {
    const [snapshot] = await emitted(
      `path: "//p:b", keep: true, create: ({ emit }) => ({ start: (n) => emit(n.snapshot()) })`,
    );
    expect(snapshot).toMatchObject({
      name: "p:b",
      attributes: { k: "v" },
      children: [{ value: "y" }, { kind: "comment" }],
      ancestors: [{ name: "r" }, { attributes: { n: "1" } }],
    });
  });

  test("that have seen enough stop the reading", async () => {
    const create = `create: (c, last) => ({ leaf(n) { c.emit(n.value); if (n.value == last) c.done(); } })`;
    expect(await emitted(`path: "//@n", ${create}`, "sum(w(2))", `${XML.slice(0, -4)}<broken`)).toBe(3);
  });

  test("emit rows, as the bundled MediaWiki one does", async () => {
    const page = (title, text) => `<page><title>${title}</title><revision><text>${text}</text></revision></page>`;
    const xml = `<mediawiki>${page("A", "[[b_c#d|see]] &lt;nowiki&gt;[[no]]&lt;/nowiki&gt; [[File:x|a [[e]]]]")}${page("F", "[[#top]][[G]]")}</mediawiki>`;
    expect(await table({ each: "wiki-links()", format: "csv" }, xml)).toBe(
      "page,target,label\r\nA,B c,see\r\nA,File:x,\r\nA,E,\r\nF,G,\r\n",
    );
  });
});

test("an ordered fold sees the items in order, and may stop the run", async () => {
  const plugins = plugin(
    `folds: { rising: { create: () => [], finish: (s) => s, add(s, v, control) { if (+v < s.at(-1)) control.stop(); else s.push(+v); return s; } } }`,
  );
  expect(
    await answer("rising(//a)", `<r>${[1, 2, 5, 3, 9].map((n) => `<a>${n}</a>`).join("")}<broken`, {
      plugins,
      every: true,
    }),
  ).toBe("[1,2,5]");
});

test("a format is chosen by the output's name", async () => {
  const plugins = plugin(
    'formats: { md: { extensions: [".md"], render: ({ columns }) => ({ header: columns[0].name + ":", separator: ";", footer: ".", row: ([cell]) => cell }) } }',
  );
  const output = join(folder(), "t.md");
  expect(await lawful({ tables: { t: { each: "//a", fields: { n: "@n" }, format: "md" } } }, XML, { plugins })).toBe(
    "n:1;2;3.",
  );
  await shown({ tables: { t: { each: "//a", fields: { n: "@n" }, output } } }, file(XML), { plugins });
  expect(read(output)).toBe("n:1;2;3.");
});

test("checkCuts passes a lawful feed, and shows the first difference of one that is not", async () => {
  const results = { v: "longest(//b)" };
  expect(await checkCuts({ version: 1, results, plugins: plugin(LONGEST) }, { xml: XML })).toBe('{"v":"longest"}');
  const plugins = plugin(LONGEST.replace("(b.length > a.length ? b : a)", "b"));
  await expect(checkCuts({ version: 1, results, plugins }, { xml: XML })).rejects.toThrow(
    /differs at character 6 with .*"chunkSize":1}\n {2}uncut: .*longest.*\n {2}cut: /,
  );
});

describe("bundled feeds", () => {
  test("top-k and histogram are exact", async () => {
    const xml = `<r>${[0.3, -0.05, 0.3, 0.39, 1, "", 1].map((v) => `<v>${v}</v>`).join("")}</r>`;
    expect(await answer("top-k(//v, 2)", xml)).toBe('[{"value":"0.3","count":2},{"value":"1","count":2}]');
    expect(await answer("histogram(//v, 0.1)", xml)).toBe(
      '[{"from":-0.1,"to":0,"count":1},{"from":0.3,"to":0.4,"count":3},{"from":1,"to":1.1,"count":2}]',
    );
  });

  test("the approximate ones are close, and the same under any cut", { tags: "long" }, async () => {
    const xml = `<r>${repeat(50_000, (i) => `<v>${(i * 7919) % 50_000}</v>`)}</r>`;
    const results = {
      n: "approx-distinct(//v)",
      few: "approx-distinct(//v[. < 20])",
      q: "quantiles(//v, 0, 0.5, 0.99, 1)",
    };
    const { n, few, q } = JSON.parse(await lawful({ results }, xml));
    expect(Math.abs(n / 50_000 - 1)).toBeLessThan(0.025);
    expect([few, q[0], q[3]]).toEqual([20, 0, 49_999]);
    expect(Math.max(Math.abs(q[1] / 24_999 - 1), Math.abs(q[2] / 49_499 - 1))).toBeLessThanOrEqual(0.005);
  });
});
