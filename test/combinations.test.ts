// Many faults show only where two features meet. This draws a document whose records are known, damages some of them, and
// draws a container, the flags for dirty input, a command, an output and the cuts. The result must be the known records.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { DOMParser } from "@xmldom/xmldom";
import fc from "fast-check";
import { expect, test } from "vitest";
import { run, SluiceError } from "xmlsluice";
import { duck, lite } from "./convert/support";
import { packed } from "./input/packing";
import { folder, has, lines, read, repeat, search } from "./support";

/** The text around the records. */
const ENVELOPES = {
  "a plain list": ["<orders>", "</orders>"],
  "a header": ["<feed><header><source>shop</source></header>", "</feed>"],
  "two levels": ["<rss><channel><title>shop</title>", "</channel></rss>"],
};

/** An order that has only lines, and many of them, looks like a group of records to a survey of its shape. */
const SHAPES = {
  "only lines": { field: "", lineCount: (id) => 8 + (id % 4) },
  "a field and lines": { field: "<day>2025-03-01</day>", lineCount: (id) => 2 + (id % 3) },
};

/** Each spoils one order. `needs` names the flag that reads it all the same, and the last line then has the text `sku`. */
const atLast = (text, old, replacement) => text.replace(new RegExp(`(.*)${old}`, "s"), `$1${replacement}`);
const DAMAGE = {
  "a bare ampersand": { spoil: (text) => atLast(text, "<sku>s", "<sku>R&D "), needs: "repair", sku: "R&D " },
  "an HTML entity": { spoil: (text) => atLast(text, "<sku>s", "<sku>&eacute;"), needs: "repair", sku: "é" },
  "a field without its end tag": { spoil: (text) => atLast(text, "</sku>", "") },
  "a line without its end tag": { spoil: (text) => atLast(text, "</line>", "") },
  "an order without its end tag": { spoil: (text) => text.replace("</order>", "") },
  "an attribute without quotes": { spoil: (text) => atLast(text, '<line n="(\\d+)">', "<line n=$2>") },
  "a comment without its end": { spoil: (text) => atLast(text, "<sku>", "<!-- <sku>") },
  "a value that the XSD forbids": { spoil: (text) => atLast(text, "<sku>s", "<sku>?"), needs: "no XSD", sku: "?" },
};

const XSD = `<schema xmlns="http://www.w3.org/2001/XMLSchema" xmlns:xs="http://www.w3.org/2001/XMLSchema">
  <element name="orders"><complexType mixed="true"><sequence><element name="order" minOccurs="0" maxOccurs="unbounded" type="T"/></sequence></complexType></element>
  <element name="feed"><complexType mixed="true"><sequence>
    <element name="header"/><element name="order" minOccurs="0" maxOccurs="unbounded" type="T"/>
  </sequence></complexType></element>
  <element name="rss"><complexType><sequence><element name="channel"><complexType mixed="true"><sequence>
    <element name="title"/><element name="order" minOccurs="0" maxOccurs="unbounded" type="T"/>
  </sequence></complexType></element></sequence></complexType></element>
  <complexType name="T"><sequence>
    <element name="day" type="xs:date" minOccurs="0"/>
    <element name="line" maxOccurs="unbounded"><complexType>
      <sequence><element name="sku"><simpleType><restriction base="xs:string"><pattern value="[^?]*"/></restriction></simpleType></element></sequence>
      <attribute name="n" type="xs:integer"/>
    </complexType></element>
  </sequence><attribute name="id" type="xs:integer"/></complexType>
</schema>`
  .replace('xmlns="http://www.w3.org/2001/XMLSchema" ', "")
  .replace(/<(\/?)(?=\w)/g, "<$1xs:");

/** Each takes the texts of the files, and returns an input. The first three hold one file. */
const CONTAINERS = {
  file: ([text]) => join(folder({ "in.xml": text }), "in.xml"),
  gzip: ([text]) => join(folder({ "in.xml.gz": gzipSync(text) }), "in.xml.gz"),
  pipe: ([text]) => Readable.from([Buffer.from(text)]),
  folder: (texts) => folder(named(texts)),
  ...(has("tar") && { tar: (texts) => packed(named(texts), "tar -czf in.tgz *.xml", "in.tgz") }),
  ...(has("zip") && { zip: (texts) => packed(named(texts), "zip -q in.zip *.xml", "in.zip") }),
};
const named = (texts) => Object.fromEntries(texts.map((text, i) => [`${i}.xml`, text]));
const holdsOneFile = (container) => ["file", "gzip", "pipe"].includes(container);

const fromTables = (orders, orderLines) =>
  orders.map(({ _id, id }) => ({
    id: Number(id),
    skus: orderLines.filter(({ _parent }) => _parent === _id).map(({ sku }) => sku),
  }));
const jsonLines = (path) => lines(read(path)).map(JSON.parse);
const tablesIn = async (dir, reader, extension) =>
  fromTables(...(await Promise.all(["order_", "order_line"].map((name) => reader(`${dir}/${name}.${extension}`)))));
const byDuckDb = (path) => duck(`FROM '${path}'`);

/** Each has a pipeline that writes into a folder, and reads the orders back from there or from the results. */
const CONVERSIONS = {
  "JSON Lines": [
    (dir) => ({ output: `${dir}/`, format: "jsonl", layout: "tables" }),
    (dir) => tablesIn(dir, jsonLines, "jsonl"),
  ],
  CSV: [(dir) => ({ output: `${dir}/`, format: "csv", rawCells: true }), (dir) => tablesIn(dir, byDuckDb, "csv")],
  SQLite: [
    (dir) => ({ output: `${dir}/out.sqlite` }),
    (dir) => fromTables(...["order_", "order_line"].map((name) => lite(`${dir}/out.sqlite`, `SELECT * FROM ${name}`))),
  ],
  "nested Parquet": [
    (dir) => ({ output: `${dir}/out.parquet` }),
    (dir) => duck(`SELECT id, list_transform(line, each -> each.sku) AS skus FROM '${dir}/out.parquet'`),
  ],
};
const COMMANDS = {
  ...Object.fromEntries(
    Object.entries(CONVERSIONS).flatMap(([name, [spec, orders]]) => [
      [`convert to ${name}`, [(dir) => ({ convert: spec(dir) }), orders]],
      [`convert --record to ${name}`, [(dir) => ({ convert: { ...spec(dir), record: "order" } }), orders]],
    ]),
  ),
  extract: [
    (dir) => ({
      tables: {
        t: {
          each: "//order",
          fields: { id: { select: "@id", type: "integer" }, skus: { select: "line/sku", list: true } },
          output: `${dir}/out.jsonl`,
        },
      },
    }),
    (dir) => jsonLines(`${dir}/out.jsonl`),
  ],
  query: [
    () => ({ results: { ids: "//order/@id", skus: "//sku" } }),
    (_, { ids, skus }) =>
      ids
        .map((id) => ({ id: Number(id), skus: skus.filter((sku) => sku.match(/\d+(?=\.)/)[0] === id) }))
        .concat(skus.filter((sku) => !ids.includes(sku.match(/\d+(?=\.)/)[0]))),
  ],
  "extract as XML": [
    (dir) => ({ tables: { t: { each: "//order", output: `${dir}/out.xml` } } }),
    (dir) =>
      Array.from(
        new DOMParser().parseFromString(read(dir, "out.xml"), "text/xml").getElementsByTagName("order"),
        (order) => ({
          id: Number(order.getAttribute("id")),
          skus: Array.from(order.getElementsByTagName("sku"), ({ textContent }) => textContent),
        }),
      ),
  ],
};

const keyOf = (object) => fc.constantFrom(...Object.keys(object));
const mostly = fc.integer({ min: 0, max: 4 }).map((n) => n > 0);
const CASE = fc.record({
  envelope: keyOf(ENVELOPES),
  shape: keyOf(SHAPES),
  gap: fc.constantFrom("", "\n", "\r\n  "),
  /** For each file and each of its orders, the damage or null. */
  files: fc.array(fc.array(fc.option(keyOf(DAMAGE), { freq: 2 }), { minLength: 1, maxLength: 5 }), {
    minLength: 2,
    maxLength: 3,
  }),
  /** Two sound orders stand at this place in each file, so that its records can be recognised. */
  soundAt: fc.nat(5),
  hasStrayText: fc.boolean(),
  /** The share that is kept of what follows the sound orders in the last file. */
  cutOff: fc.option(fc.noBias(fc.integer({ min: 0, max: 999 })), { freq: 2 }),
  container: keyOf(CONTAINERS),
  flags: fc.record({ repair: fc.boolean(), skip: mostly, allowTruncated: mostly, xsd: fc.boolean() }),
  command: keyOf(COMMANDS),
  cut: fc.record({
    chunkSize: fc.option(fc.integer({ min: 20, max: 3000 }), { nil: undefined }),
    engine: fc.constantFrom("auto", "saxes"),
  }),
});

/** Returns the text of one file, and the orders that are whole and sound in it. */
function generate({ envelope, shape, gap, soundAt, hasStrayText, flags }, given, firstId, cutOff) {
  const [head, tail] = ENVELOPES[envelope];
  const { field, lineCount } = SHAPES[shape];
  const sound = Math.min(soundAt, given.length);
  let text = head;
  const orders = given.toSpliced(sound, 0, null, null).map((name, index) => {
    const id = firstId + index;
    const skus = Array.from({ length: lineCount(id) }, (_, n) => `s${id}.${n}`);
    const whole = `<order id="${id}">${field}${repeat(skus.length, (n) => `<line n="${n}"><sku>${skus[n]}</sku></line>`)}</order>`;
    const { spoil, needs, sku } = DAMAGE[name] ?? {};
    if (sku) skus.push(skus.pop().replace("s", sku));
    const start = (text + gap).length;
    text += gap + (spoil?.(whole) ?? whole);
    const end = text.length;
    if (hasStrayText && index === sound) text += ";";
    const isBad = name !== null && !(needs === "repair" ? flags.repair : needs === "no XSD" && !flags.xsd);
    return { id, skus, start, end, isBad };
  });
  text += gap + tail;
  const from = orders[sound + 1].end;
  const end = cutOff === null ? text.length : from + Math.floor(((text.length - from) * cutOff) / 1000);
  const complete = orders.filter((order) => order.end <= end);
  const isCut = cutOff !== null;
  return {
    text: text.slice(0, end),
    orders: complete.filter(({ isBad }) => !isBad).map(({ id, skus }) => ({ id, skus })),
    hasBadOrder: complete.some(({ isBad }) => isBad),
    /** Damage that no sound order follows may pass for a part of what is cut off. */
    mayHideDamage:
      isCut && !complete.some((order, i) => !order.isBad && complete.slice(0, i).some(({ isBad }) => isBad)),
    isCut,
  };
}

async function check(drawn) {
  const { container, flags, command, cut, cutOff } = drawn;
  const given = holdsOneFile(container) ? drawn.files.slice(0, 1) : drawn.files;
  const files = given.map((each, i) => generate(drawn, each, 100 * i + 1, i === given.length - 1 ? cutOff : null));
  // Without skipping, this cannot be told from an input that ends in a long comment.
  fc.pre(flags.skip || cutOff === null || !given.at(-1).includes("a comment without its end"));
  const dir = folder();
  writeFileSync(join(dir, "orders.xsd"), XSD);
  const settings = {
    repair: flags.repair,
    allowTruncated: flags.allowTruncated,
    onError: flags.skip ? "skip" : undefined,
    xsd: flags.xsd ? join(dir, "orders.xsd") : undefined,
  };
  const [pipeline, ordersIn] = COMMANDS[command];
  const texts = files.map(({ text }) => text);
  const outcome = await run(
    { version: 1, ...pipeline(dir) },
    { input: CONTAINERS[container](texts), read: settings, workers: 0, onViolation() {}, ...cut },
  ).catch((error) => error);
  const context = `${outcome.message ?? ""}\n${texts.join("\n----\n")}`;

  const last = files.at(-1);
  // Among several files, skipping drops one that ends early.
  const dropsLast = last.isCut && !flags.allowTruncated && flags.skip && !holdsOneFile(container);
  const mayFail = !flags.skip && last.mayHideDamage && given.at(-1).some(Boolean);
  const mustFail =
    (!flags.skip && files.some(({ hasBadOrder }, i) => hasBadOrder && !(mayFail && i === files.length - 1))) ||
    (last.isCut && !flags.allowTruncated && !dropsLast);
  if (mustFail || (mayFail && outcome instanceof Error)) {
    expect(outcome, context).toBeInstanceOf(SluiceError);
    expect(outcome.exitCode, context).toBe(1);
    return "refused";
  }
  expect(outcome, context).not.toBeInstanceOf(Error);
  const expected = (dropsLast ? files.slice(0, -1) : files).flatMap(({ orders }) => orders);
  expect(await ordersIn(dir, outcome.results), context).toEqual(expected);
  return "read";
}

async function searchCombinations(parameters) {
  const outcomes = { read: 0, refused: 0 };
  await fc.assert(
    fc.asyncProperty(CASE, async (drawn) => {
      outcomes[await check(drawn)]++;
    }),
    parameters,
  );
  expect(outcomes.read).toBeGreaterThan(parameters.numRuns / 3);
}

test("any combination of features gives the known records", () => searchCombinations(search(25)));

test("a longer search of combinations finds no other result", { tags: "long" }, () =>
  searchCombinations({ ...search(400), seed: search(0).seed + 1 }),
);
