// Small files are read many to a task. With a chunk size below theirs each has a task of its own, which is the reference.
import { execSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { folder, has, needsBuild, read, repeat, shown } from "../support";
import { packed } from "./packing";

const record = (n) => `<a id="${n % 7}"><v>${n}</v><w>é${n % 3}</w></a>`;
const list = (n, more = "") => `<r>\n${repeat(3, (i) => `  ${record(n + i)}\n`)}${more}</r>\n`;
const BOMB = `<!DOCTYPE r [<!ENTITY a "${"x".repeat(4000)}"><!ENTITY b "${"&a;".repeat(4000)}">]>`;
const SOUND = [
  list,
  record,
  (n) => `\uFEFF<?xml version="1.0"?>\r\n${list(n).replaceAll("\n", "\r\n")}`,
  (n) => Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${list(n)}`, "latin1"),
  (n) => Buffer.from(`\uFEFF${list(n)}`, "utf16le"),
  (n) => `<!DOCTYPE r [<!ENTITY e "${n}"><!ATTLIST a k CDATA "k${n}">]>${list(n, "<a><v>&e;</v></a>")}`,
  (n) => `<!DOCTYPE r [<!ENTITY e "${record(n).replaceAll('"', "'")}">]>${list(n, "&e;")}`,
  (n) => `<!DOCTYPE r SYSTEM "none.dtd">${list(n)}<!-- after -->`,
  (n) => `<?xml version="1.1"?>${list(n)}`,
  (n) => `<r xmlns:p="urn:${n}"><g p:k="${n}">${record(n)}</g></r>`,
  (n) => `${list(n)}<?xml version="1.0"?>${list(n + 1)}`,
  (n) => gzipSync(list(n)),
];
const DAMAGED = [
  () => "",
  (n) => list(n).slice(0, -9),
  (n) => list(n, "  <a><v>&</v></a>\n"),
  (n) => list(n, "  <a><v>x</v></a>\n"),
  (n) => list(n, "<a><v>&e;</v></a>"),
  (n) => list(n, "<a><p:v/></a>"),
  (n) => `${list(n)}junk`,
  (n) => `<!-- ${n} -->`,
  (n) => record(n).replace("</v>", "</x>"),
  (n) => gzipSync(list(n)).subarray(0, -3),
  () => Buffer.from("504b0304", "hex"),
];
const PIPELINES = [
  { results: { n: "count(//a)", sum: "sum(//v)", most: "max(//v)", k: "//@k" } },
  { results: { most: "max(//v | //w)" } },
  { results: { fifth: "(//a)[5]/v", files: "distinct-values(//a/source-file())" } },
  { results: { structure: "structure(every-node())" } },
  { tables: { t: { each: "//a", fields: { v: { select: "v", type: "integer" }, w: "w" }, format: "csv" } } },
  { tables: { t: { each: "//a", fields: { file: "source-file()", row: "row-number()" }, limit: 9 } } },
  { tables: { t: { each: "//a", group: { w: "w" }, fields: { sum: "sum(v)", least: "min(v)" } } } },
  { tables: { t: { each: "//a[v > 20]", format: "xml", ancestors: true } } },
  { constraints: { ids: { unique: "//a", fields: ["@id"] } } },
  { format: {} },
  { convert: { output: "-", format: "jsonl", record: "a" } },
];
const filesOf = (kinds) => Object.fromEntries(kinds.map((kind, i) => [`${100 + i}.xml`, kind(7 * i)]));

test("a bundle gives what its files give one by one, with their errors, places and rejects", {
  tags: "long",
}, async () => {
  const kind = fc.oneof(
    { arbitrary: fc.constantFrom(...SOUND), weight: 6 },
    { arbitrary: fc.constantFrom(...DAMAGED), weight: 1 },
  );
  const property = fc.asyncProperty(
    fc.array(kind, { minLength: 2, maxLength: 12, size: "max" }),
    fc.constantFrom(...PIPELINES),
    fc.boolean(),
    fc.constantFrom({}, { chunkSize: 700 }, { engine: "saxes" }),
    async (kinds, pipeline, skips, variant) => {
      const input = folder(filesOf(kinds));
      const rejects = join(folder(), "rejects.jsonl");
      const outcome = async (options) => {
        let bytes;
        const onStats = (stats) => (bytes = pipeline.tables?.t.limit || pipeline.results?.fifth ? 0 : stats.bytes);
        const text = await shown(pipeline, input, {
          ...options,
          onStats,
          read: skips ? { onError: "skip", rejects } : {},
        });
        expect(text).not.toMatch(/^error 2/);
        return [text, bytes, skips && text.includes(" skipped") && read(rejects)];
      };
      expect(await outcome(variant)).toEqual(await outcome({ chunkSize: 1 }));
    },
  );
  await fc.assert(property, { seed: Number(process.env.SEED ?? 15), numRuns: Number(process.env.RUNS ?? 100) });
});

test("hundreds of files take a few tasks, and a place names its own file", async () => {
  const files = filesOf(Array.from({ length: 800 }, () => record));
  let chunks;
  const onStats = (stats) => (chunks = stats.chunks);
  expect(await shown({ results: { sum: "sum(//v)" } }, folder(files), { onStats })).toBe(`{"sum":${7 * 400 * 799}}`);
  expect(chunks).toBeLessThan(5);
  const input = folder({
    "1.xml": list(0),
    "2.xml": `\uFEFF<r>é${record(3)}</r>`,
    "3.xml": `<r>\n\n ${record(3)}</r>`,
  });
  expect(await shown({ constraints: { ids: { unique: "//a", fields: ["@id"] } } }, `${input}/*.xml`)).toMatch(
    /^3.xml:3:2: .*2.xml:1:5/,
  );
});

test("what entities may expand to is bound by each file, and not by its bundle", async () => {
  const padding = Object.fromEntries(Array.from({ length: 9 }, (_, i) => [`${i}.xml`, `<r>${" ".repeat(20_000)}</r>`]));
  expect(await shown({ results: { n: "count(/r)" } }, folder({ ...padding, "z.xml": `${BOMB}<r>&b;</r>` }))).toContain(
    "--max-amplification",
  );
});

test.skipIf(!has("zip"))("a file that turns out to be an archive, or large, keeps its place", async () => {
  const zip = readFileSync(packed({ "x.xml": "<v>x</v>", "y.xml": "<v>y</v>" }, "zip in.zip x.xml y.xml", "in.zip"));
  const odd = { 3: zip, 4: gzipSync(`<v>big<!--${" ".repeat(600_000)}--></v>`), 20: zip };
  const input = folder(filesOf(Array.from({ length: 30 }, (_, i) => () => odd[i] ?? `<v>${i}</v>`)));
  const v = Array.from({ length: 30 }, (_, i) => (i === 4 ? "big" : odd[i] ? ["x", "y"] : `${i}`)).flat();
  for (const options of [{}, { chunkSize: 1000 }, { chunkSize: 7000, workers: 2 }])
    expect(JSON.parse(await shown({ results: { v: "//v" } }, input, options))).toEqual({ v });
});

test.skipIf(!has("tar")).each(["in", "in.tar"])("a run over %s resumes between two bundles", async (name) => {
  needsBuild();
  const files = Object.entries(filesOf(Array.from({ length: 200 }, () => list))).map(([path, xml]) => [
    `in/${path}`,
    xml,
  ]);
  const cwd = folder(Object.fromEntries(files));
  execSync("tar --sort=name -cf in.tar in", { cwd });
  const pipeline = { tables: { t: { each: "//a", fields: { v: "v" }, output: join(cwd, "out.csv") } } };
  const stop = new AbortController();
  const options = { checkpoint: join(cwd, "ck"), chunkSize: 3000 };
  const onProgress = ({ bytes, total }) => bytes > total / 3 && stop.abort();
  expect(await shown(pipeline, join(cwd, name), { ...options, signal: stop.signal, onProgress })).toContain("aborted");
  let resumed;
  await shown(pipeline, join(cwd, name), {
    ...options,
    chunkSize: 5000,
    onStats: (stats) => (resumed = stats.resumed),
  });
  expect(resumed).toBeGreaterThan(5000);
  expect(read(cwd, "out.csv")).toBe(`v\r\n${repeat(200, (i) => repeat(3, (k) => `${7 * i + k}\r\n`))}`);
});
