import { spawnSync } from "node:child_process";
import { copyFileSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { noise, packed } from "../input/packing";
import { CORPUS, file, folder, has, lawful, repeat, search, shown, withNotes } from "../support";

const ALLOW = { read: { allowTruncated: true } };
const ROWS = { tables: { t: { each: "//i", fields: { n: "@n" }, format: "tsv" } } };
const numbers = (count) => `n\n${repeat(count, (i) => `${i}\n`)}`;
const record = (i) => `<i n="${i}"><t k='>'>é😀 &amp; <![CDATA[<i>]]></t><u/></i>`;

test("a cut at any byte keeps just the records that are complete", { tags: "long" }, async () => {
  const head = `<?xml version="1.0"?>\n<!DOCTYPE r [<!ENTITY e "x">]>\n<r>\n${repeat(4, (i) => `${record(i)}\n`)}`;
  const xml = Buffer.from(`${head}<!-- <i> --><?p <i>?>${record(4)}\n${record(5)}</r>\n<!-- end -->`);
  for (let end = 0; end <= xml.length; end++) {
    const start = xml.subarray(0, end);
    const right = numbers(start.toString().split("<u/></i>").length - 1);
    const path = file(start);
    for (const variant of [{}, { chunkSize: 1 + (end % 90), engine: end % 3 ? "auto" : "saxes" }])
      expect(
        await shown(ROWS, path, {
          read: { allowTruncated: true, recordDepth: end < head.length ? 2 : undefined },
          ...variant,
        }),
        `${end}`,
      ).toBe(right);
  }
});

test("stderr and the statistics say where it ended, and every kind of output is whole", async () => {
  const xml = `<rss><channel><title>T</title>\n${repeat(9, (i) => `${record(i)}\n`)}<i n="9"><t>é`;
  const { length } = Buffer.from(xml);
  expect(await withNotes(ROWS, xml, ALLOW)).toBe(
    `${numbers(9)}\nwarning: in.xml:11:14: the input ends early, at byte ${length}; the last 14 bytes are no whole record, and left out`,
  );
  let truncated;
  await shown(ROWS, file(xml), { ...ALLOW, onStats: (stats) => ({ truncated } = stats) });
  expect(truncated).toMatchObject([{ offset: length, dropped: 14 }]);
  const whole = file(xml.replace('<i n="9"><t>é', "</channel></rss>"));
  for (const pipeline of [
    { format: {} },
    { convert: { output: "-", format: "jsonl" } },
    { results: { n: "count(//*)", last: "//channel/i[last()]/@n" } },
  ])
    expect(await lawful(pipeline, xml, ALLOW)).toBe(await shown(pipeline, whole));
  expect(await shown(ROWS, file(xml))).toContain("--allow-truncated");
  expect(await shown(ROWS, file(Buffer.from(xml).subarray(0, -1)))).toContain("--allow-truncated");
});

test("a comment that has lost its end is no truncation", async () => {
  const outcome = await lawful(ROWS, `<r>${record(0)}<!-- x ${record(1)}</r>\n`, ALLOW);
  expect(outcome).toContain("unexpected end of input inside a comment");
  expect(outcome).not.toContain("--allow-truncated");
});

test("it works with --repair, --on-error skip, UTF-16 and many files", async () => {
  const xml = `<r>\n<i n="0">&</i>\n<i n="x"><a></i>\n<i n="1"/>\n<i n="2"/>\n<i n="3">& é`;
  const read = { allowTruncated: true, repair: true, onError: "skip" };
  expect(await withNotes(ROWS, Buffer.from(xml).subarray(0, -1), { read })).toMatch(
    /^n\n0\n1\n2\n \[1 skipped.*\nrepaired a bare "&": 1,.*\nwarning: in.xml:6:/,
  );
  expect(
    await lawful(ROWS, Buffer.from(`\uFEFF<r>${repeat(3, record)}<i n="3">😀`, "utf16le").subarray(0, -1), ALLOW),
  ).toBe(numbers(3));
  const input = folder({
    "1.xml": record(0),
    "2.xml": record(7).slice(0, -6),
    "3.xml": "",
    "4.xml": `<r>${record(1)}${record(2)}<i`,
  });
  for (const chunkSize of [undefined, 5]) expect(await shown(ROWS, input, { ...ALLOW, chunkSize })).toBe(numbers(3));
});

describe.skipIf(!["bzip2", "xz", "zstd", "tar"].every(has))("a stream that is cut", () => {
  const XML = `<r>\n${repeat(5000, (i) => `<i n="${i}">${noise(i, 40)}</i>\n`)}</r>\n`;
  const through = (tool, input, flags) => spawnSync(tool, flags, { input, maxBuffer: 1e9 }).stdout;

  test.each(["gzip", "bzip2", "xz", "zstd"])("gives at least the records that %s gives", async (tool) => {
    const whole = through(tool, XML, ["-c", "-1"]);
    for (const end of [0.3, 0.62, 0.95]
      .map((share) => Math.floor(share * whole.length))
      .concat(whole.length - 1, whole.length - 7)) {
      const theirs = through(tool, whole.subarray(0, end), ["-dc"]).toString().split("</i>").length - 1;
      const notes = [];
      const path = file(whole.subarray(0, end));
      const rows = await shown(ROWS, path, { ...ALLOW, onNote: (note) => notes.push(note) });
      expect(rows).toBe(numbers(Math.max(rows.split("\n").length - 2, theirs)));
      expect(notes).toEqual([expect.stringContaining("ends early")]);
      expect(await shown(ROWS, path)).toContain("--allow-truncated");
    }
  });

  test("is not excused a wrong checksum", async () => {
    const bytes = gzipSync(XML);
    bytes[bytes.length - 6] ^= 1;
    expect(await shown(ROWS, file(bytes), ALLOW)).toContain("the checksum does not match");
  });

  test("keeps the members of a tar before the cut, and the records of the one in it", async () => {
    const files = { "a.xml": `<r>${repeat(3, record)}</r>`, "b.xml": `<r>${repeat(30, (i) => record(3 + i))}</r>` };
    const tar = readFileSync(packed(files, "tar -cf in a.xml b.xml", "in"));
    for (let end = 1024; end < 4096; end += 197) {
      const start = tar.subarray(0, end);
      const notes = [];
      const rows = await shown(ROWS, file(start), {
        read: { allowTruncated: true, recordDepth: 2 },
        onNote: (note) => notes.push(note),
      });
      expect([rows, notes.length]).toEqual([numbers(start.toString().split("<u/></i>").length - 1), 1]);
    }
  });
});

test.skipIf(!CORPUS).for([
  ["dblp-sample.xml", "/dblp/*", "@key"],
  ["medline16n0902.xml.gz", "//MedlineCitation", "PMID"],
  ["stackexchange-beer-Posts.xml", "//row", "@Id"],
  ["enwiki-pages-articles.xml.bz2", "//page", "title"],
  ["osm-waterloo.osm", "/osm/*", "@id"],
  ["discogs-releases.xml.gz", "//release", "@id"],
  ["uspto-ipg130416.xml", "/*", "@file"],
  ["JMdict_mini.xml", "//entry", "ent_seq"],
  ["marcxml-gpo-nbs-monograph.xml", "//record", "leader"],
])("%s, cut at random, gives a prefix of its rows", { tags: "long" }, async ([name, each, key], context) => {
  const sample = join(CORPUS, "samples", name);
  if (name.endsWith("bz2") && !has("bzip2")) context.skip();
  const stored = name.endsWith("bz2")
    ? spawnSync("bzip2", ["-dc", sample], { maxBuffer: 1e9 }).stdout
    : readFileSync(sample);
  const xml = name.endsWith("gz") ? gunzipSync(stored) : stored;
  const pipeline = { tables: { t: { each, fields: { key, size: "string-length()" } } } };
  const rowsOf = (bytes, options) => {
    const path = file(bytes);
    copyFileSync(join(dirname(sample), "dblp.dtd"), join(dirname(path), "dblp.dtd"));
    return shown(pipeline, path, { ...ALLOW, ...options });
  };
  const all = await rowsOf(xml.subarray(0, 1_200_000));
  expect(all.split("\n").length).toBeGreaterThan(3);
  const property = fc.asyncProperty(fc.noBias(fc.nat(Math.min(xml.length, 700_000))), async (end) => {
    const rows = await rowsOf(xml.subarray(0, end), { chunkSize: 100_000 });
    expect(all.startsWith(rows), rows.slice(-300)).toBe(true);
    if (end > 400_000) expect(rows).not.toBe("");
  });
  await fc.assert(property, search(3));
});
