// A type in a schema file may lose the spelling of a value only if the user has chosen it.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { file, lawful, shown } from "../support";
import { schemaOf } from "./support";

const elements = (values, name = "v") =>
  `<rs>${values.map((value) => `\n<r n="1"><${name}>${value}</${name}></r>`).join("")}</rs>`;
const attributes = (values, name = "v") =>
  `<rs>${values.map((value) => `\n<r n="1" ${name}="${value}"/>`).join("")}</rs>`;
const rowsOf = (xml, schema, options = {}) => shown({ convert: { output: "-", schema } }, file(xml), options);
const inferred = (xml) => schemaOf(xml, { record: "r" });
const asVersion1 = (schema) =>
  JSON.parse(JSON.stringify({ ...schema, version: 1 }, (key, value) => (key === "inferred" ? undefined : value)));

/** The value that a type was inferred from, a later one, and what that becomes under the same type if it is chosen. */
const LOSSES = [
  ["10115", "04109", "4109"],
  ["1", "+1", "1"],
  ["1", " 1", "1"],
  ["1", " ", "null"],
  ["1", "-0", "0"],
  ["1", "1.0", "1"],
  ["1", "1E3", "1000"],
  ["1", "1e+3", "1000"],
  ["123456789012", "0049301234", "49301234"],
  ["123456789012", "5.00", "5"],
  ["1.25", "1.500", "1.50"],
  ["1.25", ".5", "0.50"],
  ["1.25", "2.5e-1", "0.25"],
  ["1.25", "1.10", "1.10", "version"],
  ["1.5", "1.10", "1.1", "version"],
  ["1.5e3", "0.12345678901234567891", "0.12345678901234568"],
  ["1.5e3", "0E68", "0"],
  ["true", "1", "true"],
  ["true", "false ", "false"],
  ["2025-03-01", " 2025-03-02", '"2025-03-02"'],
  ["2025-03-01T10:00:00", "2025-03-02", '"2025-03-02T00:00:00"'],
  ["2025-03-01T10:00:00Z", "2025-03-02T10:00:00+02:00", '"2025-03-02T08:00:00Z"'],
  ["2025-03-01T10:00:00Z", "2025-03-02T10:00:00", '"2025-03-02T10:00:00Z"'],
];

test.each(LOSSES)("after %j, only a chosen type takes %j", async (first, later, converted, name = "v") => {
  for (const [document, key, column] of [
    [elements, name, 10],
    [attributes, `@${name}`, 1],
  ]) {
    const schema = await inferred(document([first], name));
    const xml = document([first, later], name);
    expect(await rowsOf(xml, schema)).toContain(`in.xml:3:${column}: "${later}" would lose its spelling`);

    const notes = [];
    const onNote = (note) => notes.push(note);
    const row = `{"n":1,"${name}":${converted}}\n`;
    expect(await rowsOf(xml, asVersion1(schema), { onNote })).toContain(row);
    expect(notes[0]).toContain(`warning: the column ${name} (/rs/r/${key})`);
    expect(notes[0]).toContain(`"${later}"`);

    delete schema.has.rs.has.r.has[key].inferred;
    expect(await rowsOf(xml, schema, { onNote: (note) => expect.fail(note) })).toContain(row);
  }
});

describe("the postcode 04109, after 10115", () => {
  const xml = elements(["10115", "04109", "01067", "80331"]);
  const rows = (...values) => values.map((v) => `{"n":1,"v":${v}}\n`).join("");
  const run = async (read, edit = {}) => {
    const schema = await inferred(elements(["10115"]));
    Object.assign(schema.has.rs.has.r.has.v, edit);
    return lawful({ convert: { output: "-", schema } }, xml, { read });
  };

  test("is an error, is skipped or becomes null, wherever the cuts are", async () => {
    expect(await run({})).toContain('error 1: in.xml:3:10: "04109" would lose its spelling as integer');
    expect(await run({ onError: "skip", recordDepth: 2 })).toContain(`${rows(10115, 80331)} [2 skipped`);
    expect(await run({ badValues: "null" })).toContain(rows(10115, null, null, 80331));
  });

  test("is converted once the type has been edited", async () => {
    expect(await run({}, { type: "bigint" })).toBe(rows(10115, 4109, 1067, 80331));
  });

  test.each([{}, { chunkSize: 9 }, { engine: "saxes" }])(
    "gets one warning under version 1 with %j",
    async (options) => {
      const notes = [];
      await rowsOf(xml, asVersion1(await inferred(elements(["10115"]))), { ...options, onNote: (n) => notes.push(n) });
      expect(notes.filter((note) => note.startsWith("warning"))).toEqual([expect.stringContaining('"04109"')]);
    },
  );
});

test("an inferred type takes indentation, empty and nil values, fewer decimals and larger numbers", async () => {
  const nil = '<r n="123456789"><v xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"> </v></r></rs>';
  const xml = elements(["\n  7.5\n", "", "\n  ", "100.10"]).replace("</rs>", nil);
  expect(await lawful({ convert: { output: "-", schema: await inferred(elements(["1.25"])) } }, xml)).toBe(
    '{"n":1,"v":7.50}\n{"n":1,"v":null}\n{"n":1,"v":null}\n{"n":1,"v":100.10}\n{"n":123456789,"v":null}\n',
  );
});

test("an unedited schema takes the input that it was printed from", { tags: "long" }, async () => {
  const value = fc.constantFrom(...LOSSES.flatMap((row) => row.slice(0, 2)), "", "1234567890123456", "<w/>");
  const record = fc.array(value, { minLength: 1, maxLength: 2 });
  await fc.assert(
    fc.asyncProperty(fc.array(record, { minLength: 1, maxLength: 3 }), async (records) => {
      // The inner element is like the outer one, so their types are merged.
      const inner = (text) => (text === undefined ? "" : `<s><code>${text}</code></s>`);
      const xml = `<rs>${records.map(([a, b]) => `<r><s><code>${a}</code>${inner(b)}</s></r>`).join("")}</rs>`;
      const expected = await shown({ convert: { output: "-", record: "r" } }, file(xml));
      for (const engine of ["auto", "saxes"]) expect(await rowsOf(xml, await inferred(xml), { engine })).toBe(expected);
    }),
    { seed: 21, numRuns: 150 },
  );
});
