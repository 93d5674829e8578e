// Users' text stays text, and every hint works when it is followed.
import { availableParallelism } from "node:os";
import { describe, expect, test } from "vitest";
import { usableCores } from "../../src/package/cores";
import { CLI, cli, file, folder, has, lawful, read, shell, shown } from "../support";

const PEOPLE = `<r><p n="O'Brien" z="01234">a</p><p n='say "x"' z="1234">b</p></r>`;

describe("a parameter", () => {
  test.each([
    ["O'Brien", 1],
    ['say "x"', 1],
    ["x' or 'a'='a", 0],
  ])("%s is text, in a literal and as a variable", async (who, count) => {
    const results = { a: "count(//p[@n = '${who}'])", b: 'count(//p[@n = "${who}"])', c: "count(//p[@n = $who])" };
    expect(await lawful({ results }, PEOPLE, { params: { who } })).toBe(`{"a":${count},"b":${count},"c":${count}}`);
  });

  test("can be set in every command, and its digits can be a position", async () => {
    const input = file(PEOPLE);
    expect(
      (await cli(["query", "//p[@z = $zip] | /r/p[$n]/@z", input, "--set", "zip=1234", "--set", "n=1"])).stdout,
    ).toBe("01234\nb\n");
    expect((await cli(["extract", "//p", input, "-f", "v=$v", "--set", "v=007", "--limit", "1"])).stdout).toBe(
      '{"v":"007"}\n',
    );
  });

  test("keeps the spelling that it has in YAML", async () => {
    const pipeline =
      "version: 1\nparams: { zip: 01234, ver: 1.10, big: 12345678901234567890, n: 2 }\nresults: { a: \"'${zip} ${ver} ${big}'\", b: $n + 1 }";
    expect((await cli(["run", file(pipeline, "p.yaml"), file(PEOPLE)])).stdout).toBe(
      '{"a":"01234 1.10 12345678901234567890","b":3}\n',
    );
  });
});

test("columns keep their order and their names", async () => {
  const pipeline =
    "version: 1\ntables:\n  t:\n    each: //p\n    format: tsv\n    limit: 1\n    fields: { b: ., 2024: '1', __proto__: '2', 007: '3', 7: '4' }";
  const expected = "b\t2024\t__proto__\t007\t7\na\t1\t2\t3\t4\n";
  expect((await cli(["run", file(pipeline, "p.yaml"), file(PEOPLE)])).stdout).toBe(expected);
  const fields = ["b=.", "2024=1", "__proto__=2", "007=3", "7=4"].flatMap((field) => ["-f", field]);
  expect((await cli(["extract", "//p", file(PEOPLE), ...fields, "--format", "tsv", "--limit", "1"])).stdout).toBe(
    expected,
  );
});

test("a long text keeps a U+FEFF at its start", async () => {
  const text = `\uFEFF${"x".repeat(100)}`;
  const results = { all: "//a", distinct: "distinct-values(//a)" };
  expect(await lawful({ results }, `<r><a>${text}</a><a>${text}</a></r>`, { threads: true })).toBe(
    JSON.stringify({ all: [text, text], distinct: [text] }),
  );
});

test.skipIf(!has("script"))("a terminal is shown control characters spelt out, and a pipe gets them", () => {
  const cwd = folder({ "in.xml": "<a>\u009b31m\u202eevil&#13;x</a>" });
  for (const args of ["/a", "-e 'v=string(/a)'"]) {
    const { stdout } = shell(`script -qec "'${process.execPath}' '${CLI}' query ${args} in.xml -q" /dev/null`, cwd);
    expect(stdout).toMatch(/\\u009b31m\\u202eevil\\(u000d|r)x/);
  }
  expect(shell("xmlsluice query /a in.xml", cwd).stdout).toBe("\u009b31m\u202eevil\rx\n");
});

describe("a hint that is followed", () => {
  const latin = (text) => Buffer.from(text, "latin1");
  test.each([
    ["a stray byte among UTF-8", Buffer.concat([Buffer.from("<r><a>né</a><a>"), latin("\xe9 </a></r>")]), "né\n"],
    ["windows-1252 with no declaration", latin("<r><a>n\xe9 \x80</a></r>"), "né €\n"],
    [
      "a byte that the declared encoding lacks",
      latin('<?xml version="1.0" encoding="windows-1252"?><r><a>\xe9</a><a>\x81 </a></r>'),
      "é\n",
    ],
    ["UTF-8 that is declared as Latin-1", '<?xml version="1.0" encoding="ISO-8859-1"?><r><a>né</a></r>', "né\n"],
    ["UTF-8 that is declared as UTF-16", '<?xml version="1.0" encoding="UTF-16"?><r><a>né</a></r>', "né\n"],
    ["one NUL", "<r><a>n\0o</a></r>", "no\n"],
    ["records with no root", "<a>1</a><a>2</a>", "1\n2\n"],
    ["a broken DOCTYPE", "<!DOCTYPE r [<!ELEMENT>]><r><a>1</a></r>", "1\n"],
  ])("mends %s", async (_, bytes, expected) => {
    const args = ["query", "//a", file(bytes)];
    const [flag] = /--encoding [\w-]+|--on-error skip|--invalid-chars drop|--fragments|--no-dtd/.exec(
      (await cli(args)).stderr,
    );
    expect(await cli([...args, ...flag.split(" ")])).toMatchObject({ status: 0, stdout: expected });
  });

  test.for([["7z", "7z a -bso0 -m0=PPMd in 1.xml 2.xml && mv in.7z in"]])(
    "reads each member of an archive by %s",
    ([tool, pack], context) => {
      if (!has(tool)) context.skip();
      const cwd = folder({ "1.xml": "<a>1</a>", "2.xml": "<a>2</a>" });
      const [, command] = /^ {2}[^:]+: (.*COMMAND.*)$/m.exec(shell(`${pack} && xmlsluice query /a in`, cwd).stderr);
      expect(shell(command.replace("COMMAND ...", "query /a").replace("ARCHIVE", "in"), cwd).stdout).toMatch(
        /(^|\n)1\n2\n$/,
      );
    },
  );

  test("does not name --on-error skip when that is on", async () => {
    const pipeline = { results: { v: "sum(/r/@v)" } };
    const input = file('<r v="x"><a/><a/></r>');
    expect(await shown(pipeline, input)).toContain("--on-error skip");
    expect(await shown({ ...pipeline, read: { onError: "skip" } }, input)).toMatch(
      /not a number\n.*\n {2}Leave it out with a predicate.\n.*--bad-values null.*$/,
    );
  });
});

test.each([
  ["input: *.xml", 'Put it in quotes: "*.xml"'],
  ["results:\n  a: */b", 'Put it in quotes: "*/b"'],
  ["results:\n\ta: //p", "Indent with spaces"],
  ["results:\n  a: “//p”", 'Use straight ones: "//p"'],
  ["results:\n  a: //p[@n = ‘x’]", "is a typographic quote"],
  ['input: "C:\\Users\\me.xml"', "single quotes"],
  ["input: C:\\Users\\me.xml", "looks like a Windows path"],
  ["results: &a { b: *a }", "aliases cannot be followed"],
  ['version: "1"', "Write it without quotes"],
])("the pipeline %j gets the cause and the fix", async (text, expected) => {
  const { stderr } = await cli(["run", file(text.startsWith("version") ? text : `version: 1\n${text}`, "p.yaml")]);
  expect(stderr).toContain(expected);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test.each([
  ["query //p in.xml --no-plugin", "there is no flag --no-plugin"],
  ["query in.xml //p", "Write: xmlsluice query '//p' in.xml"],
  ["extract //p in.xml -f id:int=@z", "For a type, write id:integer"],
  ['extract /r in.xml -f p[@z="1234"]', '{"p":"b"}'],
])("xmlsluice %s says %s", async (command, expected) => {
  const { stdout, stderr } = await cli(command.split(" "), { cwd: folder({ "in.xml": PEOPLE }) });
  expect(stdout + stderr).toContain(expected);
});

test("query writes to -o", async () => {
  const cwd = folder({ "in.xml": PEOPLE });
  shell("xmlsluice query //p in.xml -o a.txt; xmlsluice query -e 'n=count(//p)' in.xml -o b.json", cwd);
  expect([read(cwd, "a.txt"), read(cwd, "b.json")]).toEqual(["a\nb\n", '{"n":2}\n']);
});

test.each([
  [
    {
      "proc/self/cgroup": "0::/a/b",
      "sys/fs/cgroup/a/cpu.max": "50000 100000",
      "sys/fs/cgroup/a/b/cpu.max": "max 100000",
    },
  ],
  [
    {
      "proc/self/cgroup": "4:cpu,cpuacct:/docker/1",
      "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "100000",
      "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
    },
  ],
])("a container's quota bounds the default number of workers: %#", (files) => {
  expect(usableCores(folder(files))).toBe(1);
  expect(usableCores(folder())).toBe(availableParallelism());
});
