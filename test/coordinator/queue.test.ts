import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { Redis } from "ioredis";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { status, webServer } from "../input/web-server";
import { cli, folder, has, repeat, shown, start, until } from "../support";

const PASSWORD = "hunter2%secret";
const DUMP = `<r>${repeat(20_000, (i) => `<a n="${i}">é${i % 13}</a>\n`)}</r>`;
/** The first worker to meet record 9000 is killed. */
const PLUGIN = `import fs from "node:fs"; export default { name: "p", functions: { f(n) {
  if (n === "9000" && process.env.MARKER && !fs.existsSync(process.env.MARKER)) { fs.writeFileSync(process.env.MARKER, ""); process.kill(process.pid, "SIGKILL"); }
  return n; } } };`;

describe.skipIf(!has("redis-server"))("with a Redis server on loopback", () => {
  let server;
  let redis;
  let url;
  const workers = [];
  const worker = (cwd, ...flags) =>
    workers[
      workers.push(
        start(["worker", "--queue", url, "--workers", "1", ...flags], {
          cwd,
          env: { ...process.env, MARKER: join(cwd, "marker") },
        }),
      ) - 1
    ];

  beforeAll(async () => {
    const probe = createServer();
    await new Promise((resolve) => probe.listen(0, "127.0.0.1", resolve));
    const { port } = probe.address();
    await new Promise((resolve) => probe.close(resolve));
    server = spawn(
      "redis-server",
      ["--port", String(port), "--bind", "127.0.0.1", "--save", "", "--requirepass", PASSWORD],
      { cwd: folder(), stdio: "ignore" },
    );
    url = `redis://:${PASSWORD}@127.0.0.1:${port}`;
    redis = new Redis({ host: "127.0.0.1", port, password: PASSWORD }).on("error", () => {});
    await redis.ping();
  });

  afterEach(async () => {
    for (const { child, done } of workers.splice(0)) {
      child.kill("SIGTERM");
      expect((await done).stderr).not.toContain(PASSWORD);
    }
  });

  afterAll(() => {
    redis?.disconnect();
    server?.kill();
  });

  test("two workers, one killed mid-run, give the bytes of a local run and leave no keys", {
    tags: "long",
  }, async () => {
    const cwd = folder({ "a.xml": DUMP, "b.xml.gz": gzipSync(DUMP), "p.mjs": PLUGIN });
    const args = [
      "extract",
      "//a",
      "a.xml",
      "b.xml.gz",
      "-f",
      "n=f(@n)",
      "-f",
      "v=.",
      "--plugin",
      "p.mjs",
      "--chunk-size",
      "40000",
    ];
    const remote = start([...args, "--queue", url], { cwd });
    await until(() => remote.seen.stderr.includes("waiting for a worker on redis://***@127.0.0.1"));
    worker(cwd, "--plugin", "p.mjs");
    worker(cwd, "--plugin", "p.mjs");
    const { status, stdout, stderr } = await remote.done;
    expect([status, existsSync(join(cwd, "marker")), stderr.includes(PASSWORD)]).toEqual([0, true, false]);
    expect(stdout).toBe((await cli(args, { cwd })).stdout);
    expect(await redis.keys("*")).toEqual([]);
  });

  test("workers get the indexes of an earlier pass", { tags: "long" }, async () => {
    const cwd = folder({
      "a.xml": `<r><h>H</h>${repeat(300, (i) => `<a n="${i}" to="${(i * 7) % 300}">é${i}</a>`)}</r>`,
    });
    worker(cwd);
    const args = ["extract", "//a", "a.xml", "-f", "../h", "-f", "v=//a[@n = current()/@to]", "--chunk-size", "3000"];
    const { stdout } = await cli([...args, "--queue", url], { cwd });
    expect(stdout).toBe(repeat(300, (i) => `{"h":"H","v":"é${(i * 7) % 300}"}\n`));
  });

  test("a worker refuses what is outside its root, and plugins that are not its own", { tags: "long" }, async () => {
    const cwd = folder({ "in/a.xml": "<a>1</a>", "outside.xml": "<a/>", "p.mjs": PLUGIN, "other/p.mjs": `${PLUGIN} ` });
    worker(cwd, "--root", "in", "--plugin", "p.mjs");
    const query = (...args) => cli(["query", "sum(//a)", "--queue", url, "--quiet", ...args], { cwd });
    expect(await query("in/a.xml", "--plugin", "p.mjs")).toEqual({ status: 0, stdout: "1\n", stderr: "" });
    expect(await query("outside.xml")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("is not below its root"),
    });
    expect(await query("in/a.xml", "--plugin", "other/p.mjs")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("its copy of the plugin p.mjs differs"),
    });
    expect(await redis.keys("*")).toEqual([]);
  });

  test("a worker reads small files below its root, and URLs only under its prefixes", async () => {
    const cwd = folder({
      "in/a.xml": "<a n='1'/>",
      "in/b.xml": "<a n='2'/>",
      "out/a.xml": "<a/>",
      "out/b.xml": "<a/>",
    });
    // Only the first request is the run's own.
    const fault = ({ url, headers }, response) =>
      url === "/open/moved.xml" &&
      !headers.range.startsWith("bytes=0-65535") &&
      status(response, 302, { location: "/open-not/a.xml" });
    const web = await webServer({ "open/a.xml": DUMP, "open/moved.xml": DUMP, "open-not/a.xml": DUMP }, { fault });
    worker(cwd, "--root", "in", "--allow-url", `${web.url}/open`);
    const sum = (...input) => shown({ results: { n: "sum(//@n)" } }, input, { queue: url });
    expect(await sum(join(cwd, "in"), `${web.url}/open/a.xml?key=1`)).toBe('{"n":199990003}');
    expect(await sum(join(cwd, "out"))).toContain("is not below its root");
    expect(await sum(`${web.url}/open-not/a.xml`)).toContain("--allow-url");
    expect(await sum(`${web.url}/open/moved.xml`)).toContain("which this worker may not read");
  });

  test("a conversion gives the bytes of a local run", { tags: "long" }, async () => {
    const cwd = folder({ "a.xml": DUMP });
    worker(cwd);
    const args = ["convert", "a.xml", "-o", "-", "--quiet"];
    expect(await cli([...args, "--queue", url, "--chunk-size", "300000"], { cwd })).toEqual(await cli(args, { cwd }));
  });

  test("when Redis loses its data, the chunks are queued again", { tags: "long" }, async () => {
    const cwd = folder({ "a.xml": DUMP });
    const remote = start(["query", "sum(//@n)", "a.xml", "--chunk-size", "40000", "--queue", url], { cwd });
    await until(() => remote.seen.stderr.includes("waiting for a worker"));
    await redis.flushall();
    worker(cwd);
    expect(await remote.done).toMatchObject({ status: 0, stdout: "199990000\n" });
  });

  test("a full Redis fails the run with the cause", { tags: "long" }, async () => {
    const remote = start(["query", "sum(//@n)", "a.xml", "--queue", url], { cwd: folder({ "a.xml": DUMP }) });
    await until(() => remote.seen.stderr.includes("waiting for a worker"));
    await redis.config("SET", "maxmemory", "1");
    const { status, stderr } = await remote.done.finally(() => redis.config("SET", "maxmemory", "0"));
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/refused a command: OOM.*\n +Raise its maxmemory.*\n$/),
    ]);
  });

  test("a wrong password is an error that does not show it", async () => {
    const { status, stderr } = await cli(["check", "-", "--queue", url.replace(PASSWORD, "wrong-one")], {
      input: "<a/>",
    });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/^cannot connect to redis:\/\/\*\*\*@127.0.0.1/)]);
    expect(stderr).not.toContain("wrong-one");
  });
});
