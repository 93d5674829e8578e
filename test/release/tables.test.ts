// The tables that commit 683bbbc wrote keep their names, types and values. The files in 683bbbc/ were recorded from
// that release, and never change. With RECORD_FROM set to the folder of a built release, these tests run that release
// instead, and write the expected files that do not exist yet.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { CORPUS, file, folder, ROOT, read, repeat } from "../support";
import { columnDigests, tableDigests, tablesIn } from "./read-back";

const { RECORD_FROM } = process.env;
const { convert, run } = await (RECORD_FROM ? import(join(RECORD_FROM, "dist/index.js")) : import("xmlsluice"));
const RELEASE = join(import.meta.dirname, "683bbbc");
const JOB = join(RELEASE, "job");
const HARBOUR = join(JOB, "harbour.xml");
const FORMATS = ["parquet", "arrow", "jsonl", "csv", "tsv", "sqlite", "duckdb"];
const LAYOUTS = ["nested", "tables"];
const isDatabase = (format) => format === "sqlite" || format === "duckdb";
/** DuckDB takes a moment to create each database. */
const speedOf = (format) => (format === "duckdb" ? { tags: "long" } : {});

/** JSON with a line for each column and each row. */
function printed(value, indent = "") {
  if (typeof value !== "object") return JSON.stringify(value);
  const entries = Array.isArray(value)
    ? value.map((item) => JSON.stringify(item))
    : Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}: ${printed(item, `${indent} `)}`);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  return `${open}${entries.map((entry) => `\n${indent} ${entry}`).join()}\n${indent}${close}`;
}

function expectReleased(name, actual) {
  const path = join(RELEASE, "expected", `${name}.json`);
  if (RECORD_FROM && !existsSync(path)) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `${printed(actual)}\n`);
  }
  expect(Object.keys(actual)).not.toEqual([]);
  expect(actual).toEqual(JSON.parse(read(path)));
}

/** Converts into a folder or a database, or with `single` into one file, and reads the result back. */
async function converted(input, { single, ...spec }, options = { workers: 0 }) {
  const out = folder();
  await convert(
    input,
    { ...spec, output: `${out}/${single || isDatabase(spec.format) ? `all.${spec.format}` : ""}` },
    options,
  );
  return tablesIn(out);
}

describe.each(FORMATS)("convert to %s", (format) => {
  test.each(LAYOUTS)("keeps every type and shape in the layout %s", speedOf(format), async (layout) => {
    expectReleased(`convert/${format}-${layout}`, await converted(HARBOUR, { format, layout }));
  });

  const manyNames = () =>
    file(
      `<a>${repeat(40, (i) => `<r>${repeat(40, (j) => `<n${i * 40 + j}>${j}</n${i * 40 + j}>`)}<id>${i}</id></r>`)}</a>`,
    );
  const VARIANTS = {
    pivots: () => [HARBOUR, { pivot: { tag: "@k", param: "key" } }],
    "chosen records": () => [HARBOUR, { record: ["crate", "/harbour/order"] }],
    "several documents": () => [join(JOB, "yards"), {}],
    "raw cells": () => [HARBOUR, { rawCells: true }],
    "a printed schema": () => [HARBOUR, { schema: join(JOB, "printed-schema.yaml") }],
    "an edited schema": () => [HARBOUR, { schema: join(JOB, "edited-schema.yaml") }],
    "too many names": () => [manyNames(), {}],
    "one file": () => [HARBOUR, { single: true, record: "/harbour/*" }],
  };

  test("keeps its settings, its default layout and its schema files", { tags: "long" }, async () => {
    const found = { "default layout": tableDigests(await converted(HARBOUR, { format })) };
    for (const [name, variant] of Object.entries(VARIANTS)) {
      const [input, spec] = variant();
      for (const layout of spec.single ? ["nested"] : LAYOUTS)
        found[`${name}, ${layout}`] = tableDigests(await converted(input, { ...spec, format, layout }));
    }
    expectReleased(`convert/${format}-settings`, found);
  });
});

test.each(LAYOUTS)("an edited schema file with pivots gives the same tables in the layout %s", async (layout) => {
  const schema = join(JOB, "edited-schema.yaml");
  expectReleased(`convert/schema-${layout}`, await converted(HARBOUR, { format: "parquet", layout, schema }));
});

describe.each(FORMATS)("a pipeline's tables in %s", (format) => {
  async function expectTables(options) {
    const out = folder();
    const tables = parse(read(JOB, "tables.yaml"));
    for (const [name, table] of Object.entries(tables))
      table.output = join(out, `${isDatabase(format) ? "all" : name}.${format}`);
    const plugins = [join(JOB, "opaque.mjs")];
    await run({ version: 1, plugins, tables }, { input: join(JOB, "readings.xml"), ...options });
    expectReleased(`pipeline/${format}`, await tablesIn(out));
  }

  test("keep their types and values", speedOf(format), () => expectTables({ workers: 0 }));
  test("keep them on threads", { tags: "long" }, () => expectTables({ workers: 2, chunkSize: 200 }));
});

describe("the command", { tags: "long" }, () => {
  async function command(args, checkpoint) {
    const cwd = folder();
    cpSync(JOB, cwd, { recursive: true });
    mkdirSync(join(cwd, "out"));
    for (const input of ["harbour.xml", "readings.xml"]) utimesSync(join(cwd, input), 1_700_000_000, 1_700_000_000);
    if (checkpoint) cpSync(checkpoint, join(cwd, "checkpoint"), { recursive: true });
    const words = [
      join(RECORD_FROM ?? ROOT, "dist/cli.js"),
      ...args,
      ...(checkpoint ? ["--checkpoint", "checkpoint"] : []),
    ];
    const { status, stderr } = spawnSync(process.execPath, words, { cwd, encoding: "utf8" });
    expect(status, stderr).toBe(0);
    return { stderr, tables: await tablesIn(join(cwd, "out")) };
  }

  test.each(Object.entries(JSON.parse(read(RELEASE, "commands.json"))))(
    "%s gives the same tables, also from the checkpoint that the release left",
    async (name, args) => {
      expectReleased(`commands/${name}`, (await command(args)).tables);
      const { stderr, tables } = await command(args, join(RELEASE, "interrupted", name));
      expect(Number(/^resuming from the checkpoint, after (\d+)/m.exec(stderr)?.[1]), stderr).toBeGreaterThan(300);
      expectReleased(`commands/${name}`, tables);
    },
  );
});

describe.skipIf(!CORPUS)("the real sample", { tags: "long" }, () => {
  const samples = JSON.parse(read(RELEASE, "samples.json"));

  test.each(Object.entries(samples))("%s gives the same tables", async (name, { path, ...spec }) => {
    const tables = (format, layout) => converted(join(CORPUS, path), { ...spec, format, layout }, {});
    expectReleased(`samples/${name}`, {
      nested: columnDigests(await tables("parquet", "nested")),
      tables: columnDigests(await tables("parquet", "tables")),
      sqlite: tableDigests(await tables("sqlite")),
      jsonl: tableDigests(await tables("jsonl")),
    });
  });
});
