// The data dictionary, and the comments on columns.
import { existsSync } from "node:fs";
import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { cli, file, folder, lawful, read, shown } from "../support";
import { converted, described, duck, lite } from "./support";

const XML =
  '<shop name="s"><order id="1"><note>Hi</note><line sku="a"/><line/></order><order id="2"/><order id="3"/></shop>';
const dictionary = (describe, xml = XML, spec = {}) => lawful({ convert: { rules: 2, describe, ...spec } }, xml);

test("as text it has the tree of tables, their joins, and each column", async () => {
  const text = await dictionary("text");
  expect(text).toContain(
    "document         1 row\n  order_        3 rows  order_._parent = document._id\n    order_line  2 rows  order_line._parent = order_._id\n",
  );
  expect(text).toMatch(/\norder_: \/shop\/order\n.*\n(.*\n){4} {2}note +text +33% {2}note +Hi\n/);
});

test.each([1, 2])("under rules %i, its tables, columns and counts are those that SQLite gets", async (rules) => {
  const database = await converted(XML, { rules, output: "x.sqlite" });
  const tables = await described(XML, { rules });
  expect(tables.map(({ name, parent, paths }) => [name, parent, paths])).toEqual([
    ["document", null, ["/shop"]],
    ["order_", rules === 2 ? "document" : null, ["/shop/order"]],
    ["order_line", "order_", ["/shop/order/line"]],
  ]);
  for (const { name, rows, columns } of tables) {
    expect(lite(database, `SELECT * FROM ${name}`).map(Object.keys)).toEqual(
      Array(rows).fill(columns.map((column) => column.name)),
    );
    for (const column of columns)
      expect(lite(database, `SELECT count(${column.name}) AS n FROM ${name}`)).toEqual([{ n: column.values }]);
  }
  expect(tables[2].columns.map(({ paths }) => paths)).toEqual([[], [], [], ["/shop/order/line/@sku"]]);
});

test("Markdown has a diagram, and TypeScript the types of JSON Lines", async () => {
  expect(await dictionary("markdown")).toContain(
    '```mermaid\nerDiagram\n  "document"\n  "document" ||--o{ "order_" : "_parent"\n',
  );
  const types = await dictionary("typescript", XML, { layout: "nested" });
  expect(types.replace(/\s*\/\*\*.*\*\/|\s/g, "")).toContain(
    "exportinterfaceOrderRow{_parent:number|null;_file:string|null;id:number|null;note:string|null;line:{sku:string|null;}[];}",
  );
});

test("text from the input stays text", async () => {
  const nasty = "&lt;img src=x&gt; | `a` [l](u) */ &#x202e;&#x9b;$q$'";
  const [xml, spec] = [`<rows><row><tag k="${nasty}" v="${nasty}"/></row></rows>`, { pivot: { tag: "@k" } }];
  for (const style of ["text", "markdown", "typescript"])
    expect(await dictionary(style, xml, spec)).not.toMatch(/[\u202e\u009b]/);
  const row = (await dictionary("markdown", xml, spec)).split("\n").at(-2);
  expect([row.split(/(?<!\\)\|/).length, /<|(?<!\\)[`[]/.test(row)]).toEqual([7, false]);
  expect(transformSync(await dictionary("typescript", xml, spec), { loader: "ts" }).code).toBe("");
  const database = await converted(xml, { rules: 2, ...spec, output: "x.duckdb" });
  const [, { columns }] = await described(xml, spec);
  expect(
    await duck("SELECT comment FROM duckdb_columns() WHERE comment IS NOT NULL AND table_name = 'row'", database),
  ).toEqual([{ comment: columns.at(-1).paths[0] }]);
});

test("it never takes the place of the tables", async () => {
  const cwd = folder({ "in.xml": XML, "x.sqlite": "mine" });
  const { stdout, stderr } = await cli(["convert", "in.xml", "--describe", "json", "-o", "x.sqlite"], { cwd });
  expect([JSON.parse(stdout).tables.length, stderr, read(cwd, "x.sqlite")]).toEqual([3, "", "mine"]);
  await shown({ convert: { describe: "markdown", output: `${cwd}/d.md` } }, file(XML));
  expect(existsSync(`${cwd}/d.md`)).toBe(true);
});
