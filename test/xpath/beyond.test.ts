import { join } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { rows } from "xmlsluice";
import { answer, cli, file, folder, lawful, lines, read, repeat, shown, table, withNotes } from "../support";

const tsv = (each, fields, more = {}) => ({ tables: { t: { each, fields, format: "tsv", ...more } } });
const body = (text) => lines(text).slice(1).join(" ").replaceAll("\t", ",");
const piped = (xml) => Readable.from([Buffer.from(xml)]);
async function explained(pipeline, input, options) {
  let text = "";
  await shown(pipeline, input, { ...options, onPlan: (plan) => (text += plan) });
  return text;
}

const feed = (title, ...ids) =>
  `<feed><title>${title}</title>${repeat(ids.length, (i) => `<e id="${ids[i]}"><n>${i}</n></e>`)}</feed>`;
const filing = (day) => `<x><c id="1"><day>${day}</day></c><f c="1"/><f c="2"/><f/></x>`;
const NEXT = '\n<?xml version="1.0"?>';
const DAY = "/x/c[@id = current()/@c]/day";

describe("a header", { tags: "long" }, () => {
  test.each(["/feed/title", "../title", "//title", "ancestor::feed/title"])(
    "%s is that of the row's own document",
    async (title) => {
      const texts = [feed("A", 1, 2), feed("B", 3), "<feed><e id='4'/></feed>", feed("=D", 5)];
      const expected = "1,A 2,A 3,B 4,\\N 5,'=D";
      const pipeline = tsv("//e", { id: "@id", title });
      expect(body(await lawful(pipeline, texts.join(NEXT), { read: { recordDepth: 2 }, threads: true }))).toBe(
        expected,
      );
      const files = folder(Object.fromEntries(texts.map((text, i) => [`${i}.xml`, text])));
      for (const options of [{}, { chunkSize: 20 }, { read: { recordDepth: 2 } }])
        expect(body(await shown(pipeline, files, options))).toBe(expected);
    },
  );

  test("may come after the rows, also in a pipe", async () => {
    const xml = "<feed><e id='1'/><e id='2'/><title>T</title></feed>";
    const pipeline = tsv("/feed/e", { id: "@id", title: "../title" });
    expect(body(await lawful(pipeline, xml, { every: true }))).toBe("1,T 2,T");
    expect(body(await shown(pipeline, piped(xml)))).toBe("1,T 2,T");
  });

  test("does not keep the element around the rows, and is a constant for the kernel", async () => {
    const xml = `<rss><channel><title>T</title>${repeat(3000, (i) => `<item id="${i}"><t>x</t></item>`)}</channel></rss>`;
    const pipeline = tsv("//item", { id: "@id", title: "../title" });
    expect(body(await lawful(pipeline, xml, { read: { maxRecordSize: 5000 } }))).toBe(
      repeat(3000, (i) => `${i},T `).trim(),
    );
    expect(await explained(pipeline, file(xml))).toMatch(
      /^pass 1: reads the input: .*title.*\npass 2: the main pass\n.*rows of t;.* in the kernel$/s,
    );
  });

  describe("of a large input", { tags: "long" }, () => {
    const around = (before, after) => `${before}<!--${"-x".repeat(9e6)}-->${after}`;
    const both = tsv("/feed/e", { id: "@id", title: { select: "/feed/title", join: "+" } });

    test("is read from its head alone, also from a pipe", async () => {
      const xml = around("<feed><title>T</title><e id='1'/>", "<e id='2'/></feed>");
      for (const input of [() => file(xml), () => piped(xml)]) {
        expect(body(await shown(both, input()))).toBe("1,T 2,T");
        expect(await explained(both, input())).toContain("pass 1: reads the head of the input");
      }
    });

    test("that comes again makes the run start again, or fail if it has printed what is then wrong", async () => {
      const xml = around("<feed><title>T</title><e id='1'/>", "<title>U</title><e id='2'/></feed>");
      const [input, output] = [file(xml), join(folder(), "out.tsv")];
      await shown({ tables: { t: { ...both.tables.t, output } } }, input);
      expect(body(read(output))).toBe("1,T+U 2,T+U");
      const failure =
        /1\tT\nerror 2: .*:1:\d+: \/feed\/title was taken for a header, but here it comes again\n.*\n.*may be wrong/;
      const printed = await shown(both, input);
      expect(printed).toMatch(failure);
      expect(await shown(both, input, { chunkSize: 3e6, workers: 2 })).toBe(printed);
      expect(await shown(both, piped(xml))).toMatch(failure);
    });

    test("is not taken for complete where text, a comment or an ancestor is found late", async () => {
      const written = async (select, xml) => {
        const output = join(folder(), "out.tsv");
        await shown(tsv("//e", { id: "@id", all: { select, join: "+" } }, { output }), file(xml));
        return body(read(output));
      };
      const xml = `<feed a="A"><g a="B"><k/></g><list>x<e id="1"/><pad>${"x".repeat(18e6)}</pad><e id="2"/>y</list><k/></feed>`;
      expect(await written("/feed/list/text()", xml)).toBe("1,x+y 2,x+y");
      expect(await written("//k/../@a", xml.replace('<g a="B"><k/></g>', "<k/>"))).toBe("1,A 2,A");
      expect(await shown(tsv("//e", { all: "string-join(//k/../@a)" }), file(xml))).toMatch(
        /^error 2: .*the path reaches \/feed after a node inside it/,
      );
      const noted = xml.replace("<g ", "<!--first--><g ").replace("</feed>", "<!--last--></feed>");
      expect(await written("/feed/comment()", noted)).toBe("1,first+last 2,first+last");
      expect(await explained(tsv("//e", { text: "/feed/g/k/@a | /feed/g/@a" }), file(xml))).toContain("the head of");
    });

    test("gives way to that of a second document, and no row is printed twice", async () => {
      const xml = around(
        "<feed><title>T</title><e id='1'/>",
        `<e id='2'/></feed>${NEXT}${feed("U", 3)}${NEXT}<feed><e id='4'/></feed>`,
      );
      expect(body(await shown(both, file(xml)))).toBe("1,T 2,T 3,U 4,\\N");
    });

    test("is not guessed at where a trailer is wanted, so a pipe is kept", async () => {
      const xml = around("<feed><e id='1'/>", "<e id='2'/><title>T</title></feed>");
      expect(body(await shown(both, piped(xml)))).toBe("1,T 2,T");
    });
  });
});

describe("a parent that the path does not name", { tags: "long" }, () => {
  const records = repeat(3000, (i) => `<o id="${i}"><item n="a${i}"/><item n="b${i}"/></o>`);

  test("is a record, at any depth of the records, in the kernel", async () => {
    for (const xml of [`<r>${records}</r>`, `<r><all>${records}</all></r>`]) {
      const expected = repeat(3000, (i) => `b${i}\n`);
      expect(await table({ value: "//item[last()]/@n" }, xml)).toBe(expected);
      expect(
        await shown({ tables: { t: { value: "//item[last()]/@n" } } }, file(xml), { read: { maxRecordSize: 5000 } }),
      ).toBe(expected);
      expect(await explained({ tables: { t: { value: "//item[last()]/@n" } } }, file(xml))).toMatch(
        /^engine.*in the kernel$/s,
      );
    }
  });

  test("turns out late to be the root, and the run starts again without printing a row twice", {
    tags: "long",
  }, async () => {
    const xml = `<r>${records}<item n="x"/><item n="y"/><o><item n="z"/></o></r>`;
    const pipeline = { tables: { t: { value: "//item[last()]/@n" } } };
    const expected = `${repeat(3000, (i) => `b${i}\n`)}y\nz\n`;
    expect(await lawful(pipeline, xml, { threads: true })).toBe(expected);
    expect(await shown(pipeline, piped(xml))).toBe(expected);
  });

  test("that is found late is a clear error for rows that the caller has taken", async () => {
    const taken = [];
    const input = file(`<r>${records}<item n="x"/></r>`);
    const take = async () => {
      for await (const row of rows({ version: 1, ...tsv("//item[last()]", { n: "@n" }) }, { input, workers: 0 }))
        taken.push(row);
    };
    await expect(take()).rejects.toThrow(/the content of \/r is not kept.*in \/r\/item.*--record-depth 1/s);
    expect(taken).toHaveLength(3000);
  });

  test("is proven before the first match is taken for the first in the document", async () => {
    const xml = `<r><p>root</p>${repeat(3000, (i) => `<o><k/><p>${i}</p></o>`)}<k/></r>`;
    expect(await answer("head(//k/../p)", xml)).toBe('"root"');
  });

  test("that is the root has its last record and neighbours answered without being kept", {
    tags: "long",
  }, async () => {
    const options = { read: { maxRecordSize: 5000 } };
    const xml = `<r>${records}</r>`;
    expect(await answer("(/r/o[last()]/@id, //o[last() - 2]/@id)", xml, options)).toBe('["2999","2997"]');
    const fields = {
      p: "position()",
      before: "preceding-sibling::o[1]/@id",
      after: "following-sibling::*[1]/item[2]/@n",
    };
    expect(body(await lawful(tsv("/r/o", fields), xml, options))).toBe(
      repeat(3000, (i) => `${i + 1},${i > 0 ? i - 1 : "\\N"},${i < 2999 ? `b${i + 1}` : "\\N"} `).trim(),
    );
    expect(await answer("//o/sum(preceding-sibling::o/@id)", xml, options)).toMatch(/^error 1: .*--max-record-size/s);
  });
});

describe("a look-up", () => {
  test("stays within the row's document, and collection() does not", async () => {
    const files = folder({ "a.xml": filing("A"), "b.xml": filing("B") + NEXT + filing("C") });
    for (const options of [{}, { chunkSize: 15 }, { workers: 2 }, { engine: "saxes" }]) {
      expect(body(await shown(tsv("//f", { day: DAY }), files, options))).toBe("A \\N \\N B \\N \\N C \\N \\N");
      expect(body(await shown(tsv("//f[@c = 1]", { all: `string-join(collection()${DAY})` }), files, options))).toBe(
        "ABC ABC ABC",
      );
    }
  });

  test("from a worksheet finds the shared strings in the only document that has them", async () => {
    const files = {
      "sheet.xml": "<worksheet><c><v>1</v></c><c><v>0</v></c><c><v>7</v></c></worksheet>",
      "strings.xml": "<sst><si><t>a</t></si><si><t>b</t></si></sst>",
    };
    const pipeline = tsv("//c", { text: "/sst/si[current()/v + 1]" });
    expect(body(await shown(pipeline, folder(files)))).toBe("b a \\N");
    const notes = [];
    await shown(pipeline, folder({ ...files, "more.xml": files["strings.xml"] }), {
      onNote: (note) => notes.push(note),
    });
    expect(notes).toEqual([
      expect.stringMatching(/only other documents have its nodes: the first at .*sheet.xml:1:12.*collection\(\)/),
    ]);
  });

  test("in a pipeline reads another file, whose path is relative to the pipeline's", async () => {
    const cwd = folder({
      "job/names.xml": filing("N"),
      "job/job.yaml": `version: 1\ntables:\n  t: { each: //f, fields: { c: "@c", day: "doc('names.xml')${DAY}" }, format: csv }\n`,
      "in.xml": filing("own"),
    });
    expect(await cli(["run", "job/job.yaml", "in.xml"], { cwd })).toMatchObject({
      status: 0,
      stdout: "c,day\r\n1,N\r\n2,\r\n,\r\n",
    });
    const { stderr } = await cli(
      ["extract", "//f", "in.xml", "-f", `d=doc('job/names.xml')${DAY}`, "-o", "job/names.xml"],
      { cwd },
    );
    expect(stderr).toContain("the output job/names.xml is also read by doc()");
  });

  const keys = 4000;
  const joined = `<x>${repeat(keys, (i) => `<c id="é${i}"><day>${i}"${"-".repeat(i % 200)}</day></c>`)}${repeat(keys, (i) => `<f c="é${(i * 7) % (keys + 9)}"/>`)}</x>`;

  test("gives the same from the kernel, from JavaScript and from a file beyond the memory", {
    tags: "long",
  }, async () => {
    const pipeline = tsv("//f", { c: "@c", day: DAY, n: "string-length(@c)", first: { select: DAY, first: true } });
    const day = (key) => (key < keys ? `${key}"${"-".repeat(key % 200)}` : "\\N");
    const row = (key) => `é${key},${day(key)},${1 + `${key}`.length},${day(key)} `;
    const expected = repeat(keys, (i) => row((i * 7) % (keys + 9))).trim();
    const path = file(joined);
    expect(body(await lawful(pipeline, joined, { path, threads: true }))).toBe(expected);
    expect(await explained(pipeline, path)).toMatch(/an index by key.*in the kernel, but JavaScript computes n$/s);
    for (const options of [{ workers: 2 }, { engine: "saxes" }]) {
      const onStats = ({ spilled }) => expect(spilled).toBeGreaterThan(400_000);
      expect(body(await shown(pipeline, path, { ...options, memory: 600_000, onStats }))).toBe(expected);
    }
    expect(await shown(pipeline, path, { memory: 50_000 })).toMatch(
      /^error 1: the index of \/x\/c.* needs more memory than --memory allows/,
    );
  });

  test("with a key that occurs twice is an error in a field of one value", async () => {
    const xml = '<x><c id="1"><day>A</day></c><c id="1"><day>B</day></c><f c="1"/></x>';
    expect(await lawful(tsv("//f", { c: "@c", day: DAY }), xml)).toContain("the field day matches 2 values");
  });

  test("is never a search for each row", async () => {
    expect(await answer("//f ! count(//c[@id > current()/@c])", joined)).toMatch(
      /^error 2: .*would search more than 1000 nodes anew for each row/,
    );
  });

  test("gives nodes that a template can copy, with their namespaces", async () => {
    const xml = '<x xmlns:p="u"><c id="1"><p:day p:z="1">A<b/></p:day></c><f c="1"/></x>';
    const text = await table({ each: "//f", template: { element: "f", children: [{ copy: DAY }] } }, xml);
    expect(text).toContain('<f><p:day xmlns:p="u" p:z="1">A<b/></p:day></f>');
  });

  test("and a total serve the fields of groups", async () => {
    const xml = '<x><c id="1"><day>A</day></c><f c="1" n="1"/><f c="2" n="1"/><f c="1" n="2"/></x>';
    const fields = { share: "sum(@n) div sum(//f/@n)", day: "/x/c[@id = $c]/day", days: `count(${DAY})` };
    expect(body(await lawful(tsv("//f", fields, { group: { c: "@c" } }), xml, { threads: true }))).toBe(
      "1,0.75,A,2 2,0.25,\\N,0",
    );
  });

  test("warns of the records that only the earlier pass has dropped", async () => {
    const xml = '<x><c id="1"><n>5</n></c><c id="2"><n>z</n></c><f c="1"/><f c="2"/></x>';
    const pipeline = { ...tsv("//f", { n: "/x/c[@id = current()/@c]/xs:integer(n)" }), read: { onError: "skip" } };
    for (const options of [{}, { chunkSize: 15 }, { workers: 2 }, { engine: "saxes" }]) {
      const notes = [];
      expect(body(await shown(pipeline, file(xml), { ...options, onNote: (note) => notes.push(note) }))).toBe("5 \\N");
      expect(notes).toEqual([
        expect.stringMatching(/leave out 1 record with a bad value; the first: .*:1:36: "z" is not an xs:integer/),
      ]);
    }
  });

  test("passes over records that are skipped, in both passes", async () => {
    const xml = '<x><c id="1"><day>A</day></c><c id="2"><day>&</day></c><f c="1"/><f c="2"/></x>';
    expect(await withNotes({ ...tsv("//f", { day: DAY }), read: { onError: "skip" } }, xml)).toMatch(
      /^day\nA\n\\N\n \[1 skipped/,
    );
    expect(body(await lawful({ ...tsv("//f", { day: DAY }), read: { repair: true } }, xml, { every: true }))).toBe(
      "A &",
    );
  });
});

test.each([
  ["//g/@id = //f[KNOWN]/@c", "true"],
  ["let $a := //f[KNOWN]/@id return //g/concat(@c, string-join($a))", '["27"]'],
  ["(//f except //f[KNOWN])/@id", '["8"]'],
  ["for $f in //f return count(KNOWN)", "[1,0]"],
  ["(//f)[position() = count(KNOWN)]/@id", '["7"]'],
  ["//f[position() = last() and not(KNOWN)]/@id", '["8"]'],
  ["//f[KNOWN]/following-sibling::*/@id", '["8","1"]'],
])("current() in %s is the node of its own predicate", async (expression, expected) => {
  const xml = '<x><c id="1"/><c id="2"/><f c="1" id="7"/><f c="3" id="8"/><g c="2" id="1"/></x>';
  expect(await answer(expression.replace("KNOWN", "/x/c[@id = current()/@c]"), xml)).toBe(expected);
});

test.each([
  "count(distinct-values(//a/generate-id()))",
  "(//a except //a[@n = 1])/@n",
  "//g[1]/following-sibling::g/a/@n",
  "/r/g[last()]/a/@n",
  "/r/g/string(preceding-sibling::g[1]/a[1]/@n)",
  "//a/count(preceding::a)",
  "//b/string-join(//a[@k = current()/@k][1]/@n)",
  "//b/count(//a[@k = current()/@k][@n > current()/@k] | //a[@n = current()/@k])",
])("%s tells the elements from one entity apart", async (expression) => {
  const groups = '<g><a k="1" n="1"/><a k="1" n="2"/></g><g><a k="1" n="3"/></g>';
  const around = (inner) => `<r><b k="1"/>${inner}${inner}</r>`;
  const options = { read: { recordDepth: 2 } };
  const expected = await answer(expression, around(groups), options);
  expect(expected).not.toMatch(/^error|^\[\]/);
  expect(await answer(expression, `<!DOCTYPE r [<!ENTITY e '${groups}'>]>${around("&e;")}`, options)).toBe(expected);
});

test("an error while an index is made ends the run with its cause", async () => {
  const many = `<!DOCTYPE r [<!ENTITY e '${"<a/>".repeat(4097)}'>]><r>&e;</r>`;
  expect(await answer("sum(//a/count(preceding::a))", many)).toMatch(
    /^error 1: .*more than 4096 elements from one entity/,
  );
  const xml = '<x><c id="1"><n>5</n></c><c id="2"><n>z</n></c><f c="2"/></x>';
  expect(await answer("//f/string(/x/c[@id = current()/@c]/xs:integer(n))", xml)).toMatch(/^error 1: .*"z"/);
});

test("an index over many inputs tells all their parents apart", async () => {
  const xml = `<!DOCTYPE r [<!ENTITY e '<g><a k="1"/></g><g><a k="1"/></g>'>]><r>&e;</r>`;
  const files = folder({
    ...Object.fromEntries(Array.from({ length: 600 }, (_, i) => [`${i}.xml`, xml])),
    "b.xml": '<r><b k="1"/></r>',
  });
  const fields = {
    first: "count(collection()//a[@k = current()/@k][1])",
    nth: "count(collection()//a[number(current()/@k)])",
    inside: "count(collection()//g[a/@k = current()/@k]//a)",
  };
  expect(body(await shown(tsv("//b", fields), files, { read: { recordDepth: 2 } }))).toBe("1200,1200,1200");
});

test("a range of positions in the whole input gives rows", async () => {
  const xml = `<r>${repeat(4, (i) => `<g><a n="${2 * i}"/><a n="${2 * i + 1}"/></g>`)}</r>`;
  const chosen = async (each) => body(await lawful(tsv(each, { n: "@n" }), xml, { threads: true }));
  expect(await chosen("(//a)[position() = 3 to 5]")).toBe("2 3 4");
  expect(await chosen("(//g)[last()]/a")).toBe("6 7");
  expect(await answer("//g/concat(position(), '/', last())", xml)).toBe('["1/4","2/4","3/4","4/4"]');
});

describe("a path with a context node from doc()", () => {
  const other = () => `doc('${file('<z n="Z"><t>other</t><e id="1"/><e id="2">other</e></z>')}')`;
  const xml = '<r n="R"><t>input</t><a ref="2"/></r>';

  test.each([
    ["DOC/z/e ! string(/*/*[1])", '["other","other"]'],
    ["DOC/z/e ! string(../t)", '["other","other"]'],
    ["DOC/z/e ! string(preceding-sibling::t[1])", '["other","other"]'],
    ["DOC/z/*[last()] ! string(@id)", '["2"]'],
    ["//a ! DOC/z/e[@id = current()/@ref]/string(../t)", '["other"]'],
    ["//a ! (../t || count(DOC/z/e[../t = 'other']))", '["input2"]'],
    ["DOC/z/e/string(/*/@n)", '["Z","Z"]'],
    ["DOC/z/e[. = //t]/string(@id)", '["2"]'],
    ["for $e in DOC/z/e return $e/string(/*/t)", '["other","other"]'],
    ["for $e in DOC/z/e return string(/*/t)", '["input","input"]'],
    ["//a ! (DOC/z/e[@id = current()/@ref] ! string(/*/t))", '["other"]'],
    ["//a ! DOC/z/e[@id = current()/@ref]/string(/*/t)", '["other"]'],
  ])("stays in that node's document in %s", async (expression, expected) => {
    expect(await answer(expression.replace("DOC", other()), xml)).toBe(expected);
  });

  test.each([
    ["//a ! ((., DOC/z/e) ! string(/*/t))", "may stand for several documents"],
    ["DOC/z/e ! string(preceding::t[1])", "cannot start from a node of doc()"],
  ])("%s is refused", async (expression, reason) => {
    expect(await answer(expression.replace("DOC", other()), xml)).toContain(reason);
  });
});
