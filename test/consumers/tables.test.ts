import { chmodSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { DuckDBInstance } from "@duckdb/node-api";
import { describe, expect, test } from "vitest";
import { cli, file, folder, lawful, lines, read, repeat, shown, start, table } from "../support";

const SHOP = `<shop name="S">
<order id="1"><who>Ann "A", <b>Jr</b></who><item sku="a">1.50</item><item sku="b">2</item><note/></order>
<order id="2"><item sku="a">0.25</item><who>=Bo\tB</who></order>
<order id="3"/></shop>`;
const many = (count) => `<r>${repeat(count, (i) => `<a n="${i}">v${i % 7}</a>`)}</r>`;

describe("formats", () => {
  const spec = {
    each: "//order",
    fields: {
      id: { select: "@id", type: "integer" },
      who: "who",
      note: "note",
      items: { select: "item", type: "decimal", list: true },
    },
  };
  test.each([
    ["csv", 'id,who,note,items\r\n1,"Ann ""A"", Jr","","[1.50,2]"\r\n2,\'=Bo\tB,,[0.25]\r\n3,,,[]\r\n'],
    ["tsv", 'id\twho\tnote\titems\n1\tAnn "A", Jr\t\t[1.50,2]\n2\t\'=Bo\\tB\t\\N\t[0.25]\n3\t\\N\t\\N\t[]\n'],
    [
      "jsonl",
      '{"id":1,"who":"Ann \\"A\\", Jr","note":"","items":[1.50,2]}\n{"id":2,"who":"=Bo\\tB","note":null,"items":[0.25]}\n{"id":3,"who":null,"note":null,"items":[]}\n',
    ],
    [
      "xml",
      '<?xml version="1.0" encoding="UTF-8"?>\n<rows>\n<row><id>1</id><who>Ann "A", Jr</who><note/><items>1.50</items><items>2</items></row>\n<row><id>2</id><who>=Bo\tB</who><items>0.25</items></row>\n<row><id>3</id></row>\n</rows>\n',
    ],
  ])("%s tells a missing value from an empty one", async (format, expected) => {
    expect(await table({ ...spec, format }, SHOP, { threads: format === "csv" })).toBe(expected);
  });

  test("json is one array, also when it is empty", async () => {
    expect(JSON.parse(await table({ ...spec, format: "json" }, SHOP)).map(({ id }) => id)).toEqual([1, 2, 3]);
    expect(JSON.parse(await table({ ...spec, each: "//none", format: "json" }, SHOP))).toEqual([]);
  });

  test("formulas are guarded and counted, numbers are not, and --raw-cells turns it off", async () => {
    const args = [
      "extract",
      "//a",
      file("<r><a>=1+1</a><a>-5</a><a>+1.5e3</a><a>-x</a><a>@b</a></r>"),
      "-f",
      "v=.",
      "--format",
      "csv",
    ];
    expect(await cli(args)).toMatchObject({
      stdout: "v\r\n'=1+1\r\n-5\r\n+1.5e3\r\n'-x\r\n'@b\r\n",
      stderr: expect.stringMatching(/^3 cells/),
    });
    expect(await cli([...args, "--raw-cells"])).toMatchObject({
      stdout: "v\r\n=1+1\r\n-5\r\n+1.5e3\r\n-x\r\n@b\r\n",
      stderr: "",
    });
  });

  test("Parquet is read back by DuckDB with its types, and is the same under any cut", async () => {
    const xml = `<r><a i="9223372036854775807" d="-12345678901234567890.123456789" b="1" t="2024-02-29" s="2014-01-21T20:26:05.383"><l>é</l><l/></a>${repeat(5, () => "<a/>")}</r>`;
    const typed = Object.entries({ i: "integer", d: "decimal", b: "boolean", t: "date", s: "date" }).map(
      ([name, type]) => [name, { select: `@${name}`, type }],
    );
    const fields = { ...Object.fromEntries(typed), l: { select: "l", list: true }, n: "count(l)" };
    const out = folder();
    for (const chunkSize of [1, 1000]) {
      const t = { each: "//a", fields, output: join(out, `${chunkSize}.parquet`), options: { rowGroupSize: 4 } };
      expect(await shown({ tables: { t } }, file(xml), { chunkSize })).toBe("");
    }
    expect(await readFile(join(out, "1.parquet"))).toEqual(await readFile(join(out, "1000.parquet")));
    const duck = await (await DuckDBInstance.create()).connect();
    const { i, d, b, t, s, l, n } = Object.fromEntries(
      (await duck.runAndReadAll(`describe from '${out}/1.parquet'`)).getRows(),
    );
    expect([i, d, b, t, s, l, n]).toEqual([
      "BIGINT",
      "DECIMAL(38,18)",
      "BOOLEAN",
      "DATE",
      "TIMESTAMP",
      "VARCHAR[]",
      "BIGINT",
    ]);
    expect((await duck.runAndReadAll(`from '${out}/1.parquet'`)).getRowsJson()).toEqual([
      [
        "9223372036854775807",
        "-12345678901234567890.123456789000000000",
        true,
        "2024-02-29",
        "2014-01-21 20:26:05.383",
        ["é", ""],
        "2",
      ],
      ...Array(5).fill([null, null, null, null, null, [], "0"]),
    ]);
  });
});

describe("fields", () => {
  test("a child table carries its parent's attributes and content, wherever that stands", async () => {
    const fields = {
      shop: "/shop/@name",
      order: "../@id",
      who: "../who/text()[1]",
      also: "ancestor::order/who/b",
      sku: "@sku",
    };
    for (const each of ["/shop/order/item", "//item"]) {
      expect(await table({ each, fields, format: "csv", rawCells: true }, SHOP)).toBe(
        'shop,order,who,also,sku\r\nS,1,"Ann ""A"", ",Jr,a\r\nS,1,"Ann ""A"", ",Jr,b\r\nS,2,=Bo\tB,,a\r\n',
      );
    }
  });

  test("several values are an error that names the choices", async () => {
    expect(await table({ each: "//order", fields: { item: "item" } }, SHOP)).toMatch(
      /^error 1: in.xml:2:1: the field item matches 2 values.*list, join or first/s,
    );
    const fields = { j: { select: "item", join: "|" }, f: { select: "item", first: true } };
    expect(await table({ each: "//order", fields, format: "csv" }, SHOP)).toBe(
      "j,f\r\n1.50|2,1.50\r\n0.25,0.25\r\n,\r\n",
    );
  });

  test.each([
    ["integer", " +007 ", "7", "1.0"],
    ["integer", "-9223372036854775809", "-9223372036854775809", "1e3"],
    ["decimal", "0.10000000000000000001", "0.10000000000000000001", "1,5"],
    ["boolean", "0", "false", "no"],
    ["date", "2024-02-29", '"2024-02-29"', "2023-02-29"],
  ])("the type %s takes %j", async (type, good, json, bad) => {
    const text = await table(
      { each: "//a", fields: { v: { select: "v", type } } },
      `<r><a><v>${good}</v></a><a><v/></a>\n<a> <v>${bad}</v></a></r>`,
    );
    expect(text).toContain(`{"v":${json}}\n{"v":null}\nerror 1: in.xml:2:5: the field v must be`);
  });

  test("the command line has lists, types and plain paths", async () => {
    const { stdout } = await cli([
      "extract",
      "//order[1]",
      file(SHOP),
      "-f",
      "@id",
      "-f",
      "skus[]=item/@sku",
      "-f",
      "n:integer=@id",
    ]);
    expect(stdout).toBe('{"id":"1","skus":["a","b"],"n":1}\n');
  });
});

describe("with no fields", () => {
  test("JSON keeps strings as strings and loses no mixed content", async () => {
    const xml =
      '<r><a k="007">\n <b>1</b>\n <b x="y">2</b>\n <c/>\n <p>t<i>u</i> <i>v</i></p>\n <q><i>u</i> <i>v</i></q>\n <__proto__>z</__proto__></a><a>0E68</a></r>';
    expect(lines(await table({ each: "/r/a" }, xml))).toEqual([
      '{"@k":"007","b":["1",{"@x":"y","#text":"2"}],"c":"","p":{"#content":["t",{"i":"u"}," ",{"i":"v"}]},"q":{"#content":[{"i":"u"}," ",{"i":"v"}]},"__proto__":"z"}',
      '"0E68"',
    ]);
  });

  test("JSON takes any depth", async () => {
    expect(await shown({ tables: { t: { each: "/a" } } }, file(`${"<a>".repeat(9000)}x${"</a>".repeat(9000)}`))).toBe(
      `${'{"a":'.repeat(8999)}"x"${"}".repeat(8999)}\n`,
    );
  });

  test("XML is a copy that carries its namespaces", async () => {
    const xml = '<r xmlns="d" xmlns:p="u"><a p:k="&#10;"><p:b><![CDATA[<]]></p:b><!--c--></a></r>';
    expect(await table({ each: "//a", format: "xml" }, xml)).toContain(
      '<a xmlns="d" xmlns:p="u" p:k="&#10;"><p:b><![CDATA[<]]></p:b><!--c--></a>',
    );
  });

  test("CSV finds every column, also one that only the last record has", async () => {
    const xml = `<r>${repeat(3, (i) => `<a id="${i}"><id>x</id><t>a<i k="1">b</i></t></a>`)}<a><s><u>1</u><u>2</u></s><flag/></a></r>`;
    expect(lines(await table({ each: "/r/a", format: "csv" }, xml))).toEqual([
      "id (attribute),id,t,t.i.k,s.u,flag\r",
      ...[0, 1, 2].map((i) => `${i},x,ab,1,[],\r`),
      ',,,,"[""1"",""2""]",""\r',
    ]);
  });
});

describe("groups", () => {
  const POSTS =
    '<r><p s="1" y="2"><t>b</t><t>a</t><t>b</t></p><p s="2.5" y="10"><t>a</t></p><p s="4" y="2"/><p s="8" y="2"><t>c</t></p></r>';

  test("come in order of first appearance, and a member counts under each of its keys", async () => {
    const fields = {
      n: "count(.)",
      mean: "sum(@s) div count(.)",
      years: "distinct-values(@y)",
      kinds: "count(distinct-values(t))",
      loud: "upper-case($t)",
    };
    expect(lines(await table({ each: "//p", group: { t: "t" }, fields }, POSTS, { threads: true }))).toEqual([
      '{"t":"b","n":1,"mean":1,"years":["2"],"kinds":2,"loud":"B"}',
      '{"t":"a","n":2,"mean":1.75,"years":["2","10"],"kinds":2,"loud":"A"}',
      '{"t":null,"n":1,"mean":4,"years":["2"],"kinds":0,"loud":""}',
      '{"t":"c","n":1,"mean":8,"years":["2"],"kinds":1,"loud":"C"}',
    ]);
  });

  test("have several keys, a sort and a limit", async () => {
    const spec = {
      each: "//p",
      group: { y: { select: "@y", type: "integer" }, t: "t" },
      fields: { s: "sum(@s)" },
      sort: ["-y", "t"],
      limit: 4,
      format: "csv",
    };
    expect(await table(spec, POSTS)).toBe("y,t,s\r\n10,a,2.5\r\n2,a,1\r\n2,b,1\r\n2,c,8\r\n");
  });

  test("of neighbours close across chunk edges", { tags: "long" }, async () => {
    const spec = { each: "//p", fields: { s: "string-join(@s, ' ')" }, format: "tsv" };
    expect(await table({ ...spec, group: { y: "@y" }, adjacent: true }, POSTS, { every: true })).toBe(
      "y\ts\n2\t1\n10\t2.5\n2\t4 8\n",
    );
    expect(await table({ ...spec, startingWith: "count(t) = 1" }, POSTS, { every: true })).toBe("s\n1\n2.5 4\n8\n");
  });
});

test("accumulators and the row number see exactly what came before the row", { tags: "long" }, async () => {
  const xml = '<r><h d="mon"/><a v="0.1"/><a v="0.2"><x/></a><h d="tue"/><a v="-9"/><a v="5"/></r>';
  const accumulators = { day: "last(/r/h/@d)", total: "sum(//a/@v)", seen: "count(//a)" };
  const fields = { row: "row-number()", day: "$day", before: "$seen", balance: "$total + @v", kids: "count(x)" };
  const tables = { t: { each: "//a", where: "$total != 0.3", fields, format: "csv" } };
  expect(await lawful({ accumulators, tables }, xml, { every: true, threads: true })).toBe(
    "row,day,before,balance,kids\r\n1,mon,0,0.1,0\r\n2,mon,1,0.3,1\r\n3,tue,3,-3.7,0\r\n",
  );
});

describe("early exit", () => {
  const xml = `<r>${repeat(40, (i) => `<a>${i}</a>`)}<a>x</a>${repeat(9, () => "<b/>")}<broken`;
  test.each([
    [{ results: { v: "exists(//a[. = 39])" } }, '{"v":true}'],
    [{ results: { v: "head(//a)", w: "(//a)[3]" } }, '{"v":"0","w":["2"]}'],
    [
      { tables: { t: { each: "//a", fields: { v: { select: ".", type: "integer" } }, limit: 40 } } },
      repeat(40, (i) => `{"v":${i}}\n`),
    ],
    [
      { tables: { t: { each: "//a", group: { k: "floor(. div 10)" }, adjacent: true, limit: 1 } } },
      '{"k":0,"count":10}\n',
    ],
  ])("%j ends before the damage that follows it", { tags: "long" }, async (pipeline, expected) => {
    expect(await lawful(pipeline, xml, { every: true })).toBe(expected);
  });

  test("a table that is full does not fail on later values, while others read on", async () => {
    const tables = { t: { each: "//a", fields: { v: { select: ".", type: "integer" } }, limit: 2, output: "-" } };
    expect(await lawful({ tables, results: { n: "count(//b)" } }, xml.replace("<broken", "</r>"))).toBe(
      '{"v":0}\n{"v":1}\n{"n":9}',
    );
  });

  test("an endless pipe is left alone once the answer is known", async () => {
    const { child, done } = start(["query", "exists(//a)", "-"]);
    child.stdin.write(`<r>${"<a>text</a>".repeat(400_000)}`);
    expect(await done).toMatchObject({ status: 0, stdout: "true\n" });
  });
});

describe("files", () => {
  test("roll by row count, each valid alone, compressed, the same under any cut", async () => {
    const input = file(many(25));
    const outputs = [];
    for (const chunkSize of [1, 100, 10_000]) {
      const out = folder();
      await shown(
        { tables: { t: { each: "//a", fields: { n: "@n" }, output: join(out, "p.json.gz"), rowsPerFile: 10 } } },
        input,
        { chunkSize },
      );
      expect(readdirSync(out)).toEqual(["p-00001.json.gz", "p-00002.json.gz", "p-00003.json.gz"]);
      outputs.push(await Promise.all(readdirSync(out).map((name) => readFile(join(out, name)))));
    }
    expect(
      outputs[0].map((bytes) =>
        JSON.parse(gunzipSync(bytes))
          .map(({ n }) => n)
          .join(),
      ),
    ).toEqual(["0,1,2,3,4,5,6,7,8,9", "10,11,12,13,14,15,16,17,18,19", "20,21,22,23,24"]);
    expect(outputs.slice(1)).toEqual([outputs[0], outputs[0]]);
  });

  test("a failed run leaves an older file as it was, and a good one keeps its mode", async () => {
    const cwd = folder({ "out.csv": "old", "bad.xml": many(50).slice(0, -2), "good.xml": many(1) });
    chmodSync(join(cwd, "out.csv"), 0o600);
    const extract = (input) =>
      cli(["extract", "//a", input, "-f", "@n", "-o", "out.csv", "--chunk-size", "50"], { cwd });
    expect((await extract("bad.xml")).status).toBe(1);
    expect([readdirSync(cwd), read(cwd, "out.csv")]).toEqual([["bad.xml", "good.xml", "out.csv"], "old"]);
    await extract("good.xml");
    expect([read(cwd, "out.csv"), statSync(join(cwd, "out.csv")).mode & 0o777]).toEqual(["n\r\n0\r\n", 0o600]);
  });

  test("an output that is also an input is refused, under any name", async () => {
    const cwd = folder({ "in.xml": many(1) });
    symlinkSync("in.xml", join(cwd, "link.xml"));
    expect(await cli(["extract", "//a", "in.xml", "-o", "link.xml"], { cwd })).toMatchObject({
      status: 2,
      stderr: "the output link.xml is also an input\n",
    });
    expect(read(cwd, "in.xml")).toBe(many(1));
  });

  test("a closed pipe ends the run quietly", async () => {
    const { child, done } = start(["extract", "//a", file(many(400_000))]);
    child.stdout.once("data", () => child.stdout.destroy());
    expect(await done).toMatchObject({ status: 0, stderr: "" });
  });
});

test("an empty set of fields gives empty rows, and not whole records", async () => {
  expect(await lawful({ tables: { t: { each: "//a", fields: {} } } }, "<r><a>1</a></r>")).toBe("{}\n");
});
