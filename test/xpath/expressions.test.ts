import { DOMParser } from "@xmldom/xmldom";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import xpath from "xpath";
import { answer, cli, file, repeat, shown } from "../support";

const BOOKS = `<lib v="2" xml:lang="en-GB"><?sort by-id?><!--list-->
<book id="1" year="1999"><title>Ein <i>Buch</i></title><author>Ann</author><author>Bo</author><price>10.5</price></book>
<book id="2" year="2005" xml:lang="fr"><title> Deux  mots </title><author>Cy</author><price>4</price><!--cheap--></book>
<book id="3"><title>Three</title><price>7.25</price><part><title>Inner</title><author>Ann</author></part></book></lib>`;

/** The answer of an independent implementation, in the form that ours has. */
function reference(expression, xml) {
  const value = xpath.select(expression, new DOMParser().parseFromString(xml, "text/xml"));
  return JSON.stringify(Array.isArray(value) ? value.map((node) => xpath.select("string(.)", node)) : value);
}

test.each(
  `//title ; /lib/book/@id ; //book/@* ; //*/@id ; //title/text() ; //comment() ; //processing-instruction() ; /lib/book[2]/node()
  //processing-instruction('sort') ; //author | //price | //@year ; lib/book/price ; //book[@year]/@id ; //book[not(@year)]/@id
  //book[@year > 2000]/title ; //book[author = 'Ann']/@id ; //book[.//author = 'Ann']/@id ; //book[price < 8][2]/@id ; //author[1]
  //book/author[last()] ; //book/*[position() > 1 and position() < last()] ; (//author)[2] ; (//author)[last()] ; (//book)[2]/title
  //book[count(author) = 2]/@id ; //book/author/following-sibling::* ; //book/price/preceding-sibling::*[1] ; //author/../@id
  //part/title/ancestor::book/@id ; //title[ancestor::book/@id = 3] ; //book[../@v = 2]/@id ; //book[/lib/@v = 2]/@id
  //book/descendant::title[2] ; //book/descendant-or-self::*/@id ; //*[self::author or self::i] ; //book[lang('en')]/@id
  //*[name() = 'i'] ; //title[normalize-space() = 'Deux mots']/../@id ; //title[contains(., 'n B')] ; //author[starts-with(., 'A')]
  //author[string-length() = 2] ; //book[substring(@year, 3, 2) = '05']/@id ; //book[translate(title, 'e', '') = 'Thr']/@id
  //book[floor(price) = 7 or ceiling(price) = 11 and round(price) = 11]/@id ; //book[sum(price | @id) = 6]/@id ; //book[-price < -7]/@id
  //book[substring-before(price, '.') = 10]/@id ; //book[substring-after(price, '.') = 25]/@id ; //book[@id mod 2 = 1]/@id
  count(//*) ; sum(//price) div count(//book) ; //book/@year = 2005 ; //book/@year != 1999 ; 3 < //price ; not(//nothing) ; string(//title)
  concat(//author, '-', count(//author)) ; name(/*) ; local-name((//*)[3]) ; boolean(//part) and //price > 10 ; count(//author/..)
  //book = true() ; number(//price) + 1 ; count(/) ; count(//node()) ; count(//.) ; //@id[. > 1] ; //text()[. = 'Bo'] ; /lib[book]/@v`
    .split(/ ; |\n/)
    .map((expression) => expression.trim()),
)("%s agrees with an independent implementation", async (expression) => {
  expect(await answer(expression, BOOKS)).toBe(reference(expression, BOOKS));
});

test.each([
  ["//author[matches(., '^[a-b]', 'i')]", '["Ann","Bo","Ann"]'],
  ["//book/replace(title, '(\\w+) +(\\w+)', '$2\\$$1')", '["Buch$Ein"," mots$Deux ","Three"]'],
  ["//book[2]/tokenize(title)", '["Deux","mots"]'],
  ["count(distinct-values(//title/tokenize(lower-case(.), '\\s+')[. != '']))", "6"],
  ["//author[ends-with(upper-case(.), 'Y')]", '["Cy"]'],
  ["//book/(if (@year) then @year + 1 else 'none')", '[2000,2006,"none"]'],
  ["//book/(author | price)[1]", '["Ann","Cy","7.25"]'],
  ["string-join(distinct-values(//author), ', ')", '"Ann, Bo, Cy"'],
  ["//book ! (@id || ':' || count(author))", '["1:2","2:1","3:0"]'],
  ["(min(//price), max(//price), avg(//price), exists(//i), empty(//i))", "[4,10.5,7.25,true,false]"],
  ["(count(min(//none)), sum(//none), string-join(//none))", '[0,0,""]'],
  ["max(//none)", "null"],
  ["head(//author, 2)", '["Ann","Bo"]'],
  ["last(//author)", '"Ann"'],
  ["count(//book[1]/namespace::*)", "1"],
  [
    "(substring('a𝄞c', 2, 1), string-length('𝄞'), substring('12345', 1.5, 2.6), 1 div 4000000000)",
    '["𝄞",1,"234",2.5e-10]',
  ],
  ["string(1 div 4000000000)", '"0.00000000025"'],
])("%s is %s", async (expression, expected) => {
  expect(await answer(expression, BOOKS)).toBe(expected);
});

describe("values", () => {
  const list = (...values) => `<r>${values.map((value) => `<v>${value}</v>`).join("")}</r>`;
  test.each([
    ["decimal sums are exact", "sum(//v)", list("0.1", "0.2"), "0.3"],
    [
      "64-bit ids add without rounding",
      "sum(//v)",
      list("9223372036854775807", "9223372036854775807", "1"),
      "18446744073709551615",
    ],
    [
      "many short numbers pass 2^53 exactly",
      "sum(//v)",
      list(...Array(20).fill("999999999999999"), "0.001"),
      "19999999999999980.001",
    ],
    ["exponents are exact too", "sum(//v)", list("1e-3", "-2.5E2", "+.5"), "-249.499"],
    [
      "computed doubles are summed correctly rounded",
      "sum(//v/number(.))",
      list("1e100", "0.1", "-1e100", "0.2", "0.3"),
      "0.6",
    ],
    ["blank values are skipped", "avg(//v)", list("1", "", " \n", " 2 "), "1.5"],
    ["text stays text", "distinct-values(//v)", list("007", "7", "0E68", "007"), '["007","7","0E68"]'],
    [
      "long ids compare exactly",
      "//v[. = 9007199254740993]",
      list("9007199254740992", "9007199254740993"),
      '["9007199254740993"]',
    ],
    [
      "max compares numbers as numbers",
      "max(//v)",
      list("9", "10", "9007199254740992", "9007199254740993"),
      "9007199254740993",
    ],
    ["min compares dates as text", "min(//v)", list("2020-02-01", "2019-12-31"), '"2019-12-31"'],
    ["text is ordered by code point", "max(//v)", list("\uFF5E", "𝄞"), '"𝄞"'],
    ["dates compare in predicates", "//v[. >= '2020']", list("2020-02-01", "2019-12-31"), '["2020-02-01"]'],
    ["arithmetic on an exact sum stays exact", "sum(//v) * 3 - 0.9", list("0.1", "0.2"), "0"],
    [
      "line ends and attribute values are normalised",
      "(string(/r), string(/r/@a))",
      '<r a="x\r\n\ty&#10;">a\r\nb\rc&#13;</r>',
      '["a\\nb\\nc\\r","x  y\\n"]',
    ],
  ])("%s", async (_, expression, xml, expected) => {
    expect(await answer(expression, xml)).toBe(expected);
  });

  test("a non-number is an error with its value and place", async () => {
    expect(await answer("sum(//v)", "<r>\n<v>1</v>\n  <v>1,5</v><v>x</v></r>")).toMatch(
      /^error 1: in.xml:3:3: "1,5" is not a number\n {2}in \/r\/v, at byte 15/,
    );
  });

  test("a mix of numbers and text in max is an error at the first value of the second kind", async () => {
    expect(await answer("max(//v)", "<r><v>1</v><v>2</v>\n<v>b</v><v>3</v><v>a</v></r>")).toMatch(
      /^error 1: in.xml:2:1: max\(\) cannot compare .* "b" follows "1"/,
    );
  });
});

test("names match in any namespace, by bound prefix, by written prefix and by URI", async () => {
  const xml = '<r xmlns="d" xmlns:p="u" xmlns:q="u"><a>1</a><p:a>2</p:a><q:a>3</q:a><a xmlns="">4</a></r>';
  const expression =
    "(string-join(//a), string-join(//p:a), string-join(//n:a), string-join(//Q{d}a), string-join(//Q{}a), string-join(//q:*))";
  expect(await answer(expression, xml, { namespaces: { n: "u" } })).toBe('["1234","2","23","1","4","3"]');
});

test("more than 32 attribute names are told apart", async () => {
  const results = Object.fromEntries(Array.from({ length: 70 }, (_, i) => [`r${i}`, `sum(//e${i % 2}/@a${i})`]));
  const attributes = repeat(70, (i) => ` a${i}="${i}"`);
  const text = await shown({ results }, file(`<r><e0${attributes}/><e1${attributes}/></r>`));
  expect(Object.values(JSON.parse(text))).toEqual(Array.from({ length: 70 }, (_, i) => i));
});

test.each([
  ["//a/following::b", "following axis cannot be streamed", 4],
  ["map { 'a': 1 }", "does not have maps", 0],
  ["map:keys(.)", "does not have maps", 0],
  ["count([1, 2])", "does not have arrays", 6],
  ["//a?b", "maps and arrays", 3],
  ["for-each(//a, string#1)", "a reference to a function", 20],
  ["filter(//a, function($a) { $a })", "an inline function", 12],
  ["fold-left(//a, 0, 1)", "higher-order functions, such as fold-left()", 0],
  ["for $a in //a where $a return 1", "XQuery's where clause", 14],
  ["//a/(. cast as xs:gDay)", "the function xs:gDay()", 15],
  ["1 (: one", "this comment is not closed", 2],
  ["//a/parse-date(., '%d.%Q')", "has no code %Q", 18],
  ["//a/format-date(., 'yyyy-MM-dd')", "has no component", 19],
  ["//a[matches(., '\\p{IsKlingon}')]", 'no Unicode block "Klingon"', 15],
  ["//a/doc(@href)", "must be known before reading", 8],
  ["//a[", "expected a path or a value", 4],
  ["cuont(//a)", "Did you mean count?", 0],
  ["//a[matches(., '(')]", "invalid regular expression", 15],
  ["substring('a')", "takes 2 to 3 arguments", 0],
])("%s is refused before reading, with a caret", async (expression, reason, column) => {
  const text = await shown({ results: { v: expression } }, "/no/such/file.xml");
  expect(text).toMatch(/^error 2: /);
  expect(text).toContain(reason);
  expect(text).toContain(`\n  ${expression}\n  ${" ".repeat(column)}^`);
});

test("a path that matched nothing is named on stderr, with the nearest real one", async () => {
  const { status, stdout, stderr } = await cli(["query", "count(/lib/book/autor)", file(BOOKS)]);
  expect([status, stdout]).toEqual([0, "0\n"]);
  expect(stderr).toBe("warning: the path /lib/book/autor matched nothing. Did you mean /lib/book/author?\n");
});

describe("generated documents and expressions", () => {
  const name = fc.constantFrom("a", "b", "ab");
  const { element } = fc.letrec((tie) => ({
    element: fc
      .tuple(name, fc.subarray([' x="1"', ' y="2"']), fc.array(tie("content"), { maxLength: 4 }))
      .map(([tag, attributes, content]) =>
        content.length
          ? `<${tag}${attributes.join("")}>${content.join("")}</${tag}>`
          : `<${tag}${attributes.join("")}/>`,
      ),
    content: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom("1", "2", "é", "\n", "&lt;", "<!--<a>-->", "<?p <b>?>"),
      tie("element"),
      tie("element"),
    ),
  }));
  const document = fc.array(element, { minLength: 2, maxLength: 6 }).map((records) => `<r>${records.join("")}</r>`);
  const predicate = fc.constantFrom(
    ..."[@x] [@y = 2] [not(@x)] [1] [2] [position() > 1] [last()] [b] [a/@x] [.//ab] [. = 1] [count(*) > 1] [text()] [../@x] [b][1] [@x][2] [ancestor::a] [following-sibling::b] [*[2]] [comment()]".split(
      / (?=\[)/,
    ),
  );
  const axis = fc.constantFrom(
    "/",
    "/",
    "//",
    "//",
    "/descendant::",
    "/self::",
    "/parent::",
    "/preceding-sibling::",
    "/ancestor::",
    "/descendant-or-self::",
  );
  const step = fc
    .tuple(axis, fc.oneof(name, fc.constant("*")), fc.option(predicate, { nil: "", freq: 2 }))
    .map((parts) => parts.join(""));
  const ending = fc.constantFrom(
    "",
    "",
    "/@x",
    "/@*",
    "/text()",
    "//text()",
    "/node()",
    "/comment()",
    "/text()[1]",
    "/..",
  );
  const path = fc
    .tuple(fc.constantFrom("/r", "/r/*", "/r/a", "//a", "//b"), fc.array(step, { maxLength: 2 }), ending)
    .map((parts) => parts.flat().join(""));
  const expression = fc.oneof(
    path,
    path.map((p) => `count(${p})`),
    fc.tuple(path, path).map((pair) => pair.join(" | ")),
  );
  const chunkSize = fc.integer({ min: 1, max: 60 });

  test("agree with an independent implementation, on both engines at any cut", { tags: "long" }, async () => {
    let compared = 0;
    const property = fc.asyncProperty(document, expression, chunkSize, async (xml, v, chunkSize) => {
      const input = file(xml);
      const ours = await shown({ results: { v } }, input, { chunkSize });
      expect(await shown({ results: { v } }, input, { engine: "saxes" })).toBe(ours);
      if (/^error 2: .*cannot (be )?stream/.test(ours)) return;
      expect(ours).toBe(`{"v":${reference(v, xml)}}`);
      compared++;
    });
    await fc.assert(property, { seed: Number(process.env.SEED ?? 20), numRuns: Number(process.env.RUNS ?? 400) });
    expect(compared).toBeGreaterThan(250);
  });

  test("that are counted and summed together by the scanner give what they give with saxes", {
    tags: "long",
  }, async () => {
    const value = fc.constantFrom(
      "1",
      "-20",
      "0.25",
      "7.",
      "",
      " 3",
      "&#52;",
      "999999999999999999",
      "-0.0000000000000001",
      "1e2",
      "1",
      "22",
      "x",
    );
    const { node } = fc.letrec((tie) => ({
      node: fc
        .tuple(
          fc.constantFrom("a", "b", "p:a"),
          fc.subarray(["x", "y", "p:x"]),
          value,
          fc.array(tie("inner"), { maxLength: 3 }),
        )
        .map(
          ([tag, names, v, inner]) =>
            `<${tag}${names.map((each) => ` ${each}="${v}"`).join("")}>${inner.join("")}</${tag}>`,
        ),
      inner: fc.oneof(
        { maxDepth: 3 },
        value.map((v) => `<n>${v}</n>`),
        fc.constantFrom("<n/>", "<n>1<n>2</n></n>", "<n>1<!--c-->2</n>", "<a xmlns:p='v'/>"),
        tie("node"),
      ),
    }));
    const paths = "//a //n /r/* //a/n //@x //a/@* //b/@y //a|//b //a[@x]/n //a[n]/@x //*".split(" ");
    const feed = fc
      .tuple(fc.constantFrom("count", "sum", "avg", "min", "max"), fc.constantFrom(...paths))
      .map(([name, path]) => `${/[n@]/.test(path) ? name : "count"}(${path})`);
    const doctype = fc.constantFrom("", '<!DOCTYPE r [<!ATTLIST b y CDATA "5">]>');
    const property = fc.asyncProperty(
      doctype,
      fc.array(node, { maxLength: 6 }),
      fc.array(feed, { minLength: 1, maxLength: 4 }),
      chunkSize,
      async (prolog, records, feeds, chunkSize) => {
        const input = file(`${prolog}<r xmlns:p="u">${records.join("")}</r>`);
        const pipeline = { results: Object.fromEntries(feeds.map((each) => [each, each])) };
        expect(await shown(pipeline, input, { chunkSize: chunkSize * 4 })).toBe(
          await shown(pipeline, input, { engine: "saxes" }),
        );
      },
    );
    await fc.assert(property, { seed: Number(process.env.SEED ?? 22), numRuns: Number(process.env.RUNS ?? 150) });
  });

  test("when damaged, give the same result or the same error on both engines at any cut", {
    tags: "long",
  }, async () => {
    const damage = fc.tuple(
      fc.nat(),
      fc.nat(3),
      fc.constantFrom("", "<", ">", "&", '"', "</a>", "<a>", "]]>", "--", "\x01", " x='1'", "p:"),
    );
    const property = fc.asyncProperty(
      document,
      expression,
      chunkSize,
      damage,
      fc.boolean(),
      async (xml, v, chunkSize, [at, cut, text], skip) => {
        const input = file(xml.slice(0, at % xml.length) + text + xml.slice((at % xml.length) + cut));
        const pipeline = { results: { v, n: "count(//*)" }, read: { onError: skip ? "skip" : "fail" } };
        const uncut = await shown(pipeline, input);
        expect(await shown(pipeline, input, { chunkSize })).toBe(uncut);
        expect(await shown(pipeline, input, { chunkSize, engine: "saxes" })).toBe(uncut);
      },
    );
    await fc.assert(property, { seed: Number(process.env.SEED ?? 21), numRuns: Number(process.env.RUNS ?? 150) });
  });
});

test("an expression that starts with a minus sign is told from flags by brackets", async () => {
  const input = file("<r><a/><a/></r>");
  expect(await cli(["query", "-1 * count(//a)", input])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("Put it in brackets: (-1 * count(//a))"),
  });
  expect(await cli(["query", "(-1 * count(//a))", input])).toMatchObject({ status: 0, stdout: "-2\n" });
});
