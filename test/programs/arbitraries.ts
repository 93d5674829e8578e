// Small documents with every construct that the kernel meets, and jobs with every construct that it runs.
import fc from "fast-check";

const one = (...choices) => fc.constantFrom(...choices);
const words = (text) => one(...text.split(/\s*\n\s*|\s\s+/).filter(Boolean));

const NUMBERS = "1 1 2 0 -0 007 +5 -3 1.0 1.50 -0.0 .5 5. 1e2 0.0000001 12345678901234567 12345678901234568".split(" ");
const DATES = [
  "2020-02-29",
  "2021-03-01T10:00:00Z",
  "2019-12-31 23:59",
  "0000-01-01",
  "2020-01-01T00:00:00.1234567+01:00",
];
const TRUTHS = ["true", "false", "TRUE", "1", "0"];
const OTHERS = [
  ..."x x y =1+2 -x @a a,b é𝄞 \\ &e; &lt;&amp;&gt; &#13;&#9;&#10; &quot;q&quot; 2021-02-29 0123456789abcdef0123".split(
    " ",
  ),
  "\u00a0x\u3000",
  " 1 ",
];
const MARKUP = ["<![CDATA[]]>", "<![CDATA[a<b]]>", "<![CDATA[ ]]>", "<!-- c -->", "<?p  d ?>", "<?q?>", "<?q ?>"];
const BLANKS = ["", " ", "\n", "\n  ", "\r\n\t", " \n"];

/** With one kind of value throughout, typed fields and sums mostly succeed. */
export const documents = one(
  NUMBERS,
  NUMBERS.slice(0, 8),
  DATES,
  TRUTHS,
  [...NUMBERS, ...DATES, ...OTHERS],
  OTHERS,
).chain((values) => {
  const value = one(...values, "");
  const blank = one(...BLANKS);
  const attributes = fc
    .tuple(
      fc.subarray(["x", "y", "p:x"]),
      value,
      value,
      one(
        "",
        "",
        "",
        "",
        "",
        "",
        ' xmlns:p="urn:&lt;"',
        ' xmlns="urn:d"',
        ' xmlns=""',
        ' xml:space="preserve"',
        ' xml:space="default"',
      ),
    )
    .map(([names, a, b, rare]) => names.map((name, i) => ` ${name}="${i % 2 ? a : b}"`).join("") + rare);
  const name = one("a", "a", "b", "b", "c", "d", "p:b", "__proto__");
  const tag = (content) =>
    fc
      .tuple(name, attributes, content)
      .map(([name, rest, inside]) => `<${name}${rest}${inside === "" ? "/" : `>${inside}</${name}`}>`);
  const sequence = (item) => fc.array(item, { maxLength: 5 }).map((items) => items.join(""));
  const above = (child) =>
    fc.oneof(
      { weight: 3, arbitrary: sequence(fc.tuple(blank, child).map((pair) => pair.join(""))) },
      sequence(fc.oneof(child, child, value, blank, one(...MARKUP))),
    );
  const leaf = tag(fc.oneof({ weight: 5, arbitrary: value }, sequence(fc.oneof(value, blank, one(...MARKUP)))));
  const record = tag(above(fc.oneof({ weight: 3, arbitrary: leaf }, tag(above(leaf)))));
  return fc
    .tuple(
      above(record),
      above(record),
      one("", "", ' xmlns="urn:r"'),
      one("", "", "", "", "", "", "", "<a>&</a>"),
      one(1, 1, 1, 2),
    )
    .map(([first, second, namespace, fault, count]) =>
      `<?xml version="1.0"?><!DOCTYPE r [<!ENTITY e "ü"><!ATTLIST d z CDATA "z" y NMTOKENS #IMPLIED>]><!--top--><r xmlns:p="urn:p"${namespace} x="9">${first}${fault}${second}</r><?end?>`.repeat(
        count,
      ),
    );
});

const predicate = words(`
  b  @x  not(b)  b and @y  @x or c  not(@x = 1 or b != 'x')  exists(c)  empty(@y)  boolean(*)
  @x = 1  @x != 1  1 < @x  @y <= -3  b >= 1.5  . = 'x'  b = ''  @x != 'x'  * > 12345678901234567  @x = 12345678901234567
  @x >= '2020-06'  b < '2021-01-01'  @x < 'y'  @x > '1'  count(*) > 1  count(b) = '1'  name() = 'p:b'  local-name(*) = 'b'
  contains(., 'b')  starts-with(@x, '-')  ends-with(b, '3')  contains(@x, '')  string(b) = ''  text() = 1  .//b/@x = 2
  ../@x = 9  b[@x]/@y  *[2]  *[last()] = 1  p:b  @p:x  string-length(@x) > 1`);

const records = fc.oneof(
  words("/r/*  /r/*  /r/a  //a  //b  /r/*/b  /r/a | /r/b  /r/p:b  /r  /r/a/*  //a/b  //*  /r/*/*[1]  /r/*[2]"),
  fc
    .tuple(words("/r/*[%]  /r/*[%]  //a[%]  /r/*[%]/b  /r/*/*[%]  /r/(a|b)[%]  /r/*[%]//b  //*[%]"), predicate)
    .map(([path, test]) => path.replace("%", test)),
);
const nodes = fc
  .tuple(records, one("", "", "/@x", "/@*", "/b", "/text()", "//@y", "/name()"))
  .map(([path, tail]) => (path.includes(" | ") ? `(${path})` : path) + tail);

const path = words(`
  .  @x  @y  @z  @*  @p:x  b  *  p:b  b/@x  */*  .//b  .//@x  text()  b/text()  ./b[1]  *[last()]  b[@x = 1]/@y  b/../@y
  ../@x  ../../@x  ancestor::a/@y  ancestor::*[1]/@x  /r/@x  ../b  name()  name(..)  local-name(@*)  count(*)  count(..)
  head(b)  string(@y)  string-join(*, "; ")  .//*/*  upper-case(string(@x))  @x + 1  row-number()`);
const type = one(
  undefined,
  undefined,
  undefined,
  "string",
  "integer",
  "decimal",
  "double",
  "boolean",
  "date",
  "timestamp",
);
const many = one({ list: true }, { list: true }, { first: true }, { first: true }, { join: ", " }, {});
const field = fc.tuple(path, type, many).map(([select, type, many]) => ({ select, type, ...many }));
const named = (item, prefix) =>
  fc
    .array(item, { minLength: 1, maxLength: 3 })
    .map((items) => Object.fromEntries(items.map((each, i) => [prefix + i, each])));
const where = fc.option(predicate, { nil: undefined, freq: 2 });

export const TABLES = {
  fields: fc.record({
    each: fc.oneof(records, one("/r/*/@x")),
    where,
    fields: named(field, "f"),
    format: one("csv", "tsv", "jsonl", "json"),
    rawCells: one(undefined, undefined, true),
  }),
  json: fc.record({ each: records, where, format: one("jsonl", "json") }),
  copies: fc
    .tuple(
      fc.record({
        each: records,
        where,
        indent: one(undefined, undefined, 0, 2),
        without: fc.option(
          fc.array(words("b  @x  .//@y  */*  text()  *[@x = 1]  .  ../b"), { minLength: 1, maxLength: 2 }),
          { nil: undefined, freq: 2 },
        ),
      }),
      one({}, { ancestors: true }, { ancestors: true }, { root: { name: "o", attributes: { xmlns: "urn:o" } } }),
    )
    .map(([spec, frame]) => ({ ...spec, ...frame, format: "xml" })),
  groups: fc.record({
    each: records,
    where,
    group: named(fc.record({ select: path, type, first: one(undefined, true) }), "k"),
    fields: fc.option(
      named(words("count(.)  count(b)  count(@x)  sum(@x)  avg(b)  string-join(@y, '|')  max(@x)"), "f"),
      { nil: undefined },
    ),
  }),
  values: fc.record({ value: nodes, format: one("text", "json", "jsonl") }),
};

const results = named(
  fc
    .tuple(words("count(%)  count(%)  sum(%)  distinct-values(%)  string-join(%, '|')  max(%)  head(%)"), nodes)
    .map(([call, path]) => call.replace("%", path)),
  "r",
);

const anyTable = fc.oneof(...Object.values(TABLES));

export const JOBS = {
  ...Object.fromEntries(Object.entries(TABLES).map(([kind, table]) => [kind, table.map((t) => ({ tables: { t } }))])),
  feeds: results.map((results) => ({ results })),
  several: fc.record({ tables: fc.record({ t: anyTable, u: anyTable }), results }),
  format: fc.record({ format: fc.record({ indent: one(undefined, 0, 3), tabs: one(undefined, undefined, true) }) }),
};
