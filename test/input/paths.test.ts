import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { query, run } from "xmlsluice";
import { cli, folder, has, lines, shown } from "../support";

const named = (...names) => folder(Object.fromEntries(names.map((name) => [name, `<a>${name}</a>`])));
const namesIn = (input, onNote) => query("/a", input, { workers: 0, onNote });

test("a glob that leads out of the working folder finds what is in it too", async () => {
  const cwd = join(named("x/a.xml", "y/a.xml"), "x");
  expect((await cli(["query", "/a", "../*/a.xml"], { cwd })).stdout).toBe("x/a.xml\ny/a.xml\n");
});

test.each([
  ["p{9..11}.xml", "p9.xml p10.xml p11.xml"],
  ["p{08..10}.xml", "p08.xml p10.xml"],
  ["p{9,1}.xml", "p1.xml p9.xml"],
  ["**/p?.xml", "d (1)/p2.xml p1.xml p9.xml"],
  ["d (*)/*", "d (1)/p2.xml"],
])("%s matches %s", async (glob, expected) => {
  const root = named("p1.xml", "p08.xml", "p9.xml", "p10.xml", "p11.xml", "d (1)/p2.xml", ".hidden/p3.xml");
  expect((await namesIn(join(root, glob))).join(" ")).toBe(expected);
});

test.each(["dump (1)", "dump [1]", "{a,b}", "a*"])("a pipeline in %s finds its inputs", async (name) => {
  const root = folder({
    [`${name}/p.yaml`]: "version: 1\ninput: '*.xml'\nresults: { a: /a }",
    [`${name}/1.xml`]: "<a>1</a>",
    "ab/2.xml": "<a>2</a>",
  });
  expect((await run(join(root, name, "p.yaml"), { workers: 0 })).results).toEqual({ a: ["1"] });
});

test("a linked folder or file counts once, and a loop of links ends", async () => {
  const root = named("real/1.xml");
  symlinkSync("real", join(root, "link"));
  symlinkSync("..", join(root, "real/up"));
  symlinkSync("real/1.xml", join(root, "z.xml"));
  for (const input of [root, `${root}/*/*.xml`, `${root}/**/*.xml`]) {
    const notes = [];
    expect(await namesIn(input, (note) => notes.push(note))).toEqual(["real/1.xml"]);
    expect(notes.join()).toContain("passed over");
  }
});

test("a name that is not UTF-8 is refused with the cause", async () => {
  const root = named("1.xml");
  writeFileSync(Buffer.from(`${root}/caf\xe9.xml`, "latin1"), "<a/>");
  for (const input of [root, `${root}/*.xml`])
    await expect(namesIn(input)).rejects.toThrow("café.xml: its name is not UTF-8");
});

test("a folder that cannot be read is an error", async () => {
  const root = named("1.xml");
  mkdirSync(join(root, "locked"), 0);
  // The superuser reads any folder, so the run gives that up for a moment.
  const superuser = process.geteuid() === 0;
  await namesIn(`${root}/*.xml`);
  for (const path of [join(root, ".."), root]) chmodSync(path, 0o755);
  if (superuser) process.seteuid(65534);
  try {
    for (const input of [root, `${root}/*/*.xml`])
      await expect(namesIn(input)).rejects.toThrow("locked: permission denied");
  } finally {
    if (superuser) process.seteuid(0);
    chmodSync(join(root, "locked"), 0o755);
  }
});

describe.skipIf(!has("tar") || !has("bash"))("a glob matches what bash matches, among files and among members", () => {
  const NAMES = [
    ...["0", "1", "2", "9", "09", "10", "12", "13", "a"].map((n) => `m${n}.xml`),
    ...["!m.xml", ".h.xml", ".h/m1.xml", "d/m1.xml", "d/e/m2.xml", "d/e/n.xml"],
  ];
  test.each([
    "m{1..12}.xml",
    "m{09..12}.xml",
    "m{0..12..2}.xml",
    "m{12..9}.xml",
    "m{a..c}.xml",
    "{m{1,2},d/{m1,e/n}}.xml",
    "m[!0-1].xml",
    "m[[:alpha:]].xml",
    "m+([0-2]).xml",
    "!*.xml",
    "*.xml",
    "**/m{1..2}.xml",
    "d/**/*.xml",
    "*/*/?.xml",
  ])("%s", async (glob) => {
    const root = named(...NAMES);
    const archive = join(folder(), "in.tar");
    const script = `tar -cf ${archive} . && for f in ${glob}; do if [ -f "$f" ]; then echo "$f"; fi; done`;
    const listed = execFileSync("bash", ["-O", "globstar", "-O", "extglob", "-c", script], { cwd: root });
    const expected = lines(listed.toString()).sort();
    expect(expected).not.toEqual([]);
    for (const base of [root, archive]) expect((await namesIn(`${base}/${glob}`)).sort()).toEqual(expected);
    const chosen = await shown({ results: { a: "/a" } }, archive, { read: { member: `./${glob}` } });
    expect(JSON.parse(chosen).a.sort()).toEqual(expected);
  });
});

test("a long range is not cut short", { tags: "long" }, async () => {
  const root = named("m1.xml", "m100001.xml");
  expect(await namesIn(`${root}/m{1..100001}.xml`)).toEqual(["m1.xml", "m100001.xml"]);
});
