// The limit on lists inside lists, which DuckDB needs.
import { expect, test } from "vitest";
import { nodeName } from "../../src/tables/node-name";
import { newSchemaNode, OTHER } from "../../src/tables/schema/schema-node";
import { layOut } from "../../src/tables/shredding/lay-out";
import { converted, duck } from "../convert/support";

/** The names of the lists in the layout of a record with `depth` repeating elements inside each other. */
function listsOf(depth, maxListDepth) {
  const entry = (name, more, ...children) =>
    newSchemaNode(nodeName({ isAttribute: false, uri: "", local: name, prefix: "", pivot: null }), {
      ...{ name, table: name, column: name, type: { is: "text" }, ...more },
      children: new Map(children.map((child) => [child.xmlName.id, child])),
    });
  const list = (level) => entry(`e${level}`, { repeats: true }, ...(level < depth ? [list(level + 1)] : []));
  const record = entry("r", { record: true }, list(1));
  const schema = newSchemaNode(OTHER, { children: new Map([[record.xmlName.id, record]]) });
  const names = (fields) => fields.flatMap(({ is, name, fields }) => (is === "list" ? [name, ...names(fields)] : []));
  return names(layOut(schema, { flat: false, single: false, keys: true, maxListDepth }).tables[0].fields);
}

test("the last list that the limit allows is of XML, but only if there are more inside it", () => {
  expect(listsOf(3, 3)).toEqual(["e1", "e2", "e3"]);
  expect(listsOf(5, 3)).toEqual(["e1", "e2", "e3_xml"]);
  expect(listsOf(5, undefined)).toEqual(["e1", "e2", "e3", "e4", "e5"]);
});

test("thirty lists inside each other reach DuckDB, and lose nothing", { tags: "long" }, async () => {
  const from = (level) =>
    level > 30 ? "x" : `<e${level} a="1">${from(level + 1)}</e${level}><e${level} a="2"></e${level}>`;
  const path = await converted(`<rs><r>${from(1)}</r><r/></rs>`, { output: "x.duckdb", record: "/rs/r" });
  let [value] = await duck("FROM r", path);
  for (let level = 1; level < 20; level++) [value] = value[`e${level}`];
  expect(value.e20_xml.join("").replace(/<(\w+) a="2"\/>/g, '<$1 a="2"></$1>')).toBe(from(20));
});
