import { appendFileSync, existsSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { run } from "xmlsluice";
import { cli, file, folder, lines, repeat, shown, start, until } from "../support";

const dump = (count, from = 0) => `<r>${repeat(count, (i) => `<a n="${from + i}">v${i % 13}</a>\n`)}</r>`;

describe("supervision", () => {
  /** A function that does `action` on record 500: always, or only until a marker file exists. */
  function misbehaving(action, once) {
    const marker = JSON.stringify(join(folder(), "marker"));
    const source = `import fs from "node:fs"; export default { name: "m", functions: { f(n) {
      if (n === "500" && !(${once} && fs.existsSync(${marker}))) { fs.writeFileSync(${marker}, ""); ${action} } return n; } } };`;
    return [
      "query",
      "sum(//a/f(@n))",
      file(dump(1000)),
      "--plugin",
      file(source, "m.mjs"),
      "--workers",
      "2",
      "--chunk-size",
      "2000",
    ];
  }

  test("a worker that exits is replaced, and its chunk is run again", async () => {
    expect(await cli(misbehaving("process.exit(3);", true))).toEqual({ status: 0, stdout: "499500\n", stderr: "" });
  });

  test("so is one that runs out of heap", { tags: "long" }, async () => {
    const env = { ...process.env, NODE_OPTIONS: "--max-old-space-size=64" };
    expect(
      await cli(misbehaving("for (const all = []; all.length < 20_000; ) all.push(new Array(1000).fill(n));", true), {
        env,
      }),
    ).toMatchObject({ status: 0, stdout: "499500\n" });
  });

  test("a chunk that keeps failing, or takes too long, ends the run with its byte range", {
    tags: "long",
  }, async () => {
    expect(await cli(misbehaving("process.exit(3);", false))).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/bytes \d+-\d+ .*3 workers failed.*code: 3/),
    });
    const slow = await cli([...misbehaving("for (;;);", false), "--chunk-timeout", "1.5"]);
    expect(slow).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/bytes \d+-\d+ .*longer than 1.5 s/),
    });
  });

  test("a full disk and an unwritable output are clear errors", async () => {
    const to = (output) => shown({ tables: { t: { each: "//a", output } } }, file(dump(10)));
    if (existsSync("/dev/full"))
      expect(await to("/dev/full")).toMatch(
        /^error 1: cannot write \/dev\/full: no space left on device\n {2}The disk is full/,
      );
    expect(await to("/no/such/folder/t.jsonl")).toMatch(
      /^error 1: cannot write \/no\/such\/folder\/t.jsonl: no such file/,
    );
  });

  test.each([
    ["grows", (path) => appendFileSync(path, " ")],
    ["shrinks", (path) => truncateSync(path, 3000)],
  ])("an input that %s during the run is an error, and leaves no output", async (_, change) => {
    const out = folder();
    const input = file(dump(2000));
    const text = await shown({ tables: { t: { each: "//a", output: join(out, "t.jsonl") } } }, input, {
      chunkSize: 1000,
      onProgress: () => change(input),
    });
    expect([text, readdirSync(out)]).toEqual([
      expect.stringMatching(/^error 1: in.xml changed while it was being read/),
      [],
    ]);
  });

  test.each(["SIGINT", "SIGTERM"])("%s stops the run and cleans up", async (signal) => {
    const cwd = folder();
    const { child, done } = start(["extract", "//a", "-", "-o", "t.jsonl"], { cwd });
    child.stdin.write(dump(300_000).slice(0, -4));
    await until(() => readdirSync(cwd).some((name) => statSync(join(cwd, name)).size > 0));
    child.kill(signal);
    expect([await done, readdirSync(cwd)]).toEqual([{ status: 130, stdout: "", stderr: "interrupted\n" }, []]);
  });
});

describe("a checkpoint", () => {
  const PIPELINE = `version: 1
input: [a.xml, b.xml.gz, c.xml]
accumulators: { total: sum(//@n) }
results: { sum: sum(//@n), kinds: distinct-values(//a) }
tables:
  plain: { each: //a, fields: { row: row-number(), total: $total, v: . }, output: out/plain.json }
  rolled: { each: //a, output: out/rolled.jsonl.gz, rowsPerFile: 25000 }
  groups: { each: //a, group: { v: . }, output: "-" }`;
  const files = () => ({
    "p.yaml": PIPELINE,
    "a.xml": dump(20_000),
    "b.xml.gz": gzipSync(dump(20_000, 1e6)),
    "c.xml": dump(20_000, 2e6),
    "out/.keep": "",
  });
  const outputs = (cwd) =>
    readdirSync(join(cwd, "out")).map((name) => [name, readFileSync(join(cwd, "out", name)).toString("base64")]);
  const ARGS = ["run", "p.yaml", "--checkpoint", "cp", "--chunk-size", "8000", "--workers", "2", "--stats"];
  const journalSize = (cwd) => statSync(join(cwd, "cp/journal"), { throwIfNoEntry: false })?.size ?? 0;

  async function killAt(cwd, size) {
    const { child, done } = start(ARGS, { cwd });
    await until(() => journalSize(cwd) >= size || child.exitCode !== null);
    child.kill("SIGKILL");
    expect((await done).status).toBe(null);
  }

  test("gives the bytes of an unbroken run after kill -9 at seeded points, a torn journal and a damaged file", {
    tags: "long",
  }, async () => {
    const whole = folder(files());
    const expected = await cli(["run", "p.yaml"], { cwd: whole });
    const cwd = folder(files());
    let seed = 7;
    for (let third = 0; third < 3; third++) {
      seed = (seed * 48271) % 2147483647;
      await killAt(cwd, third * 650_000 + 50_000 + (seed % 300_000));
      expect(readdirSync(join(cwd, "out")).filter((name) => !name.startsWith("."))).toEqual([]);
      if (third === 0) truncateSync(join(cwd, "cp/journal"), journalSize(cwd) - 3);
      if (third !== 1) continue;
      const staged = join(
        cwd,
        "out",
        readdirSync(join(cwd, "out")).find((name) => name.startsWith(".plain")),
      );
      writeFileSync(staged, readFileSync(staged).fill(0, 300_000, 300_010));
    }
    const resumed = await cli(ARGS, { cwd });
    expect([resumed.status, resumed.stdout]).toEqual([0, expected.stdout]);
    expect(JSON.parse(lines(resumed.stderr).at(-1)).resumed).toBeGreaterThan(400_000);
    expect([outputs(cwd), readdirSync(join(cwd, "cp"))]).toEqual([outputs(whole), []]);
  });

  test.each([
    ["in.xml", dump(101), "the input"],
    ["m.mjs", 'export default { name: "other" };', "the plugin"],
    ["p.yaml", "version: 1\ninput: in.xml\nplugins: [./m.mjs]\nresults: { n: count(//b) }", "the pipeline has changed"],
    ["cp/manifest.json", '{"version":99}', "it has version 99"],
    ["in.dtd", '<!ATTLIST a d CDATA "1">', "in.dtd has changed"],
    ["helper.mjs", "// changed", "imports has changed"],
  ])("is refused with the reason when %s has changed", async (name, content, reason) => {
    const cwd = folder({
      "in.xml": `<!DOCTYPE r SYSTEM "in.dtd">${dump(100)}`,
      "in.dtd": "",
      "helper.mjs": "",
      "m.mjs": 'import "./helper.mjs"; export default { name: "m" };',
      "p.yaml": "version: 1\ninput: in.xml\nplugins: [./m.mjs]\nresults: { n: count(//a) }",
    });
    const controller = new AbortController();
    const options = { checkpoint: join(cwd, "cp"), chunkSize: 100, workers: 0 };
    await expect(
      run(join(cwd, "p.yaml"), { ...options, signal: controller.signal, onProgress: () => controller.abort() }),
    ).rejects.toThrow("aborted");
    writeFileSync(join(cwd, name), content);
    await expect(run(join(cwd, "p.yaml"), options)).rejects.toMatchObject({
      code: "checkpoint",
      message: expect.stringContaining(reason),
    });
  });

  test("resumes a run with look-ups, unless the file that it looks up in has changed", async () => {
    const cwd = folder({ "in.xml": dump(300), "other.xml": dump(300, 5) });
    const fields = { n: "@n", last: "/r/a[last()]/@n", v: `doc('${cwd}/other.xml')//a[@n = current()/@n]` };
    const pipeline = { tables: { t: { each: "//a", fields, sort: "v" } } };
    const input = join(cwd, "in.xml");
    const options = { checkpoint: join(cwd, "cp"), chunkSize: 500 };
    const interrupted = () => {
      const controller = new AbortController();
      let isMain = false;
      const onProgress = ({ bytes }) => isMain && bytes > 2000 && controller.abort();
      return shown(pipeline, input, {
        ...options,
        signal: controller.signal,
        onPlan: () => (isMain = true),
        onProgress,
      });
    };
    expect(await interrupted()).toContain("aborted");
    const onStats = ({ resumed }) => expect(resumed).toBeGreaterThan(2000);
    expect(await shown(pipeline, input, { ...options, onStats })).toBe(await shown(pipeline, input));
    await interrupted();
    writeFileSync(join(cwd, "other.xml"), dump(301));
    expect(await shown(pipeline, input, options)).toContain("other.xml has changed");
  });

  test("leaves a file of the user's that is named journal", async () => {
    const checkpoint = folder({ journal: "mine" });
    expect(await shown({}, file(dump(1)), { checkpoint })).toContain("no part of a checkpoint");
    expect([readdirSync(checkpoint), readFileSync(join(checkpoint, "journal"), "utf8")]).toEqual([["journal"], "mine"]);
  });

  test("is for one run at a time", async () => {
    const [input, checkpoint] = [file(dump(300)), folder()];
    const both = [1, 2].map(() => shown({ results: { n: "count(//a)" } }, input, { checkpoint, chunkSize: 50 }));
    expect((await Promise.all(both)).sort()).toEqual([expect.stringContaining("is in use by process"), '{"n":300}']);
  });
});

test("distinct values, groups and keys that spill give what they give in memory, and leave no file", {
  tags: "long",
}, async () => {
  const input = file(`<r>${repeat(60_000, (i) => `<a n="k${(i * 7919) % 59_990}" g="${i % 5}"/>`)}</r>`);
  const keys = Array.from({ length: 59_990 }, (_, i) => `k${(i * 7919) % 59_990}`);
  const pipelines = [
    [{ tables: { t: { value: "distinct-values(//@n)" } } }, `${keys.join("\n")}\n`],
    [
      { results: { n: "count(distinct-values(//@n))", g: "distinct-values(//@g)" } },
      '{"n":59990,"g":["0","1","2","3","4"]}',
    ],
    [
      { tables: { t: { each: "//a", group: { n: "@n" }, sort: "-count", limit: 11, format: "tsv" } } },
      `n\tcount\n${repeat(11, (i) => `${keys[i]}\t${i < 10 ? 2 : 1}\n`)}`,
    ],
    [
      { constraints: { c: { unique: "//@n" } } },
      /^in.xml:1:\d+: duplicate value "k0", first at in.xml:1:4 .*10 violations/s,
    ],
  ];
  const tempDir = folder();
  for (const [pipeline, expected] of pipelines) {
    const inMemory = await shown(pipeline, input);
    expect(inMemory).toEqual(typeof expected === "string" ? expected : expect.stringMatching(expected));
    expect(await shown(pipeline, input, { memory: 100_000, chunkSize: 60_000, workers: 2, tempDir })).toBe(inMemory);
  }
  const { stats } = await run({ version: 1, ...pipelines[1][0] }, { input, memory: 100_000, tempDir });
  expect([stats.spilled > 0, readdirSync(tempDir)]).toEqual([true, []]);
});

test("--progress json counts compressed bytes, and --explain says why a plan is not parallel", async () => {
  const input = file(gzipSync(dump(1000)));
  const { stderr } = await cli([
    "query",
    "count(/r/a[position() mod 2 = 0])",
    input,
    "--progress",
    "json",
    "--explain",
  ]);
  expect(stderr).toContain("one ordered stream, not parallel, because a position is counted across records");
  const { size } = statSync(input);
  expect(JSON.parse(lines(stderr).at(-1))).toMatchObject({ bytes: size, total: size });
});
