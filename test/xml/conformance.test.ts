import { join } from "node:path";
import { expect, test } from "vitest";
import { CORPUS, file, lines, read, shown } from "../support";

/** James Clark's canonical XML, which the suite's expected outputs are in. */
const CANONICAL = `
const escape = (text) => text.replace(/[&<>"\\t\\n\\r]/g, (c) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" })[c] ?? "&#" + c.charCodeAt(0) + ";");
const attributes = (element) => [
  ...element.attributes.map(({ name, value }) => [name, value]),
  ...[...element.declarations].map(([prefix, uri]) => [prefix ? "xmlns:" + prefix : "xmlns", uri]),
].sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, value]) => " " + name + '="' + escape(value) + '"').join("");
export default { name: "canonical", watches: { canonical: { kinds: ["document"], create: ({ emit }) => ({ start: () => ({
  start: (node) => node.parent && emit("<" + node.name + attributes(node) + ">"),
  end: (node) => node.parent && emit("</" + node.name + ">"),
  leaf: (node) => node.kind === "comment" || emit(node.kind === "text" ? escape(node.value) : "<?" + node.name + " " + node.value + "?>"),
}) }) } } };`;

test.skipIf(!CORPUS).each(["auto", "saxes"])(
  "the W3C suite gets the right verdicts and content with the engine %s",
  { tags: "long" },
  async (engine) => {
    const cases = lines(read(CORPUS, "xmlconf/cases.tsv"))
      .slice(1)
      .map((line) => line.split("\t"));
    const plugins = [file(CANONICAL, "canonical.mjs")];
    const wrong = [];
    for (const [id, verdict, name, canonical] of cases) {
      const path = join(CORPUS, "xmlconf", name);
      const error = await shown({ read: { strict: true } }, path, { engine });
      if (verdict === "accept" ? error !== "" : !error.startsWith("error 1:"))
        wrong.push(`${id} ${name}: ${error || "accepted"}`);
      if (!canonical || error) continue;
      const content = await shown({ results: { v: "string-join(canonical())" }, read: { strict: true } }, path, {
        engine,
        plugins,
      });
      // What stands inside the DTD is no part of XPath's data model: notations, and in one case an instruction.
      const expected = read(CORPUS, "xmlconf", canonical).replace(
        id === "ibm-valid-P29-ibm29v01.xml" ? /^.*?\]>\n/s : /<!DOCTYPE[^\]]*\]>\n/,
        "",
      );
      if (content !== JSON.stringify({ v: expected })) wrong.push(`${id} ${name}: ${content} is not ${expected}`);
    }
    expect(cases.length).toBe(1420);
    expect(wrong).toEqual([]);
  },
);
