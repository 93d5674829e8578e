import { chmodSync, linkSync, lstatSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { describe, expect, test } from "vitest";
import { cli, file, folder, has, lines, read, repeat, shell, shown, start, until } from "../support";

const SMALL = "<r><a>1</a><a>2</a></r>";
const to = (...outputs) => ({
  tables: Object.fromEntries(outputs.map((output, i) => [`t${i}`, { value: "//a", output }])),
});

test("/dev/stdout and /dev/stderr are written as the shell opened them", () => {
  const cwd = folder({ "in.xml": "<r><a>1</a><a>&</a></r>", out: "before\n", err: "before\n", three: "before\n" });
  const flags = "--on-error skip -q";
  shell(`xmlsluice query //a in.xml -o /dev/stdout --rejects /dev/stderr ${flags} >> out 2>> err`, cwd);
  shell(`xmlsluice query //a in.xml -o /dev/fd/3 ${flags} 3>> three`, cwd);
  expect([read(cwd, "out"), read(cwd, "three")]).toEqual(["before\n1\n", "before\n1\n"]);
  expect(read(cwd, "err")).toMatch(/^before\n\{"file":"in.xml"/);
});

test("when the reader of one table goes away, the others are still written", () => {
  const pipeline = "version: 1\ntables: { shown: { value: //a }, kept: { value: //a, output: kept.txt } }";
  const cwd = folder({ "in.xml": `<r>${repeat(200_000, (i) => `<a>${i}</a>`)}</r>`, "p.yaml": pipeline });
  const { stdout, status } = shell("set -o pipefail; xmlsluice run p.yaml in.xml --chunk-size 99kB | head -n 1", cwd);
  expect([stdout, status, lines(read(cwd, "kept.txt")).length]).toEqual(["0\n", 0, 200_000]);
});

test("Ctrl-C while Parquet is written leaves the older file", { tags: "long" }, async () => {
  const cwd = folder({ "in.xml": `<r>${repeat(900_000, (i) => `<a>${i}</a>`)}</r>`, "t.parquet": "older" });
  const { child, done } = start("extract //a in.xml -f a=. -f b=. -o t.parquet".split(" "), { cwd });
  await until(() => readdirSync(cwd).some((name) => name.endsWith(".partial") && statSync(join(cwd, name)).size > 0));
  child.kill("SIGINT");
  expect([(await done).status, read(cwd, "t.parquet"), readdirSync(cwd).length]).toEqual([130, "older", 2]);
});

test.each([
  ["an input that nobody writes", "query count(//a) fifo -o out.txt"],
  ["an output that nobody reads", "run p.yaml in.xml"],
  ["a slow expression on a small file", "query //a[matches(.,'^(x+)+y')] in.xml -o out.txt"],
])("SIGTERM ends the wait for %s", async (_, command) => {
  const cwd = folder({
    "in.xml": `<a>${"x".repeat(60)}</a>`,
    "p.yaml": JSON.stringify({ version: 1, ...to("out.txt", "fifo") }),
  });
  shell("mkfifo fifo", cwd);
  const { child, done } = start(command.split(" "), { cwd });
  await until(() => readdirSync(cwd).length > 3);
  child.kill("SIGTERM");
  expect([(await done).status, readdirSync(cwd).length]).toEqual([130, 3]);
});

test("named pipes work as input and as output", () => {
  const cwd = folder({ "in.xml": SMALL });
  expect(
    shell("mkfifo i o; (sleep 0.5; cat in.xml > i) & xmlsluice query //a i -o o & sleep 0.3; cat o", cwd).stdout,
  ).toBe("1\n2\n");
});

test("a chunk timeout of 1000 hours does not overflow", async () => {
  expect(await cli(["query", "count(//a)", file(SMALL), "--chunk-timeout", "1000h"])).toEqual({
    status: 0,
    stdout: "2\n",
    stderr: "",
  });
});

describe("an output", () => {
  test.each([
    ["a link to a file that is not there yet", (cwd) => symlinkSync("new.txt", join(cwd, "other")), "new.txt", "other"],
    ["a linked folder", (cwd) => symlinkSync(".", join(cwd, "here")), "new.txt", "here/new.txt"],
    ["a hard link", (cwd) => linkSync(join(cwd, "old.txt"), join(cwd, "other")), "old.txt", "other"],
  ])("is not shared by two tables through %s", async (_, link, ...names) => {
    const cwd = folder({ "old.txt": "" });
    link(cwd);
    expect(await shown(to(...names.map((name) => join(cwd, name))), file(SMALL))).toMatch(/^error 2: .* are one file/);
  });

  test("replaces no DTD and no read-only file", async () => {
    const cwd = folder({
      "in.xml": '<!DOCTYPE a SYSTEM "a.dtd"><a/>',
      "a.dtd": "<!-- a -->",
      "b.dtd": "<!-- b -->",
      locked: "mine",
    });
    chmodSync(join(cwd, "locked"), 0o444);
    const onto = (name, read) => shown({ ...to(join(cwd, name)), read }, join(cwd, "in.xml"));
    expect(await onto("a.dtd")).toContain("a.dtd is also the DTD");
    expect(await onto("b.dtd", { dtd: join(cwd, "b.dtd") })).toContain("b.dtd is also the DTD");
    expect(await onto("locked")).toContain("it is read-only");
    expect(["a.dtd", "b.dtd", "locked"].map((name) => read(cwd, name))).toEqual(["<!-- a -->", "<!-- b -->", "mine"]);
  });

  test("is written through a dangling link, and may have the longest legal name", async () => {
    const cwd = folder();
    const long = `${"漢".repeat(83)}.txt`;
    symlinkSync("target.txt", join(cwd, "link"));
    await shown(to(join(cwd, "link"), join(cwd, long)), file(SMALL));
    expect([lstatSync(join(cwd, "link")).isSymbolicLink(), read(cwd, "target.txt"), read(cwd, long)]).toEqual([
      true,
      "1\n2\n",
      "1\n2\n",
    ]);
  });

  test.skipIf(!has("zstd"))("named .csv.zst is compressed CSV", () => {
    const cwd = folder({ "in.xml": SMALL });
    expect(shell("xmlsluice extract //a in.xml -f a=. -o x.csv.zst && zstd -dc x.csv.zst", cwd).stdout).toBe(
      "a\r\n1\r\n2\r\n",
    );
  });

  test.each([
    ["x.xlsx", "is that of no format, so it gets jsonl"],
    ["x.csv.bz2", "is not compressed"],
  ])("named %s gets a warning", async (name, warning) => {
    const notes = [];
    await shown({ tables: { t: { each: "//a", output: join(folder(), name) } } }, file(SMALL), {
      onNote: (note) => notes.push(note),
    });
    expect(notes.join()).toContain(warning);
  });
});

describe("Parquet", () => {
  async function written(type, values, options) {
    const output = join(folder(), "t.parquet");
    const xml = `<r>${values.map((value) => `<a>${value}</a>`).join("")}</r>`;
    const failure = await shown(
      { tables: { t: { each: "//a", fields: { v: { select: ".", type } }, output, options } } },
      file(xml),
    );
    if (failure) return failure;
    const connection = await (await DuckDBInstance.create()).connect();
    await connection.run("SET TimeZone = 'UTC'");
    return (await connection.runAndReadAll(`SELECT typeof(v) || ' ' || v::VARCHAR FROM '${output}'`)).getRows().flat();
  }

  test.each([
    ["date", ["2024-03-01+02:00"], ["DATE 2024-03-01"]],
    ["timestamp", ["2024-03-01T01:00:00+02:00"], ["TIMESTAMP WITH TIME ZONE 2024-02-29 23:00:00+00"]],
    ["timestamp", ["2024-03-01T01:00:00"], ["TIMESTAMP 2024-03-01 01:00:00"]],
    ["timestamp", ["2024-01-01T10:00:00.1234567"], ["TIMESTAMP_NS 2024-01-01 10:00:00.1234567"]],
  ])("keeps the %s %s", async (type, values, expected) => {
    expect(await written(type, values)).toEqual(expected);
  });

  test("refuses a scale that no decimal has", async () => {
    expect(await written("decimal", ["0"], { scale: 40 })).toMatch(/^error 2: .*options.scale must be from 0 to 38/);
  });
});
