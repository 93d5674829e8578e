import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { DuckDBInstance } from "@duckdb/node-api";
import { describe, expect, test } from "vitest";
import { run } from "xmlsluice";
import { CORPUS, cli, folder, lines, ROOT, read } from "../support";

test("a pipeline's paths are relative to its file, and its parameters come from --set", async () => {
  const cwd = folder({
    "job/in.xml": '<r><a k="x">1</a><a k="y">2</a><a k="y">4</a></r>',
    "job/p.yaml": [
      "version: 1",
      "input: ['*.xml']",
      "params: { key: x, most: 5 }",
      "results:",
      "  sum: sum(//a[@k = '${key}'])",
      "  literal: string('$${key}')",
      "tables:",
      "  t: { each: //a, fields: { v: . }, limit: '${most}', output: '${key}.csv' }",
    ].join("\n"),
  });
  expect(await cli(["run", "job/p.yaml", "--set", "key=y", "--set", "most=2"], { cwd })).toEqual({
    status: 0,
    stdout: '{"sum":6,"literal":"${key}"}\n',
    stderr: "",
  });
  expect(read(cwd, "job/y.csv")).toBe("v\r\n1\r\n2\r\n");
});

test.each([
  ["version: 1\ntabels: {}", "p.yaml:2:1: tabels: unknown key tabels\n  Did you mean tables?"],
  [
    "version: 1\ntables:\n  t:\n    each: //a\n    fields:\n      v: { selct: . }",
    "p.yaml:6:12: tables.t.fields.v.selct: unknown key selct\n  Did you mean select?",
  ],
  [
    "version: 1\ntables:\n  t:\n    each: //a\n    fields:\n      v: { select: ., type: integr }",
    "p.yaml:6:23: tables.t.fields.v.type: unknown value integr\n  Did you mean integer?",
  ],
  [
    "version: 1\nresults:\n  a: count(//a)\n  b: summ(//a)",
    "p.yaml:4:3: results.b: unknown function or feed summ\n  summ(//a)\n  ^\n  Did you mean sum?",
  ],
  ["version: 1\ntables:\n  t:\n    each: //a[\n", "p.yaml:4:5: tables.t.each: expected a path or a value"],
  [
    "version: 1\ntables:\n  t: { each: //a, format: cvs }",
    "p.yaml:3:19: tables.t.format: unknown format cvs\n  Did you mean csv?",
  ],
  [
    "version: 1\ntables:\n  t: { each: //a, group: { k: . }, sort: cuont }",
    "has no column cuont\n  Did you mean count?",
  ],
  ["version: 1\ntables:\n  t: { each: //a, limit: many }", "p.yaml:3:19: tables.t.limit: expected a whole number"],
  [
    "version: 1\nresults:\n  a: @Id",
    "p.yaml:3:6: Plain value cannot start with reserved character @\n  Put an expression that starts with @ in quotes",
  ],
  ["version: 1\nresults:\n  a: ${x}", "p.yaml:3:3: results.a: the parameter x has no value"],
  ["version: 1\nplugins: [./none.js]", "p.yaml:2:11: plugins.0: cannot find the plugin ./none.js"],
  ["version: 2", "p.yaml:1:1: version: this release reads version 1, not 2"],
  ['{\n "version": 1,\n "result": {}\n}', "p.yaml:3:2: result: unknown key result\n  Did you mean results?"],
])("%j is refused before any input is read", async (text, message) => {
  const running = run(join(folder({ "p.yaml": text }), "p.yaml"), { input: "/no/such.xml" });
  await expect(running).rejects.toMatchObject({ exitCode: 2, message: expect.stringContaining(message) });
});

test("the JSON Schema has the pipeline's keys", () => {
  const { properties, required, additionalProperties } = JSON.parse(read(ROOT, "dist/pipeline.schema.json"));
  expect([required, additionalProperties]).toEqual([["version"], false]);
  expect(Object.keys(properties.tables.additionalProperties.properties)).toEqual(
    expect.arrayContaining(["each", "fields", "group", "output"]),
  );
});

// The expected values are lxml's.
describe.skipIf(!CORPUS)("config/", () => {
  async function example(name, sample) {
    const out = folder();
    const { stdout, status } = await cli([
      "run",
      join(ROOT, `config/${name}.yaml`),
      join(CORPUS, "samples", sample),
      "--set",
      `out=${out}`,
      "--chunk-size",
      "200kB",
    ]);
    expect(status).toBe(0);
    const duck = await (await DuckDBInstance.create()).connect();
    const sql = async (text) => (await duck.runAndReadAll(text.replace("'", `'${out}/`))).getRowsJson()[0];
    return { out, results: JSON.parse(stdout), sql };
  }

  test("stackexchange.yaml", async () => {
    const { out, results, sql } = await example("stackexchange", "stackexchange-beer-Posts.xml");
    expect(results).toEqual({
      posts: 2354,
      questions: 663,
      score: 10031,
      first_post: "2014-01-21T20:26:05.383",
      authors: 782,
    });
    expect(await sql("select count(*) from 'questions.csv'")).toEqual(["663"]);
    expect(JSON.parse(lines(read(out, "tags.jsonl"))[0])).toEqual({ tag: "taste", questions: 82, score: 589 });
  });

  test("wikipedia.yaml", async () => {
    const { out, results, sql } = await example("wikipedia", "enwiki-pages-articles.xml.bz2");
    expect(results).toEqual({ pages: 206, redirects: 100, characters: 5733844 });
    expect(await sql("select count(*) from 'articles.csv'")).toEqual(["106"]);
    expect(lines(String(gunzipSync(readFileSync(join(out, "links.tsv.gz")))))[1]).toBe(
      "AccessibleComputing\tComputer accessibility\t\\N",
    );
  });

  test("pubmed.yaml", async () => {
    const { results, sql } = await example("pubmed", "medline16n0902.xml.gz");
    expect(results).toEqual({ citations: 604, authors: 3590, journals: 131 });
    expect(await sql("select sum(pmid), sum(len(mesh)) from 'articles.parquet'")).toEqual(["15851394604", "1404"]);
    expect(await sql("from 'authors.csv'")).toEqual(["17942999", "Chandrasekaran", "Bharath"]);
  });

  test("dblp.yaml", async () => {
    const { results, sql } = await example("dblp", "dblp-sample.xml");
    expect(results).toEqual({
      records: 1288,
      authors: 2399,
      latest_year: 2015,
      most_published: [
        { value: "Toru Ishida", count: 12 },
        { value: "Jörg Neidig", count: 8 },
        { value: "Claus Weihs", count: 8 },
      ],
    });
    expect(await sql("select year, publications from 'by-year.csv'")).toEqual(["1985", "19"]);
  });

  test("openstreetmap.yaml", async () => {
    const { results, sql } = await example("openstreetmap", "osm-waterloo.osm");
    expect(results).toEqual({ nodes: 3975, ways: 656, north: 43.4761483 });
    expect(await sql("select count(*) from 'amenities.csv'")).toEqual(["73"]);
    expect(await sql("select count(*) from 'way-nodes.csv'")).toEqual(["4854"]);
  });
});
