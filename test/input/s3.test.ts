import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { load } from "xmlsluice";
import { S3Request } from "../../src/input/remote/s3";
import { file, folder, has, repeat, shown } from "../support";
import { noise, packed } from "./packing";
import { environment, HAS_SWIFT, KEYS, startSwift } from "./swift";
import { status, webServer } from "./web-server";

const DUMP = `<r>${repeat(60_000, (i) => `<t>${i}</t>\n`)}</r>`;
const REQUEST_CHANNELS = ["http.client.request.start", "undici:request:create"];
const SUM = { results: { sum: "sum(//t)" } };
const TEXTS = { results: { t: "//t" } };

afterEach(() => vi.unstubAllEnvs());

describe.skipIf(!HAS_SWIFT || !has("zip"))("with Swift on loopback, which checks signatures", { tags: "long" }, () => {
  let server;
  const put = (...request) => server.put(...request);
  let endpoint;

  beforeAll(async () => {
    server = await startSwift();
    endpoint = server.endpoint;
    await put("dumps");
    const objects = {
      "big.xml": DUMP,
      "odd/a+b (é) 100%?.xml": "<t>odd</t>",
      "site.zip": readFileSync(packed({ "a.xml": "<t>a</t>", "b.xml": "<broken>" }, "zip site.zip *", "site.zip")),
      "days/notes.txt": "text",
      "days/sub/7.xml.gz": gzipSync("<t>7</t>"),
      "days/untyped": '<?xml version="1.0"?><t>8</t>',
      "control/a\x01 b+c.xml": "<t>control</t>",
      "days2/9.xml": "<t>9</t>",
      ...Object.fromEntries([1, 2, 3, 4, 5, 6].map((i) => [`days/${i}.xml`, `<t>${i}</t>`])),
    };
    for (const [key, body] of Object.entries(objects)) await put(`dumps/${key}`, body);
  }, 60_000);
  beforeEach(() => environment({ ...KEYS, AWS_ENDPOINT_URL: endpoint }));
  afterAll(() => server?.stop());

  test("workers fetch their own ranges of an object", { tags: "long" }, async () => {
    for (const options of [{}, { workers: 2, chunkSize: 200_000 }, { engine: "saxes" }])
      expect(await shown(SUM, "s3://dumps/big.xml", options)).toBe(`{"sum":${30_000 * 59_999}}`);
  });

  test("load fetches only the objects whose ETag is new", async () => {
    const day = (n, value) => put(`dumps/feed/${n}.xml`, `<items><item id="${n}" value="${value}"/></items>`);
    for (const n of [1, 2, 3]) await day(n, "old");
    const spec = { output: join(folder(), "x.sqlite"), key: "@id" };
    await load("s3://dumps/feed/*.xml", spec, { workers: 0 });
    await day(2, "new");
    const paths = [];
    const onRequest = ({ request }) => paths.push(request.path);
    for (const name of REQUEST_CHANNELS) subscribe(name, onRequest);
    const { files, records } = (await load("s3://dumps/feed/*.xml", spec, { workers: 0 })).load;
    for (const name of REQUEST_CHANNELS) unsubscribe(name, onRequest);
    const objects = paths.flatMap((path) => /feed\/\d\.xml/.exec(path) ?? []);
    expect([files.skipped.length, records.replaced, [...new Set(objects)]]).toEqual([2, 1, ["feed/2.xml"]]);
  });

  test.each([
    ["days/", "12345678"],
    ["days", "12345678"],
    ["days*/*.xml", "1234569"],
    ["days/**/[67].xml*", "67"],
    ["days/{2,4}.xml", "24"],
    ["days/{5..3}.xml", "543"],
    ["control/", "control"],
    ["control/*b+c.xml", "control"],
    ["odd/", "odd"],
    ["odd/a+b (é) 100%?.xml", "odd"],
    ["site.zip/a.xml", "a"],
    ["s*.zip/a.*", "a"],
  ])("%s, through all the pages of a listing", async (key, expected) => {
    for (const chunkSize of [undefined, 4])
      expect(JSON.parse(await shown(TEXTS, `s3://dumps/${key}`, { chunkSize })).t.join("")).toBe(expected);
  });

  test.each([
    ["gzip", gzipSync],
    ["br", (text) => brotliCompressSync(text, { params: { 1: 1 } })],
  ])("listed objects with the Content-Encoding %s", async (encoding, compress) => {
    for (const [name, padding] of [
      ["1.xml", 0],
      ["2", 0],
      ["3.xml", 200_000],
      ["4.xml", 700_000],
    ]) {
      const xml = `<?xml version="1.0"?><t>${name[0]}<!--${noise(1, padding)}--></t>`;
      await put(`dumps/${encoding}/${name}`, compress(xml), { "content-encoding": encoding });
    }
    for (const key of [`${encoding}/*`, `${encoding}/`])
      expect(await shown(TEXTS, `s3://dumps/${key}`)).toBe('{"t":["1","2","3","4"]}');
  });

  test("what is missing and a wrong secret are named, and the secret is not", async () => {
    expect(await shown(TEXTS, "s3://dumps/none.xml")).toContain("404 Not Found (NoSuchKey)");
    expect(await shown(TEXTS, "s3://no-bucket/a/")).toContain("404 Not Found (NoSuchBucket)");
    expect(await shown(TEXTS, "s3://dumps/*.none")).toContain("no object matches");
    vi.stubEnv("AWS_SECRET_ACCESS_KEY", "wrong-secret");
    const refused = await shown(TEXTS, "s3://dumps/big.xml");
    expect(refused).toContain("403 Forbidden (SignatureDoesNotMatch)");
    expect(refused).not.toContain("wrong-secret");
  });

  test("a profile gives the keys", async () => {
    const stored = `[default]\naws_access_key_id = other\n[work]\r\n${Object.entries(KEYS)
      .map(([name, value]) => `${name.toLowerCase()} = ${value}`)
      .join("\r\n")}`;
    environment({ AWS_ENDPOINT_URL_S3: endpoint, AWS_PROFILE: "work", AWS_SHARED_CREDENTIALS_FILE: file(stored) });
    expect(await shown(TEXTS, "s3://dumps/days/1.xml")).toBe('{"t":["1"]}');
  });

  test("an object that is replaced midway is an error", async () => {
    await put("dumps/moving.xml", DUMP);
    const replacing = {
      [Symbol.asyncIterator]: async function* () {
        await put("dumps/moving.xml", DUMP.replace("59999", "00000"));
        yield "<t>0</t>";
      },
    };
    expect(await shown(SUM, [replacing, "s3://dumps/moving.xml"])).toContain(
      "moving.xml changed while it was being read",
    );
  });
});

test("without keys a bucket is asked unsigned", async () => {
  const { url, log } = await webServer({ "open/a.xml": "<t>1</t>" });
  environment({ AWS_ENDPOINT_URL: url });
  expect(await shown(TEXTS, "s3://open/a.xml")).toBe('{"t":["1"]}');
  expect(log.map(({ url, headers }) => [url, headers.authorization])).toEqual([["/open/a.xml", undefined]]);
});

test("the region is learnt from a refusal, and a signature does not follow a redirect to another host", async () => {
  const other = await webServer({ "a.xml": "<t>1</t>" });
  const fault = ({ headers }, response) =>
    headers.authorization.includes("/eu-north-1/")
      ? status(response, 307, { location: `${other.url}/a.xml` })
      : status(response, 301, { "x-amz-bucket-region": "eu-north-1" });
  const { url, log } = await webServer({}, { fault });
  environment({ ...KEYS, AWS_SESSION_TOKEN: "made-up-token", AWS_ENDPOINT_URL: url });
  expect(await shown(TEXTS, "s3://moved/a.xml")).toBe('{"t":["1"]}');
  expect(log[1].headers["x-amz-security-token"]).toBe("made-up-token");
  expect(Object.keys(other.log[0].headers).filter((name) => /authorization|amz/.test(name))).toEqual([]);
});

test("a listing that breaks off is an error", async () => {
  const page =
    "<ListBucketResult><IsTruncated>true</IsTruncated><Contents><Key>a.xml</Key><Size>1</Size></Contents></ListBucketResult>";
  environment({ AWS_ENDPOINT_URL: (await webServer({ cut: page })).url });
  expect(await shown(TEXTS, "s3://cut/")).toContain("the listing is incomplete");
});

test.each([
  ["<EncodingType>url</EncodingType>", "a+b%2B.xml"],
  ["", "a b+.xml"],
])("keys are decoded only if the listing says that they are encoded (%#)", async (field, key) => {
  const page = `<ListBucketResult><Contents><Key>${key}</Key><Size>8</Size></Contents>${field}</ListBucketResult>`;
  const { url, log } = await webServer({ b: page, "b/a b+.xml": "<t>1</t>" });
  environment({ AWS_ENDPOINT_URL: url });
  expect(await shown(TEXTS, "s3://b/")).toBe('{"t":["1"]}');
  expect(log[0].url).toContain("encoding-type=url");
  // The listing has no ETag, so no range is asked for.
  expect(log[1].headers.range).toBeUndefined();
});

// These only work out the URL, and send no request.
describe("the endpoint", () => {
  const SERVICES = `[services local]
dynamodb =
  endpoint_url = http://127.0.0.1:1
s3 =
  # a comment
  endpoint_url = http://127.0.0.1:2
sts =
  endpoint_url = http://127.0.0.1:3
[services other]
sts =
  endpoint_url = http://127.0.0.1:3
`;
  function hostFor(settings, variables) {
    environment({ AWS_CONFIG_FILE: file(`${SERVICES}[default]\n${settings}`), ...variables });
    return new S3Request("s3://b/k").url.host;
  }
  const BOTH = "endpoint_url = http://127.0.0.1:4\nservices = local";

  test.each([
    [BOTH, {}, "127.0.0.1:2"],
    ["  services = local\n  region = eu-north-1", {}, "127.0.0.1:2"],
    [BOTH.replace("local", "other"), {}, "127.0.0.1:4"],
    [BOTH, { AWS_ENDPOINT_URL: "http://127.0.0.1:5" }, "127.0.0.1:5"],
    [BOTH, { AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: "true" }, "b.s3.us-east-1.amazonaws.com"],
    [`${BOTH}\nignore_configured_endpoint_urls = True`, {}, "b.s3.us-east-1.amazonaws.com"],
  ])("of %j with %j is %s", (settings, variables, host) => {
    expect(hostFor(settings, variables)).toBe(host);
  });

  test("is an error if its section is missing", () => {
    expect(() => hostFor("services = none")).toThrow("[services none]");
  });
});
