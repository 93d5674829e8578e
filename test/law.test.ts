// The law over generated documents, sound and damaged, for every kind of job. Other files check that the output is right.
import { writeFileSync } from "node:fs";
import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import { file, shown } from "./support";

const leaf = fc.constantFrom(
  ...["1", "2.5", "x", "é𝄞", " ", "\n  ", "\r\n", "\r", "&lt;", "&#10;", "&e;", "&m;", "]", '",'],
  ...["<!--<a>-->", "<?p <b>?>", "<![CDATA[<a>]]>", "<![CDATA[]]>", "<n>3</n>", "<n></n>"],
);
const attributes = fc.subarray(
  [' k="1"', ' v="a\tb"', ' p:k="2"', ' xmlns:p="v"', ' xmlns="d"', ' xml:space="preserve"'],
  { maxLength: 2 },
);
const { element } = fc.letrec((tie) => ({
  element: fc
    .tuple(
      fc.constantFrom("a", "a", "b", "p:a"),
      attributes,
      fc.option(fc.array(fc.oneof({ maxDepth: 3 }, leaf, tie("element")), { maxLength: 4 })),
    )
    .map(([name, given, content]) => `<${name}${given.join("")}${content ? `>${content.join("")}</${name}>` : "/>"}`),
}));
const body = fc
  .array(fc.oneof({ arbitrary: element, weight: 3 }, { arbitrary: leaf, weight: 1 }), { minLength: 2, maxLength: 8 })
  .map((parts) => parts.join(""));
const damage = fc.option(
  fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", "<", ">", "&", '"', "</a>", "<a>", "<q:a/>", "--", "\x01")),
  { freq: 2 },
);

const HEAD = '<!DOCTYPE r [<!ENTITY e "é"><!ENTITY m "m<n>4</n>"><!ATTLIST b d CDATA "7">]>\n<r xmlns:p="u" v="0">';
/** `format` cannot be cut until this much of the root has gone by. */
const LEAD_IN = "<z/>".repeat(1030);

const rows = (spec, more = {}) => ({ tables: { t: spec }, ...more });
const first = (select) => ({ select, first: true });
const JOBS = {
  "a sequence of nodes": rows({ value: "/r//node() | //@*", format: "text" }),
  totals: { results: { n: "count(//*)", sum: "sum(//n)", most: "max(//@k)", all: "distinct-values(//text())" } },
  "an early answer": { results: { third: "(//text())[3]", any: "//b/@k = 1" } },
  "values of ancestors": { results: { up: "sum(//n/../../@v)", between: "min(/r/text() | /r/*/text())" } },
  "keys of ancestors": { constraints: { texts: { unique: "/r/text() | /r/*/text()" } } },
  "JSON records": rows({ each: "//a" }),
  "a few rows": rows({ each: "//a | //b", limit: 3 }),
  "CSV fields": rows({
    each: "//a",
    format: "csv",
    fields: { up: "../@k", own: ".", n: { select: ".//n", list: true } },
  }),
  "XML copies": rows({ each: "/r/*/*", format: "xml", indent: 1 }),
  "a filtered copy": rows({ each: "//a[@k]", format: "xml", ancestors: true, without: ["b"] }),
  "a template": rows({
    each: "//b",
    template: { element: "t", attributes: { k: "@k" }, children: [{ copy: "node()" }] },
  }),
  "a template of text and elements": rows({ each: "//a", indent: 1, template: [{ text: "@k" }, { copy: "*" }] }),
  groups: rows({ each: "//a", group: { k: "@k" }, fields: { n: "count(.)", all: "string-join(text())" } }),
  "adjacent groups": rows({ each: "/r/*", group: { name: "name()" }, adjacent: true }),
  "groups by their first member": rows({ each: "/r/*", startingWith: "@k" }),
  "sorted rows": rows({ each: "//a", fields: { k: "@k", own: "." }, sort: ["-k", "count(*)"], limit: 4 }),
  "headers and totals": rows({ each: "//a[count(*) < count(//b)]", fields: { n: first("/r/n"), up: first("../n") } }),
  "look-ups": rows({
    each: "//b",
    fields: { same: { select: "//a[@k = current()/@k]/n", list: true }, nth: first("(//n)[count(current()/*)]") },
  }),
  "unnamed parents": rows({ each: "//a[last()]", fields: { before: "preceding-sibling::*[1]/@k", at: "count(../b)" } }),
  accumulators: rows(
    { each: "//a", where: "$seen != 1", fields: { row: "row-number()", last: "$last", n: first("n") } },
    { accumulators: { seen: "count(//b)", last: "last(//n)" } },
  ),
  constraints: { constraints: { keys: { unique: "//a/@k" }, scoped: { zeroOrOne: "n", scope: "//b" } } },
  format: { format: {} },
  "format with lines": { format: { indent: 0, lineLength: 12, doubleSpace: ["a"] } },
};

test.each(Object.entries(JOBS))("%s: the same under any cut and engine, from a file or a pipe", async (_, job) => {
  const path = file("");
  const cuts = fc.record({ at: fc.nat(), engine: fc.constantFrom("auto", "saxes"), piped: fc.boolean() });
  const property = fc.asyncProperty(
    body,
    damage,
    fc.boolean(),
    fc.boolean(),
    cuts,
    async (sound, harm, skips, long, cut) => {
      const characters = [...sound];
      if (harm) characters.splice(harm[0] % (characters.length + 1), harm[1], harm[2]);
      const head = HEAD + (job.format && long ? LEAD_IN : "");
      const xml = `${head}${characters.join("")}</r>`;
      const pipeline = { ...job, read: skips ? { onError: "skip" } : {} };
      const chunkSize = head === HEAD ? 1 + (cut.at % 40) : head.length + (cut.at % sound.length);
      writeFileSync(path, xml);
      const input = cut.piped ? Readable.from([Buffer.from(xml)]) : path;
      const uncut = await shown(pipeline, path);
      expect(uncut).not.toMatch(/^error 2/);
      expect((await shown(pipeline, input, { chunkSize, engine: cut.engine })).replaceAll("<stream>", "in.xml")).toBe(
        uncut,
      );
    },
  );
  await fc.assert(property, { seed: Number(process.env.SEED ?? 23), numRuns: Number(process.env.RUNS ?? 60) });
});
