import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { cli, file, folder, has, read, repeat, shown } from "../support";
import { noise, packed } from "./packing";
import { status, webServer } from "./web-server";

const COUNT = 20_000;
const DUMP = `<r>${repeat(COUNT, (i) => `<a n="${i}">é${noise(i, 30)}</a>\n`)}</r>`;
const SIZE = Buffer.byteLength(DUMP);
const FILES = { "d.xml": DUMP, "d.xml.gz": gzipSync(DUMP), "empty.xml": "" };
const TOTALS = { results: { n: "count(//a)", sum: "sum(//@n)", last: `//a[@n = ${COUNT - 1}]` } };
const RIGHT = `{"n":${COUNT},"sum":${(COUNT * (COUNT - 1)) / 2},"last":["é${noise(COUNT - 1, 30)}"]}`;
const KINDS = [
  ["d.xml", true],
  ["d.xml.gz", true],
  ["d.xml", false],
];
const totals = (url, options) => shown(TOTALS, [url].flat(), { chunkSize: 400_000, ...options });

test.each(KINDS)("%s, with ranges %s, obeys the law", async (name, ranges) => {
  const { url, log, sent } = await webServer(FILES, { ranges });
  expect(await totals(`${url}/${name}`, { chunkSize: undefined })).toBe(RIGHT);
  if (!ranges) expect([log.length, sent()]).toEqual([1, SIZE]);
  for (const options of [{ chunkSize: 90_000, workers: 2 }, { engine: "saxes" }, { read: { onError: "skip" } }])
    expect(await totals(`${url}/${name}`, options)).toBe(RIGHT);
});

test("groups, long records and damage are read as from a file", async () => {
  const long = `<a n="0"><!--${"<a n='1'/>".repeat(40_000)}--></a>`;
  const groups = repeat(
    30,
    (g) => `<g k="${g}">${repeat(300, (i) => `<a n="${i}">${noise(i, 40)}</a>`)}${g % 9 ? "" : long}</g>\n`,
  );
  const xml = `<r>${groups.replace('<g k="20">', '<g k="20"><a>&</a>')}</r>`;
  const { url } = await webServer({ "in.xml": xml });
  const pipeline = { results: { sum: "sum(//a/(@n * ../@k))" } };
  for (const read of [{}, { onError: "skip", recordDepth: 3 }]) {
    const local = await shown(pipeline, file(xml), { read });
    expect(await shown(pipeline, `${url}/in.xml`, { read, chunkSize: 100_000 })).toBe(local);
  }
});

test.skipIf(!has("zip") || !has("7z")).each(["zip in.zip", "7z a -mx=1 -ms=off in.7z"])(
  "%s: a member is read without the rest",
  async (command) => {
    const name = command.split(" ").at(-1);
    const files = { "a.xml": `<a>${noise(1, 1e6)}</a>`, "b é.xml": "<t>b</t>", "c.xml": `<a>${noise(2, 1e6)}</a>` };
    const bytes = readFileSync(packed(files, `${command} *.xml`, name));
    for (const ranges of [true, false]) {
      const { url, sent } = await webServer({ [name]: bytes }, { ranges });
      expect(await shown({ results: { t: "/t/source-file()" } }, [`${url}/${name}/b%20é.xml?key=1`])).toBe(
        `{"t":["${url}/${name}/b é.xml"]}`,
      );
      if (ranges) expect(sent()).toBeLessThan(bytes.length / 4);
    }
  },
);

describe.each(KINDS)("%s, with ranges %s,", (name, ranges) => {
  test("goes on after a dropped connection, a 429, a 503 and a stall", { tags: "long" }, async () => {
    const faults = { 1: { cutAt: 70_000 }, 3: { cutAt: 80_000, stalls: true } };
    const { url, log } = await webServer(FILES, {
      ranges,
      fault: (_, response, n) =>
        n === 2 ? status(response, name === "d.xml" ? 429 : 503, { "retry-after": "0" }) : faults[n],
    });
    expect(await totals(`${url}/${name}`, { stallTimeout: 0.2, chunkSize: 1e7 })).toBe(RIGHT);
    if (ranges) expect(log[3].headers.range).toMatch(/^bytes=80000-/);
  });

  test.each([true, false])("is an error if it changes, and the server checks %s", async (checks) => {
    const { url } = await webServer(FILES, {
      ranges,
      checks,
      fault: (_, __, n) => (n > 1 ? { etag: '"v2"' } : { cutAt: 70_000 }),
    });
    expect(await totals(`${url}/${name}`, { read: { onError: "skip" } })).toContain(
      `${name} changed while it was being read`,
    );
  });

  test("is never skipped when the server stays away", async () => {
    const { url } = await webServer(FILES, { ranges, fault: (_, response, n) => n > 2 && status(response, 500) });
    const outcome = await totals([`${url}/${name}`, `${url}/${name}`], { retries: 0, read: { onError: "skip" } });
    expect(outcome).toMatch(/^error 1: http:.*: the server answered 500 Internal Server Error/);
  });
});

test("a change shows without any validator, by the bytes that come again", async () => {
  const fault = (_, __, n) => (n > 1 ? { body: DUMP.replace('"5"', '"6"') } : { cutAt: 70_000 });
  const { url } = await webServer(FILES, { ranges: false, etag: null, fault });
  expect(await totals(`${url}/d.xml`)).toContain("changed while it was being read");
});

test("a stall, a 404, a 403 and a login page are named", async () => {
  const page = '<!DOCTYPE html>\n<html><body><input type="password"></body></html>';
  const { url } = await webServer(
    { ...FILES, sso: page },
    {
      fault: ({ url }, response) =>
        url === "/slow" ||
        (url === "/private" && status(response, 403)) ||
        (url === "/loop" && status(response, 302, { location: "/loop" })) ||
        (url === "/local" && status(response, 302, { location: "file:///d.xml" })) ||
        (url === "/export.xml" && status(response, 302, { location: "/sso?token=hidden" })) || {
          ranges: !url.startsWith("/sso"),
          headers: { "content-type": "text/html" },
        },
    },
  );
  for (const [path, message] of Object.entries({
    slow: "the server sent nothing for 0.1 s",
    "none.zip/a.xml": "the server answered 404 Not Found",
    private: "the server answered 403 Forbidden",
    loop: "more than 10 redirects",
    local: "no http or https URL",
    "export.xml": `a login page in place of the data (status 200, from ${url}/sso)`,
    "empty.xml": "the input is empty",
  }))
    expect(await totals(`${url}/${path}`, { retries: 0, stallTimeout: path === "slow" ? 0.1 : 30 })).toContain(message);
  expect(await totals(`${url}/d.xml`)).toBe(RIGHT);
});

test.each([
  ["d.xml", "gzip", gzipSync(DUMP)],
  ["d.xml.gz", "gzip", FILES["d.xml.gz"]],
  ["d.xml.gz", "gzip", gzipSync(FILES["d.xml.gz"])],
  ["d.xml.gz", "deflate", deflateSync(FILES["d.xml.gz"])],
  ["d.xml", "br", brotliCompressSync(DUMP, { params: { 1: 1 } })],
])("%s with the Content-Encoding %s", async (name, encoding, body) => {
  const { url } = await webServer(
    { [name]: body },
    { headers: { "content-encoding": encoding, "transfer-encoding": "chunked" } },
  );
  expect(await totals(`${url}/${name}`)).toBe(RIGHT);
});

test("credentials follow a redirect on their own host, and to no other", async () => {
  const other = await webServer(FILES);
  const home = await webServer(
    {},
    { fault: ({ url }, response) => status(response, 302, { location: url === "/a" ? "/b" : `${other.url}/d.xml` }) },
  );
  expect(await totals(`${home.url.replace("//", "//ann:p%40ss@")}/a`)).toBe(RIGHT);
  expect(home.log.map(({ headers }) => headers.authorization)).toEqual(Array(2).fill(`Basic ${btoa("ann:p@ss")}`));
  expect(other.log.filter(({ headers }) => headers.authorization)).toEqual([]);
});

test("a link from a redirect that has expired is asked for again", async () => {
  let valid = 0;
  const fault = ({ url }, response, n) => {
    if (n === 3) valid++;
    if (url === "/a") return status(response, 302, { location: `/d.xml?until=${valid}` });
    return !url.endsWith(`=${valid}`) && status(response, 403);
  };
  expect(await totals(`${(await webServer(FILES, { fault })).url}/a`)).toBe(RIGHT);
});

test("a document causes no request, and its DTD is given", async () => {
  const files = { "x.dtd": '<!ENTITY e "fetched">' };
  const { url, log } = await webServer(files);
  files["a.xml"] = `<!DOCTYPE t SYSTEM "${url}/x.dtd"><t>&e;</t>`;
  expect(await shown({ results: { t: "/t" } }, `${url}/a.xml`)).toContain("--dtd FILE");
  expect(await shown({ results: { t: "/t" } }, `${url}/a.xml`, { read: { dtd: file('<!ENTITY e "own">') } })).toBe(
    '{"t":["own"]}',
  );
  expect(new Set(log.map((entry) => entry.url))).toEqual(new Set(["/a.xml"]));
});

test("a run resumes under a new signature, and no secret is shown or stored", { tags: "long" }, async () => {
  let [isDown, etag] = [true, '"v1"'];
  const fault = ({ headers }, response) =>
    isDown && Number(/\d+/.exec(headers.range)) > SIZE / 2 ? status(response, 503) : { etag };
  const { url, log } = await webServer(FILES, { fault });
  const cwd = folder();
  const signed = (n) => `${url.replace("//", "//ann:SECRET@")}/d.xml?signature=SECRET${n}`;
  const fields = ["-f", "n=@n", "-f", "from=source-file()", "-o", "out.csv"];
  const extract = (n) =>
    cli(
      [
        "extract",
        "//a",
        signed(n),
        ...fields,
        "--checkpoint",
        "ck",
        "--chunk-size",
        "100k",
        "--retries",
        "0",
        "--explain",
        "--stats",
      ],
      { cwd },
    );
  const first = await extract(1);
  expect(first.stderr).toContain("503 Service Unavailable");
  const stored = readdirSync(join(cwd, "ck")).map((name) => read(cwd, "ck", name));
  [isDown, etag] = [false, '"v2"'];
  expect((await extract(2)).stderr).toContain("has changed");
  [log.length, etag] = [0, '"v1"'];
  const second = await extract(2);
  expect(read(cwd, "out.csv")).toBe(`n,from\r\n${repeat(COUNT, (i) => `${i},${url}/d.xml\r\n`)}`);
  expect(log.slice(1).every(({ headers }) => Number(/\d+/.exec(headers.range)) > SIZE / 3)).toBe(true);
  const others = await Promise.all([cli(["inspect", signed(3), "--pipeline"]), cli(["query", signed(4)])]);
  expect(JSON.stringify([first, second, stored, others])).not.toContain("SECRET");
});

test.skipIf(!has("openssl"))("over TLS, a certificate must be trusted", async () => {
  const command =
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  const cert = packed({}, command, "cert");
  const { url } = await webServer(FILES, { tls: { cert: read(cert), key: read(cert, "../key") } });
  expect(await totals(`${url}/d.xml`)).toMatch(/no secure connection.*self-signed.*NODE_EXTRA_CA_CERTS/s);
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: cert };
  expect(await cli(["query", "count(//a)", `${url}/d.xml`], { env })).toMatchObject({
    status: 0,
    stdout: `${COUNT}\n`,
  });
});

test.each([
  ["ignores the range", { ranges: false }],
  ["sends it in chunks", { headers: { "transfer-encoding": "chunked" } }],
])("a server that later %s gives the same", async (_, later) => {
  const { url } = await webServer(FILES, { fault: (_, __, n) => n > 1 && later });
  expect(await totals(`${url}/d.xml`)).toBe(RIGHT);
});

const NOW = new Date().toUTCString();
describe.each([
  ["no validator", { etag: null }],
  ["a weak ETag", { etag: 'W/"v1"' }],
  ["a date of just now", { etag: null, headers: { date: NOW, "last-modified": NOW } }],
])("a server with ranges and %s", (_, options) => {
  const changed = DUMP.replaceAll('n="1', 'n="2');

  test("gives all the bytes in one reply, so a change cannot mix two versions", async () => {
    const { url, log } = await webServer(FILES, { ...options, fault: (_, __, n) => n > 2 && { body: changed } });
    expect(await totals(`${url}/d.xml`)).toBe(RIGHT);
    expect(log.slice(1).map(({ bytes }) => bytes)).toEqual([SIZE]);
  });

  test.each([
    [DUMP, RIGHT],
    [changed, "changed while it was being read"],
  ])("is checked against the bytes before a dropped connection (%#)", async (body, expected) => {
    const fault = (_, __, n) => (n === 2 ? { cutAt: 100_000 } : n > 2 && { body });
    expect(await totals(`${(await webServer(FILES, { ...options, fault })).url}/d.xml`)).toContain(expected);
  });

  test("must give the same bytes to each pass", async () => {
    const pipeline = { results: { n: "count(//a[@n > avg(//@n)])" } };
    const steady = await webServer(FILES, options);
    expect(await shown(pipeline, `${steady.url}/d.xml`)).toBe(`{"n":${COUNT / 2}}`);
    const fault = (_, __, n) => n === steady.log.length && { body: changed };
    const { url } = await webServer(FILES, { ...options, fault });
    expect(await shown(pipeline, `${url}/d.xml`)).toContain("changed while it was being read");
  });
});

test("an old date is a strong validator, and a small file needs none", async () => {
  const date = "Mon, 01 Jan 2024 00:00:00 GMT";
  const old = await webServer(FILES, { etag: null, headers: { "last-modified": date } });
  expect(await totals(`${old.url}/d.xml`)).toBe(RIGHT);
  for (const { headers } of old.log.slice(1))
    expect(headers).toMatchObject({ range: expect.any(String), "if-unmodified-since": date });
  const small = await webServer({ "a.xml": "<t>1</t>" }, { etag: null });
  expect(await shown({ results: { t: "/t" } }, `${small.url}/a.xml`)).toBe('{"t":["1"]}');
  expect(small.log).toHaveLength(1);
});
