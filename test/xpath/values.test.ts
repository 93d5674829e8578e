import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Decimal, query } from "xmlsluice";
import { duck, lite } from "../convert/support";
import { answer, cli, file, folder, lawful, lines, repeat, search, shown, table, withNotes } from "../support";

const list = (...values) => `<r>${values.map((value) => `<v>${value}</v>`).join("")}</r>`;
const value = (expression) => shown({ tables: { t: { value: expression } } }, file("<r/>"));

describe("money", () => {
  test("signed amounts add up exactly", async () => {
    const entry = ([amount, sign]) => `<e><a>${amount}</a><s>${sign}</s></e>`;
    const xml = `<r>${[
      ["00000000000000030.30", "D"],
      ["0.10", "C"],
      ["0.20", "C"],
      ["30.10", "C"],
    ]
      .map(entry)
      .join("")}</r>`;
    expect(await answer("sum(//e/(if (s = 'D') then -a else a))", xml)).toBe("0.1");
  });

  test("sums, differences, products and signs of decimal text are those of DuckDB's decimals", async () => {
    const amount = fc.tuple(fc.bigInt(-(10n ** 17n), 10n ** 17n), fc.nat(17), fc.nat(6));
    const text = ([units, dropped, scale]) => String(new Decimal(units / 10n ** BigInt(dropped), scale));
    const pairs = fc.sample(fc.tuple(amount, amount), search(300)).map((pair) => pair.map(text));
    const selects = pairs.map(
      ([a, b], i) =>
        `select ${i} i, [(a + b)::text, (a - b)::text, (a * b)::text, (-a)::text] v from (select '${a}'::decimal(38, ${a.split(".")[1]?.length ?? 0}) a, '${b}'::decimal(38, ${b.split(".")[1]?.length ?? 0}) b)`,
    );
    const expected = await duck(`${selects.join(" union all ")} order by i`);
    const xml = `<r>${pairs.map(([a, b]) => `<p a="${a}" b="${b}"/>`).join("")}</r>`;
    const ours = lines(await table({ value: "//p/(@a + @b, @a - @b, @a * @b, -@a)" }, xml));
    expect(ours).toEqual(expected.flatMap(({ v }) => v.map((each) => String(Decimal.parse(each).trimmed()))));
  });

  test("a numeric feed passes over what is computed from a missing value, but not from a bad one", async () => {
    const xml = '<r><l n="2" p="0.35"/><l n="3"/><l n="" p="1"/><l n="1" p="0.1"/></r>';
    const feeds =
      "(sum(//l/(@n * @p)), avg(//l/(-@p)), max(//l/round(@n * @p, 1)), min(//l ! number(@n)), /r/sum(l/(@n * @p + 1)))";
    expect(await answer(feeds, xml)).toBe("[0.8,-0.48333333333333334,0.7,1,2.8]");
    expect(await answer("//l[2]/(string(@n * @p), @n * @p != 1)", xml)).toBe('["NaN",true]');
    expect(await answer("sum(//l/(@n * @p))", '<r><l n="2" p="x"/></r>')).toMatch(
      /^error 1: in.xml:1:4: .* is not a number/,
    );
  });

  test.each(["//v[. > 60]", "//v[60 < .]"])("%s warns once of text that is no number", async (path) => {
    const text = await withNotes({ tables: { t: { value: path } } }, list("0.2", "1,024.12", "70.5", " ", "n/a"), {
      every: true,
    });
    expect(text).toMatch(
      /^70.5\n\nwarning: a comparison with a number met 2 texts that are no number: the first "1,024.12" at in.xml:1:14\. [^\n]*$/,
    );
  });

  test("a test of an element that a cut divides is counted once", async () => {
    const xml = `<r><g n="x">${repeat(9, () => "<v/>")}</g></r>`;
    expect(await withNotes({ results: { n: "count(//g[@n != 1]/v)" } }, xml, { every: true })).toContain(
      "met 1 text that",
    );
  });

  test.each([
    ["'1,024.12'", "1024.12"],
    ["'1.024,12', ','", "1024.12"],
    ["'-1\u202f234\u202f567,5 €', ','", "-1234567.5"],
    ['"1\'000.05"', "1000.05"],
    ["'12,34,567'", "1234567"],
    ["'($1,200.50)'", "-1200.5"],
    ["'7.25-'", "-7.25"],
    ["'1,5'", 'error 1: "1,5" is not a number with the decimal mark "."'],
    ["'0,125'", "error 1: "],
    ["'1.024,12'", "error 1: "],
  ])("parse-number(%s) is %s", async (args, expected) => {
    expect(await value(`parse-number(${args})`)).toMatch(
      expected.startsWith("error") ? expected : new RegExp(`^${expected}\n$`),
    );
  });
});

describe("dates", () => {
  // The values are those of Python's strptime.
  test.each([
    ["2024-01-31 08:00:00 +0100", "%Y-%m-%d %H:%M:%S %z", "2024-01-31T08:00:00+01:00"],
    ["20240131080000 +0100", "%Y%m%d%H%M%S %z", "2024-01-31T08:00:00+01:00"],
    ["31/01/2024", "%d/%m/%Y", "2024-01-31"],
    ["1/2/69 12:05 AM", "%m/%d/%y %I:%M %p", "1969-01-02T00:05:00"],
    ["Friday, 1 March 68", "%A, %d %B %y", "2068-03-01"],
    ["2024-060 23:59:59.120Z", "%Y-%j %T.%f%z", "2024-02-29T23:59:59.12Z"],
    ["2024-05", "%Y-%m", "2024-05-01"],
    ["1706684400", "%s", "2024-01-31T07:00:00Z"],
  ])("parse-date reads %s", async (text, format, expected) => {
    expect(await value(`parse-date('${text}', '${format}')`)).toBe(`${expected}\n`);
  });

  test("one that does not exist is an error with its place, or null", async () => {
    const pipeline = { tables: { t: { each: "//v", fields: { d: "parse-date(., '%d/%m/%Y')" } } } };
    const xml = list("28/02/2023", "", "29/02/2023");
    expect(await lawful(pipeline, xml)).toMatch(
      /^.*28"}\n{"d":null}\nerror 1: in.xml:1:28: "29\/02\/2023" is not a date of the format/,
    );
    expect(await withNotes({ ...pipeline, read: { badValues: "null" } }, xml)).toMatch(
      /null}\n{"d":null}\n\n1 bad value in parse-date\(\)/,
    );
  });

  test("a typed field takes the spellings that have one meaning, in every format", async () => {
    const spellings = [
      "2024-01-31 08:00:00 +0100",
      "20240131080000 +0100",
      "Wed, 31 Jan 2024 02:00:00 EST",
      "2024/01/31 07:00",
      "2024-01-31T07:00:00Z",
    ];
    const spec = { each: "//v", fields: { at: { select: ".", type: "timestamp" } } };
    expect(lines(await table({ ...spec, format: "tsv" }, list(...spellings))).slice(1)).toEqual([
      "2024-01-31T08:00:00+01:00",
      "2024-01-31T08:00:00+01:00",
      "2024-01-31T02:00:00-05:00",
      "2024-01-31T07:00:00",
      "2024-01-31T07:00:00Z",
    ]);
    const output = join(folder(), "t.parquet");
    await shown({ tables: { t: { ...spec, output } } }, file(list(...spellings)));
    expect(await duck(`select distinct epoch("at")::int s from '${output}'`)).toEqual([{ s: 1706684400 }]);
    expect(await table(spec, list("01/02/2024"))).toMatch(/^error 1: .*must be a date.*parse-date\(TEXT, FORMAT\)/s);
  });

  test("a duration in a column of numbers is refused by Parquet, and makes it text in a database", async () => {
    const t = { each: "/r", fields: { d: "v[2] - v[1]" }, output: join(folder(), "t.parquet") };
    expect(await shown({ tables: { t } }, file(list("2024-01-01", "2024-01-03")))).toContain(
      '"P2D" does not fit the Parquet column d',
    );
    const output = join(folder(), "t.sqlite");
    await shown({ tables: { t: { ...t, output } } }, file(list("2024-01-01", "2024-01-03")));
    expect(lite(output, "select d from t")).toEqual([{ d: "P2D" }]);
  });

  test("the machine's zone plays no part", async () => {
    const expression =
      "(xs:dateTime('2024-06-01T00:00:00') - xs:dateTime('2024-01-01T00:00:00Z'), format-date(xs:date('2024-01-01'), '[FNn]'), implicit-timezone())";
    const { stdout } = await cli(["query", expression, file("<r/>")], {
      env: { ...process.env, TZ: "America/Los_Angeles" },
    });
    expect(stdout).toBe("P152D\nMonday\nPT0S\n");
  });

  test("cross threads, and reach the library as text", async () => {
    const xml = list("2024-01-01T01:00:00+02:00", "2023-12-31T23:30:00Z", "2023-12-31T20:00:00-05:00");
    expect(await answer("(min(//v/xs:dateTime(.)), max(//v/xs:dateTime(.)))", xml, { threads: true })).toBe(
      '["2024-01-01T01:00:00+02:00","2023-12-31T20:00:00-05:00"]',
    );
  });

  test("the clock is read once for a run", async () => {
    const times = await query("distinct-values(//v/current-dateTime())", file(list(...Array(50).fill(""))), {
      workers: 2,
      chunkSize: 20,
    });
    expect(times).toHaveLength(1);
    expect(Math.abs(Date.parse(times[0]) - Date.now())).toBeLessThan(3_600_000);
  });
});

test("a plugin may have the name of a function that came later", async () => {
  const plugin = file(
    "export default { name: 'p', functions: { reverse: (text) => [...text].reverse().join(''), path: () => 'mine' } }",
    "p.mjs",
  );
  expect(await query("//v/(reverse(.), path())", file(list("abc")), { plugins: [plugin], workers: 0 })).toEqual([
    "cba",
    "mine",
  ]);
});

describe("arithmetic on an empty date or duration", () => {
  // XPath 3.1, section 3.5: if an operand is the empty sequence, so is the result.
  test.each([
    "xs:date(()) - xs:date(())",
    "xs:dateTime(@none) - @a",
    "@none - xs:time(())",
    "xs:date(()) + xs:dayTimeDuration(())",
    "xs:yearMonthDuration(()) * 2",
    "2 * xs:dayTimeDuration(())",
    "xs:dayTimeDuration(()) div xs:dayTimeDuration(())",
    "-xs:dayTimeDuration(())",
    "xs:date(()) - xs:date(()) + xs:dayTimeDuration('P1D')",
    "max(v/xs:date(.)) - min(v/xs:date(.))",
    "let $d := xs:date(@none) return $d - $d",
  ])("%s is empty", async (expression) => {
    expect(await answer(`/r/e/count(${expression})`, '<r><e a="2020-01-01"/></r>')).toBe("[0]");
  });

  test("a missing node is still NaN, as in XPath 1.0", async () => {
    expect(await answer("/r/e/string(@none - @a)", '<r><e a="2020-01-01"/></r>')).toBe('["NaN"]');
  });
});
