import { truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { answer, cli, file, folder, lawful, lines, read, repeat, shown } from "../support";

describe("an error in content that nothing selects has its line and column", () => {
  const around = (bad) =>
    Buffer.concat([
      Buffer.from("<r>\r\n<a>é</a>\r<a/>\n<a>𝄞"),
      Buffer.from(bad, "latin1"),
      Buffer.from("</a><a/></r>"),
    ]);
  test.each([
    ["<b></c>", 8, "mismatched end tag: expected </b>, found </c>"],
    ["<b x='1' x='2'/>", 14, "duplicate attribute x"],
    ["<b x=1/>", 10, "must be in quotes"],
    ["<b x/>", 9, 'expected "="'],
    ["<b x='1'y='2'/>", 13, "in a start tag"],
    ["<b x='<'/>", 11, "not allowed in an attribute value"],
    ["<1b/>", 6, "cannot start a name"],
    ["<b$/>", 7, "cannot be part of a name"],
    ["a < b", 8, "expected a name"],
    ["AT&T ", 7, "does not start a reference"],
    ["&nbsp;", 5, "undefined entity &nbsp;"],
    ["&#x0E;", 5, "refers to a character that is not allowed"],
    ["&#xD800;", 5, "refers to a character that is not allowed"],
    ["&#12a;", 5, "malformed character reference"],
    ["x]]>", 6, '"]]>" is not allowed'],
    ["<!-- a -- b -->", 12, '"--" is not allowed'],
    ["<?xml version='1.0'?>", 5, "allowed only at the start"],
    ["<?p?x?>", 5, "must start with a name"],
    ["<!DOCTYPE a>", 5, "must start a comment or a CDATA section"],
    ["x\x01", 6, "U+0001 is not allowed"],
    ["\xef\xbf\xbe", 5, "U+FFFE is not allowed"],
    ["caf\xe9 ", 8, "byte 0xE9 is not valid UTF-8"],
    ["\xed\xa0\x80", 5, "byte 0xED is not valid UTF-8"],
    ["<p:b/>", 5, "unbound namespace prefix p"],
    ["<b xmlns:p='u'><p:c/></b><p:c/>", 30, "unbound namespace prefix p"],
    ["<b xmlns:p='u' p:x='1'/><b p:x='1'/>", 29, "unbound namespace prefix p"],
    [
      "<b xmlns:p='u' xmlns:q='u'><c p:x='' q:y=''/><c p:y='' q:x=''/><c p:x='' q:x=''/></b>",
      68,
      "same name in one namespace",
    ],
    ["<b xmlns:p=''/>", 5, "bound to an empty URI"],
    ["<a:b:c xmlns:a='u'/>", 5, "not a qualified name"],
  ])("%j", async (bad, column, reason) => {
    const text = await answer("count(/r/z)", around(bad));
    expect(text).toMatch(new RegExp(`^error 1: in.xml:4:${column}: `));
    expect(text).toContain(reason);
  });
});

test.each(["<b x=1/>", '<b x="<"/>', "<p:b/>", "<b\x01/>", "<\x01", '<b x="'])(
  "the output before the bad tag %j is the same wherever the cuts are",
  async (bad) => {
    const xml = `<r><a>1</a>two${bad}`;
    const texts = { tables: { t: { value: "//text()", format: "text" } } };
    expect(await lawful(texts, xml, { every: true })).toMatch(/^1\ntwo\nerror 1: /);
    expect(await answer('//text() = "two"', xml, { every: true })).toBe("true");
  },
);

test.each([
  ["sum(/r/text())", '2:2: "x" is not a number\n  in /r/text(), at byte 2'],
  ["sum(//a[@k]/../@v)", '4:3: "y" is not a number\n  in /r/s/@v, at byte 31'],
])("%s names the place of an element that began many chunks before", async (expression, message) => {
  const xml = '\n <r>\r\n<s v="y"><a/><a/></s>\n  <s v="y">\n<a/>\n<a/><a k="1"/></s>x<s/></r>';
  expect(await answer(expression, xml, { every: true })).toContain(`in.xml:${message}`);
});

test("a byte order mark between documents is a column, wherever the cuts are", async () => {
  const xml = '<a/>\n\uFEFF<?xml version="1.0"?><a>&</a>';
  expect(await answer("count(//a)", xml, { every: true })).toMatch(/^error 1: in.xml:2:26: /);
});

test("a comment that turns out to be malformed is not selected", async () => {
  const comments = { tables: { t: { value: "//comment()", format: "text" } } };
  expect(await lawful(comments, "<r><!--a--><!--b--c--></r>", { every: true })).toMatch(/^a\nerror 1: /);
});

test("a document cut off at any byte is an error at its end", async () => {
  const xml =
    '<?xml version="1.0"?><!DOCTYPE r [<!ENTITY e "v">]><!--c--><r a="1&e;"><b>t&amp;&#65;</b><![CDATA[x]]><?p d?><!--c--><c/></r>';
  for (let length = 0; length < xml.length; length++) {
    const input = file(xml.slice(0, length));
    const text = await shown({ results: { n: "count(//*)" } }, input);
    expect(text, xml.slice(0, length)).toMatch(
      length > xml.indexOf("<r ") ? `in.xml:1:${length + 1}: unexpected end of input` : /^error 1: in.xml:1:/,
    );
    expect(await shown({ results: { n: "count(//*)" } }, input, { engine: "saxes", chunkSize: 1 })).toBe(text);
  }
});

test("the first error is reported at any worker count, after the rows before it, with no aggregate", async () => {
  const xml = `<r>\n${repeat(3000, (i) => `<a>${i % 1000 === 999 ? "&" : i}</a>\n`)}</r>`;
  const text = await lawful({ tables: { t: { value: "//a", output: "-" } }, results: { n: "count(//a)" } }, xml, {
    threads: true,
  });
  expect(text).toMatch(new RegExp(`^${repeat(999, (i) => `${i}\n`)}error 1: in.xml:1001:4: `));
});

test.each([
  ["empty", "", /in.xml:1:1: the input is empty/],
  ["JSON", '{"a": 1}', /in.xml:1:1: the input is not XML/],
  ["binary", Buffer.from([0x89, 0x50, 0x4e, 0x47, 0, 1]), /in.xml:1:1: the input is not XML/],
  ["followed by text", "<r/>\nmore", /in.xml:2:1: text .* after the root element/],
  ["truncated", "<r>\n<a>1</a>", /in.xml:2:9: unexpected end of input before <\/r>\n {2}in \/r, at byte 12\n/],
])("input that is %s exits 1 with no stack", async (_, content, message) => {
  const { status, stdout, stderr } = await cli(["query", "count(//a)", file(content)]);
  expect([status, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/\n\s+at \S+ \(/);
});

test("a missing file exits 1, and bad usage exits 2", async () => {
  expect(await cli(["check", "/no/such.xml"])).toMatchObject({ status: 1, stderr: "/no/such.xml: no such file\n" });
  for (const args of [["check", "--wrokers", "2"], ["chek"], ["check", "--chunk-size", "big"], ["query"]])
    expect((await cli(args)).status).toBe(2);
});

describe("--on-error skip", () => {
  const skip = { read: { onError: "skip" } };
  const results = { ids: "string-join(//rec/@id)", sum: "sum(//v)", n: "count(//rec)" };
  const good = (id) => `<rec id="${id}"><v>1</v><w/></rec>\n`;
  test.each([
    ["a stray ampersand", '<rec id="x"><v>5</v>AT&T</rec>'],
    ["a mismatched tag", '<rec id="x"><v>5</w></rec>'],
    ["a child that is not closed", '<rec id="x"><v>5</v><w></rec>'],
    ["a lost end tag", '<rec id="x"><v>5</v>'],
    ["a misspelt end tag", '<rec id="x"><v>5</v></rce>'],
    ["a broken start tag", "<rec id=x><v>5</v></rec>"],
    ["an unclosed quote", '<rec id="x><v>5</v></rec>'],
    ["a broken empty tag", '<rec id="x" id="y"/>'],
    ["an unclosed comment", '<rec id="x"><v>5</v><!-- </rec>'],
    ["an unclosed CDATA section", '<rec id="x"><v>5</v><![CDATA[ </rec>'],
    ["a control character", '<rec id="x"><v>5</v>\x02</rec>'],
    ["an unbound prefix", '<rec id="x" p:a="1"><v>5</v></rec>'],
    ["a bad value", '<rec id="x"><v>5</v><v>five</v></rec>'],
    ["a record tag in a comment after the damage", '<rec id="x">& <!-- <rec id="y"/> --></rec>'],
    ["a child of the same name after the damage", '<rec id="x">& <rec id="y"><v>5</v></rec></rec>'],
    ["junk between records", "</oops>"],
  ])("%s costs one record, wherever it is", async (_, bad) => {
    const xml = `<r>\n${bad}\n${good(1)}${good(2)}${good(3)}${bad}\n${good(4)}${good(5)}${bad}\n</r>`;
    expect(await lawful({ results }, xml, skip)).toBe('{"ids":"12345","sum":5,"n":5} [3 skipped, 0 invalid]');
  });

  test("a lost end tag does not cost the megabytes after it", { tags: "long" }, async () => {
    const xml = `<r>${good(1)}<rec id="x">${repeat(200_000, () => good(""))}</r>`;
    const pipeline = { results: { n: "count(//rec[v])" }, read: { onError: "skip", maxRecordSize: 30e6 } };
    for (const chunkSize of [undefined, 100_000])
      expect(await shown(pipeline, file(xml), { chunkSize })).toBe('{"n":200001} [1 skipped, 0 invalid]');
  });

  test("the texts around a dropped record stay apart", async () => {
    const texts = { results: { all: "/r/text()" }, read: { onError: "skip", recordDepth: 2 } };
    expect(await lawful(texts, "<r>1<a>&</a>2<a/></r>", { every: true })).toBe(
      '{"all":["1","2"]} [1 skipped, 0 invalid]',
    );
  });

  test("a bad value of the element around the records is not skipped", async () => {
    const options = { read: { onError: "skip", recordDepth: 2 }, every: true };
    expect(await answer("sum(//b/../../@v)", '<r v="x"><a/><a><b/></a></r>', options)).toMatch(
      /^error 1: in.xml:1:1: "x" is not/,
    );
    expect(await answer("sum(/r/text())", "<r><a/>x<a/></r>", options)).toMatch(/^error 1: in.xml:1:1: "x" is not/);
  });

  test("a row that fails half written leaves nothing in the next", async () => {
    const template = { element: "t", children: [{ element: "u", text: "v" }] };
    const pipeline = { tables: { t: { each: "//a", template } }, read: { onError: "skip", recordDepth: 2 } };
    expect(await lawful(pipeline, "<r><a><v/><v/></a><a><v>1</v></a></r>", { every: true })).toContain(
      "<rows>\n<t><u>1</u></t>\n</rows>\n",
    );
  });

  test("a bad document that is too long to skip is reported at its fault", { tags: "long" }, async () => {
    const path = file('<?xml version="1.0"?><d/>\n<?xml version="1.0"?><d>& ');
    truncateSync(path, 2 ** 29 + 1000);
    const read = { onError: "skip", recordDepth: 1 };
    expect(await shown({ results, read }, path)).toMatch(/^error 1: in.xml:2:25: "&" does not start a reference/);
  });

  test("records inside a section, documents in a series, and fragments are dropped singly", async () => {
    const bad = '<rec id="x"><v>&</v></rec>';
    const expected = '{"ids":"123","sum":3,"n":3} [1 skipped, 0 invalid]';
    expect(await lawful({ results }, `<r><h>x</h><s>${good(1)}${bad}${good(2)}${good(3)}</s></r>`, skip)).toBe(
      expected,
    );
    expect(
      await lawful(
        { results },
        [good(1), bad, good(2), good(3)].map((each) => `<?xml version="1.0"?>${each}`).join(""),
        skip,
      ),
    ).toBe(expected);
    expect(
      await lawful({ results }, bad + good(1) + good(2) + good(3), { read: { onError: "skip", fragments: true } }),
    ).toBe(expected);
  });

  test("a dropped record gives no row to any table and no number to any accumulator", async () => {
    const xml = "<r><a><n>1</n></a><a><n>2</n><n>x</n></a><a><n>3</n></a></r>";
    const tables = {
      t: {
        each: "//n",
        fields: { row: "row-number()", before: "$seen", n: { select: ".", type: "integer" } },
        format: "csv",
      },
    };
    expect(await lawful({ accumulators: { seen: "count(//n)" }, tables }, xml, skip)).toBe(
      "row,before,n\r\n1,0,1\r\n2,1,3\r\n [1 skipped, 0 invalid]",
    );
  });

  test("truncation is still an error", async () => {
    expect(await lawful({ results }, `<r>${good(1)}${good(2)}<rec id="3"><v>`, skip)).toMatch(
      /^error 1: .*unexpected end of input/,
    );
  });

  test("--rejects keeps bytes, place and cause, and --max-errors stops the run", async () => {
    const cwd = folder({
      "in.xml": Buffer.from(`<r>\n${good(1)}<rec><v>x</v></rec>\n${good(2)}<rec>\xff</rec>\n</r>`, "latin1"),
    });
    const args = ["query", "sum(//v)", "in.xml", "--on-error", "skip", "--chunk-size", "9"];
    const { stdout, stderr } = await cli([...args, "--rejects", "bad.jsonl", "--stats"], { cwd });
    expect(stdout).toBe("2\n");
    expect(stderr).toContain("skipped 2 bad records");
    expect(JSON.parse(lines(stderr).at(-1)).skipped).toBe(2);
    expect(lines(read(join(cwd, "bad.jsonl"))).map(JSON.parse)).toMatchObject([
      { file: "in.xml", line: 3, column: 6, cause: '"x" is not a number', record: "<rec><v>x</v></rec>" },
      { line: 5, column: 6, base64: Buffer.from("<rec>\xff</rec>", "latin1").toString("base64") },
    ]);
    expect(await cli([...args, "--max-errors", "1"], { cwd })).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringContaining("in.xml:5:6"),
    });
  });
});

test.each([
  ["drop", '["ab","cd","&#x0E;e"]'],
  ["replace", '["a\uFFFDb","c\uFFFD\uFFFDd","&#x0E;\uFFFDe"]'],
])("--invalid-chars %s handles raw characters and references, and counts them all", async (invalidChars, expected) => {
  const xml = '<r><a v="a&#x0E;b">c\x01\uFFFFd</a><a><![CDATA[&#x0E;\x02e]]></a><z>&#0;\x1f</z></r>';
  expect(await answer("//a/@v | //a/text()", xml, { read: { invalidChars } })).toBe(
    `${expected} [0 skipped, 6 invalid]`,
  );
});

describe("limits", () => {
  test.each([
    ["--max-depth", { maxDepth: 3 }, "<r><a><a/></a></r>", "<r><a><a><a/></a></a></r>"],
    ["--max-name-length", { maxNameLength: 4 }, "<r><abcd/></r>", "<r><abcde/></r>"],
    ["--max-attributes", { maxAttributes: 2 }, '<r><a x="" y=""/></r>', '<r><a x="" y="" z=""/></r>'],
    [
      "--max-record-size",
      { maxRecordSize: 1000 },
      `<r><a>${"x".repeat(700)}</a><b>${"x".repeat(5000)}</b></r>`,
      `<r><a>${"<b/>".repeat(10)}</a></r>`,
    ],
    [
      "--max-record-size",
      { maxRecordSize: 1000 },
      `<r><b x="${"x".repeat(900)}"/></r>`,
      `<r><b x="${"x".repeat(1100)}"/></r>`,
    ],
  ])("%s is named when it is passed", async (flag, read, below, above) => {
    expect(await answer("count(//a/string(.)) >= 0", below, { read })).toBe("true");
    expect(await answer("count(//a/string(.)) >= 0", above, { read })).toMatch(
      new RegExp(`^error 1: in.xml:1:\\d+: .*${flag}`, "s"),
    );
  });

  const TOKENS = [
    ["a start tag", (size) => `<b x="${"x".repeat(size - 9)}"/>`],
    ["a start tag with no attribute", (size) => `<b${" ".repeat(size - 4)}/>`],
    ["an end tag", (size) => `</s${" ".repeat(size - 4)}><s>`],
    ["a reference", (size) => `&#${"0".repeat(size - 5)}65;`],
  ];
  const around = (token) => `<r>${"<a/>".repeat(9)}<s><!--c-->${token}</s><a/></r>`;
  const tooLong = (limit) => `error 1: in.xml:1:51: one record or token needs more than ${limit} bytes\n  in /r/s, at`;

  test.each(TOKENS)("%s may be as long as --max-record-size, and no longer", { tags: "long" }, async (_, token) => {
    for (const limit of [40, 1000, 600_000]) {
      const options = { read: { maxRecordSize: limit }, every: limit === 40 };
      expect(await answer("count(//a)", around(token(limit)), options)).toBe("10");
      expect(await answer("count(//a)", around(token(limit + 1)), options)).toContain(tooLong(limit));
    }
  });

  test.each([2000, 300_000, 1_500_000])("a tag of %i bytes is too long before it is malformed", async (size) => {
    const xml = around(`<b x="${"x".repeat(size)}&"/>`);
    expect(await answer("count(//a)", xml, { read: { maxRecordSize: 1000 } })).toContain(tooLong(1000));
  });

  test("a record with a tag that is too long can be skipped", async () => {
    const xml = `<r>${repeat(20, (i) => `<a><s><b x="${"x".repeat(i === 12 ? 700_000 : 1)}"/></s></a>`)}</r>`;
    const read = { maxRecordSize: 65_536, onError: "skip", recordDepth: 2 };
    expect(await answer("count(//b)", xml, { read })).toBe("19 [1 skipped, 0 invalid]");
  });

  test("of two limits, the one that is passed first is named", async () => {
    const xml = `<r><a>${"<b/>".repeat(10)}</a><c><c><c><c/></c></c></c></r>`;
    const read = { maxRecordSize: 1000, maxDepth: 3 };
    expect(await answer("count(//a/string(.))", xml, { read })).toContain("--max-record-size");
  });

  test("entity bombs are refused, wide and deep", async () => {
    const laughs = repeat(10, (i) => `<!ENTITY e${i + 1} "${`&e${i};`.repeat(10)}">`);
    expect(await answer("count(//*)", `<!DOCTYPE r [<!ENTITY e0 "ha">${laughs}]><r>&e10;</r>`)).toContain(
      "--max-amplification",
    );
    const wide = `<!DOCTYPE r [<!ENTITY e "${"x".repeat(20_000)}">]><r>${"<a>&e;</a>".repeat(2000)}</r>`;
    expect(await answer("count(//*)", wide)).toContain("--max-amplification");
    expect(await answer("count(//*)", wide, { read: { maxAmplification: 10_000 } })).toBe("2001");
  });

  test.each([
    ["100,000 attributes", `<r${repeat(100_000, (i) => ` a${i}="1"`)}/>`, "sum(/r/@*)", 100_000],
    ["depth 5,000", `${"<a>".repeat(5000)}1${"</a>".repeat(5000)}`, "count(//a) + /a", 5001],
    [
      "200,000 different names",
      `<r xmlns:p="u"><s>${repeat(200_000, (i) => `<p:n${i}/>`)}<k>1</k></s></r>`,
      "count(//*) + sum(/r/s/k)",
      200_004,
    ],
    ["a million references", `<r>${"&lt;".repeat(1_000_000)}</r>`, "string-length(/r)", 1_000_000],
  ])("%s are within them", async (_, xml, v, expected) => {
    expect(await shown({ results: { v } }, file(xml))).toBe(`{"v":${expected}}`);
  });
});
