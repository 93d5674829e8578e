// Every route that writes Parquet, against parquet-format's LogicalTypes.md and parquet.thrift. DuckDB reads the footers.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { convert, run } from "xmlsluice";
import { duck } from "../convert/support";
import { file, folder, repeat } from "../support";

const records = (values) => file(`<r>${values.map((value) => `<a><v>${value}</v></a>`).join("")}</r>`);

async function viaTable(input, field, more, options = {}, how = {}) {
  const output = join(folder(), "x.parquet");
  const t = { each: "/r/a", fields: { v: { select: "v", ...field }, ...more }, options, output };
  await run({ version: 1, tables: { t } }, { input, workers: 0, ...how });
  return output;
}

/** A column whose type only its values tell makes JavaScript write the rows, in place of the row kernel. */
const TABLE_ROUTES = { "a typed table": {}, "an untyped table": { untyped: "max(@none)" } };

const ROUTES = {
  async convert(input, type) {
    const output = join(folder(), "x.parquet");
    const v = { type: { string: "text", decimal: "decimal(38, 18)" }[type] ?? type };
    const schema = { version: 1, has: { r: { has: { a: { record: true, repeats: true, has: { v } } } } } };
    await convert(input, { output, schema }, { workers: 0 });
    return output;
  },
};
for (const [name, more] of Object.entries(TABLE_ROUTES))
  ROUTES[name] = (input, type) => viaTable(input, { type }, more);

describe.each(Object.entries(ROUTES))("Parquet from %s", (_, write) => {
  test.each([
    ["timestamp", "2031-04-05T06:07:08", "TIMESTAMP_MICROS", /^TimestampType\(isAdjustedToUTC=0/],
    ["date", "2031-04-05", "DATE", /^DateType/],
    ["decimal", "1.5", "DECIMAL", /^DecimalType\(scale=18, precision=38/],
    ["string", "x", "UTF8", /^StringType/],
  ])("has both the logical and the converted type of a %s", async (type, value, converted, logical) => {
    const path = await write(records([value]), type);
    expect(await duck(`SELECT converted_type, logical_type FROM parquet_schema('${path}') WHERE name = 'v'`)).toEqual([
      { converted_type: converted, logical_type: expect.stringMatching(logical) },
    ]);
  });

  test("has statistics that bound its texts, or none", { tags: "long" }, async () => {
    for (const character of ["\u{10FFFF}", "\u{10FFFE}", "\uD7FF", "\uFFFD", "\u007F", "é"]) {
      for (const length of [5, 64, 65, 300]) {
        const text = character.repeat(length);
        const path = await write(records([text]), "string");
        const [{ least, greatest }] = await duck(
          `SELECT stats_min_value AS least, stats_max_value AS greatest FROM parquet_metadata('${path}') WHERE column_id = 0`,
        );
        if (character !== "\u{10FFFF}") expect([least, greatest]).not.toContain(null);
        const order = (bound) => Buffer.compare(Buffer.from(bound ?? text), Buffer.from(text));
        expect([order(least) <= 0, order(greatest) >= 0], `${length} of ${character}`).toEqual([true, true]);
      }
    }
  });
});

describe.each(Object.entries(TABLE_ROUTES))("Parquet from %s", (_, more) => {
  test("has the converted type of a time with a zone, and none for nanoseconds", async () => {
    const input = records(["2031-04-05T06:07:08Z"]);
    for (const [timeUnit, converted_type] of Object.entries({ micros: "TIMESTAMP_MICROS", nanos: null })) {
      const path = await viaTable(input, { type: "timestamp" }, more, { timeUnit });
      expect(await duck(`SELECT converted_type FROM parquet_schema('${path}') WHERE name = 'v'`)).toEqual([
        { converted_type },
      ]);
    }
  });

  test("has no NaN as a bound, and hides no number behind one", async () => {
    const path = await viaTable(records(["x", "5", "7"]), { select: "number(v)" }, more);
    expect(await duck(`SELECT v FROM '${path}' WHERE v BETWEEN 6 AND 8`)).toEqual([{ v: 7 }]);
    expect(
      JSON.stringify(await duck(`SELECT stats_min_value, stats_max_value FROM parquet_metadata('${path}')`)),
    ).not.toMatch(/nan/i);
  });

  test("takes a decimal of 38 digits, and refuses one of 39 with either sign", async () => {
    const write = (value) => viaTable(records([value]), { type: "decimal" }, more, { scale: 0 });
    for (const sign of ["", "-"]) {
      const widest = sign + "9".repeat(38);
      expect(await duck(`SELECT v FROM '${await write(widest)}'`)).toEqual([{ v: widest }]);
      await expect(write(`${sign}1${"0".repeat(38)}`)).rejects.toThrow("does not fit the Parquet column v");
    }
  });

  const numbers = () => file(`<r>${repeat(50, (i) => `<a><v>${i}</v></a>`)}</r>`);

  test.each(Object.entries({ zstd: "ZSTD", none: "UNCOMPRESSED", snappy: "SNAPPY", lzo: "SNAPPY" }))(
    "has the compression %s as %s",
    async (compression, codec) => {
      const path = await viaTable(numbers(), { type: "integer" }, more, { compression });
      expect(await duck(`SELECT DISTINCT compression FROM parquet_metadata('${path}')`)).toEqual([
        { compression: codec },
      ]);
      expect(await duck(`SELECT sum(v) AS total FROM '${path}'`)).toEqual([{ total: "1225" }]);
    },
  );

  test("has the same bytes with zstd for any workers, cuts and engine", { tags: "long" }, async () => {
    const input = numbers();
    const bytes = async (how) =>
      readFileSync(await viaTable(input, {}, more, { compression: "zstd", rowGroupSize: 7 }, how));
    for (const how of [{ workers: 2, chunkSize: 50 }, { engine: "saxes" }])
      expect(await bytes(how)).toEqual(await bytes());
  });
});
