// Outputs in S3, against Swift. A proxy in front of it logs the requests, and makes faults.
import { once } from "node:events";
import { createServer, request } from "node:http";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { noise } from "../input/packing";
import { environment, HAS_SWIFT, KEYS, startSwift } from "../input/swift";
import { file, repeat, shown } from "../support";
import { treeOf, written } from "./support";

const shop = (count) =>
  `<shop>${repeat(count, (i) => `<item id="${i}" brand="b ${i % 2}"><tag>a</tag><tag>b</tag></item>`)}</shop>`;
const TABLE = { each: "//item", fields: { id: "@id", brand: "@brand" } };

describe.skipIf(!HAS_SWIFT)("outputs in S3", { tags: "long" }, () => {
  let swift;
  let proxy;
  let log;
  /** It may answer a request itself, or return "lose" to have the server's answer lost. */
  let fault;
  let runs = 0;

  beforeAll(async () => {
    swift = await startSwift();
    await swift.put("lake");
    proxy = createServer((asked, response) => {
      const { method, url, headers } = asked;
      log.push(`${method} ${decodeURIComponent(url)}`);
      const verdict = fault?.(`${method} ${url}`, response);
      if (verdict && verdict !== "lose") return asked.resume();
      const passed = request(swift.endpoint + url, { method, headers }, (reply) => {
        if (verdict) reply.resume().on("end", () => response.destroy());
        else reply.pipe(response.writeHead(reply.statusCode, reply.headers));
      });
      asked.on("close", () => asked.complete || passed.destroy()).pipe(passed.on("error", () => response.destroy()));
    }).listen(0, "127.0.0.1");
    await once(proxy, "listening");
  }, 60_000);
  beforeEach(() => {
    [log, fault] = [[], undefined];
    environment({ ...KEYS, AWS_ENDPOINT_URL: `http://127.0.0.1:${proxy.address().port}` });
  });
  afterEach(() => vi.unstubAllEnvs());
  afterAll(() => {
    proxy?.close().closeAllConnections();
    swift?.stop();
  });

  const newHome = () => `s3://lake/run${++runs}`;
  async function objectsIn(home) {
    const [prefix, objects] = [`${home.slice("s3://lake/".length)}/`, {}];
    for (let marker = ""; ; ) {
      const page = await swift.ask("lake", { query: `?prefix=${prefix}&marker=${encodeURIComponent(marker)}` });
      const keys = Array.from(page.toString().matchAll(/<Key>(.*?)</g), ([, key]) => key);
      if (keys.length === 0) return objects;
      for (marker of keys)
        objects[marker.slice(prefix.length)] = (await swift.ask(`lake/${marker}`)).toString("latin1");
    }
  }
  const openUploads = async () => (await swift.ask("lake", { query: "?uploads" })).toString().match(/<Upload>/g) ?? [];

  test.each([
    [{ output: "x.parquet" }, false],
    [{ format: "csv" }, true],
    [{ partitionBy: "brand" }, true],
    [{ ...TABLE, output: "x.csv.gz" }, false],
    [{ ...TABLE, output: "x.csv", rowsPerFile: 2 }, true],
    [{ ...TABLE, output: "{brand}.jsonl", partitionBy: "brand" }, true],
    [{ each: "//item[@id = 99]", output: "empty.jsonl" }, false],
  ])("the objects have the bytes of local files, and several get a marker last: %j", async (spec, isMarked) => {
    const xml = file(shop(5));
    const home = await written(xml, spec, { home: newHome(), workers: 2, chunkSize: 100 });
    expect(await objectsIn(home)).toEqual({ ...treeOf(await written(xml, spec)), ...(isMarked && { _SUCCESS: "" }) });
    expect(/^PUT .*_SUCCESS$/.test(log.at(-1))).toBe(isMarked);
    expect(await openUploads()).toEqual([]);
  });

  test("a large object goes in parts, through lost answers and errors of the server", async () => {
    const xml = file(`<r>${repeat(20, (i) => `<t>${noise(i + 1, 1e6)}</t>`)}</r>`);
    const spec = { each: "//t", output: "big.jsonl" };
    const faults = [
      [/partNumber=1&/, (response) => response.writeHead(503).end()],
      [/partNumber=2&/, () => "lose"],
      [/^POST .*uploadId/, (response) => response.end("<Error><Code>InternalError</Code></Error>")],
      [/^POST .*uploadId/, () => "lose"],
    ];
    fault = (line, response) => {
      const index = faults.findIndex(([pattern]) => pattern.test(line));
      return index >= 0 && faults.splice(index, 1)[0][1](response);
    };
    const objects = await objectsIn(await written(xml, spec, { home: newHome() }));
    expect(objects["big.jsonl"] === treeOf(await written(xml, spec))["big.jsonl"]).toBe(true);
    expect([faults, log.some((line) => line.includes("partNumber=3&"))]).toEqual([[], true]);
  });

  test("a failed run aborts its uploads, and leaves the older objects", async () => {
    const spec = { ...TABLE, output: "x.csv", rowsPerFile: 2, replace: true };
    const home = await written(shop(3), spec, { home: newHome() });
    const before = await objectsIn(home);
    await expect(written(`${shop(9)}<`, spec, { home, chunkSize: 100 })).rejects.toMatchObject({ exitCode: 1 });
    fault = (line, response) => /x-00003.*partNumber/.test(line) && response.writeHead(403).end();
    await expect(written(shop(9), spec, { home })).rejects.toThrow(
      /^cannot write s3:.*x-00003.csv: the server answered 403/,
    );
    expect([await objectsIn(home), await openUploads()]).toEqual([before, []]);
  });

  test("the parts of an earlier run are refused, or removed under replace", async () => {
    const spec = { ...TABLE, output: "x.csv", rowsPerFile: 1 };
    const home = await written(shop(5), spec, { home: newHome() });
    await expect(written(shop(2), spec, { home })).rejects.toThrow("earlier run");
    await written(shop(2), { ...spec, replace: true }, { home });
    expect(Object.keys(await objectsIn(home))).toEqual(["_SUCCESS", "x-00001.csv", "x-00002.csv"]);
    expect(await openUploads()).toEqual([]);
  });

  test("a missing bucket, a wrong secret, an input and a database are named", async () => {
    const to = (output, input = file(shop(1))) => shown({ convert: { output } }, input);
    expect(await to("s3://no-bucket/x.parquet")).toContain(
      "cannot write s3://no-bucket/x.parquet: the server answered 404",
    );
    expect(await to("s3://lake/x.sqlite")).toContain("cannot hold sqlite");
    await swift.put("lake/in.csv", shop(1));
    expect(await to("s3://lake/in.csv", "s3://lake/in.csv")).toContain("is also an input");
    vi.stubEnv("AWS_SECRET_ACCESS_KEY", "wrong-secret");
    expect(await to("s3://lake/x.parquet")).toContain("403 Forbidden (SignatureDoesNotMatch)");
  });
});
