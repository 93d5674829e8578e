import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cli, file, folder, lawful, read, repeat, shown, table } from "../support";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

describe("format", () => {
  const XML = `<?xml version="1.0" encoding="latin1"?><!DOCTYPE r [<!ENTITY e "x"><!ATTLIST a d CDATA "1">]><!--top--><r xmlns:p="u">
      <a><b> </b><p:c/><!--c--><?p d?></a><m><b>1</b> <i><j/></i>&e;</m><pre xml:space="preserve"> <b/><c xml:space="default"><d/></c></pre><t><![CDATA[<]]></t></r><?end?>`;
  const HEAD = `${DECLARATION}<!DOCTYPE r [<!ENTITY e "x"><!ATTLIST a d CDATA "1">]>\n<!--top-->\n`;
  const MIXED = "<m><b>1</b> <i><j/></i>x</m>";

  test("indents, keeps everything else, and changes nothing the second time", async () => {
    const once = await lawful({ format: {} }, XML);
    expect(once).toBe(
      `${HEAD}<r xmlns:p="u">\n  <a>\n    <b> </b>\n    <p:c/>\n    <!--c-->\n    <?p d?>\n  </a>\n  ${MIXED}\n` +
        '  <pre xml:space="preserve"> <b/><c xml:space="default">\n      <d/>\n    </c></pre>\n  <t><![CDATA[<]]></t>\n</r>\n<?end?>\n',
    );
    expect(await lawful({ format: {} }, once)).toBe(once);
    expect((await cli(["format", "-", "--indent", "0"], { input: once })).stdout).toBe(
      `${HEAD}<r xmlns:p="u"><a><b> </b><p:c/><!--c--><?p d?></a>${MIXED}<pre xml:space="preserve"> <b/><c xml:space="default"><d/></c></pre><t><![CDATA[<]]></t></r>\n<?end?>\n`,
    );
  });

  test("writes an element with nothing in it as an empty tag, wherever the cuts are", async () => {
    expect(await lawful({ format: { indent: 0 } }, "<r><s><a></a><b><a></a></b></s></r>", { every: true })).toBe(
      "<r><s><a/><b><a/></b></s></r>\n",
    );
    expect(await lawful({ format: {} }, "<r></r>", { every: true })).toBe("<r/>\n");
  });

  test("keeps the space between two marked-up words", async () => {
    expect(await lawful({ format: { indent: 0 } }, "<r> <t><i>E.</i> <i>coli</i></t> <t><i/> <i/></t></r>")).toBe(
      "<r><t><i>E.</i> <i>coli</i></t><t><i/><i/></t></r>\n",
    );
  });

  test("runs in chunks over sections, also where text turns up late in one", { tags: "long" }, async () => {
    const records = repeat(1200, (i) => `<a><b>${i}</b></a> `);
    const xml = `<r><s>${records}</s><s>${records}late${records}</s><s xml:space="preserve">${records}</s></r>`;
    const once = await lawful({ format: { indent: 1 } }, xml, { threads: true });
    const indented = repeat(1200, (i) => `\n  <a>\n   <b>${i}</b>\n  </a>`);
    expect(once).toBe(
      `<r>\n <s>${indented}\n </s>\n <s>${indented} late${records}</s>\n <s xml:space="preserve">${records}</s>\n</r>\n`,
    );
    expect(await shown({ format: { indent: 1 } }, file(once), { chunkSize: 500 })).toBe(once);
    expect(
      JSON.parse((await cli(["format", file(xml), "--chunk-size", "1000", "--stats"])).stderr).chunks,
    ).toBeGreaterThan(40);
  });
});

describe("a filtered copy", () => {
  const XML =
    '<r xmlns="d" v="1"><h/><g k="1"><a n="1"><x/>t</a><a n="2"/><a n="3" s="s"/></g><g k="1"><a n="5"><a n="7"/></a></g><g k="2"><a n="4"/></g></r>';
  const spec = { each: "//a[@n mod 2 = 1]", ancestors: true, without: ["x", "@s"] };

  test("stays inside its own ancestors, without some paths", async () => {
    expect(await table(spec, XML, { every: true })).toBe(
      `${DECLARATION}<r xmlns="d" v="1">\n<g k="1">\n<a n="1">t</a>\n<a n="3"/>\n</g>\n<g k="1">\n<a n="5"><a n="7"/></a>\n</g>\n</r>\n`,
    );
  });

  test("is a valid dump even with no record left", async () => {
    expect(await table({ ...spec, each: "//none" }, XML)).toBe(`${DECLARATION}<r xmlns="d" v="1">\n</r>\n`);
  });

  test("splits a dump into valid parts", async () => {
    const out = folder();
    await shown(
      { tables: { t: { each: "/r/g/a", ancestors: true, indent: 1, rowsPerFile: 2, output: join(out, "{n}.xml") } } },
      file(XML),
      { chunkSize: 30 },
    );
    expect(readdirSync(out)).toEqual(["00001.xml", "00002.xml", "00003.xml"]);
    expect(read(out, "00002.xml")).toBe(
      `${DECLARATION}<r xmlns="d" v="1">\n <g k="1">\n  <a n="3" s="s"/>\n </g>\n <g k="1">\n  <a n="5">\n   <a n="7"/>\n  </a>\n </g>\n</r>\n`,
    );
  });
});

test("a template builds new XML", async () => {
  const template = {
    element: "d:book",
    attributes: { id: "@id", year: "@year" },
    children: [
      { comment: "concat('row ', row-number())" },
      { forEach: "author", children: [{ element: "by", attributes: { rank: "position()", of: "../@id" }, text: "." }] },
      { if: "price > 5", children: [{ copy: "price" }], else: [{ text: "'cheap & small'" }] },
    ],
  };
  const tables = { t: { each: "//book", template, root: { name: "shelf", attributes: { kind: "new" } } } };
  const xml =
    '<r><book id="1" year="9"><author>A</author><author>B</author><price c="€">7</price></book><book id="2"><price>1</price></book></r>';
  expect(await lawful({ namespaces: { d: "urn:d" }, tables }, xml)).toBe(
    `${DECLARATION}<shelf kind="new">\n<d:book xmlns:d="urn:d" id="1" year="9"><!--row 1--><by rank="1" of="1">A</by><by rank="2" of="1">B</by><price c="€">7</price></d:book>\n` +
      '<d:book xmlns:d="urn:d" id="2"><!--row 2-->cheap &amp; small</d:book>\n</shelf>\n',
  );
});
