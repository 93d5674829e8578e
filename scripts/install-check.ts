// Installs the package from its tarball and from this repository's git URL, each in an empty folder, and uses it there.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";

const FILES = {
  "package.json": '{ "type": "module", "private": true }',
  "in.xml": "<r><a>one</a><a>three</a><a>four</a></r>",
  "longest.ts": `import { defineFeed, definePlugin } from "xmlsluice";
const longer = (a: string, b: string): string => (b.length > a.length ? b : a);
export default definePlugin({
  name: "longest",
  feeds: { longest: defineFeed({ create: () => "", add: (s, v) => longer(s, String(v)), merge: longer, finish: (s) => s }) },
});`,
  "main.ts": `import { query, type RunOptions } from "xmlsluice";
const options: RunOptions = { plugins: ["./longest.ts"], chunkSize: 8 };
// @ts-expect-error the types are real ones
const wrong: RunOptions = { workers: "2" };
console.log(await query("longest(//a)", "in.xml", options));`,
};

function sh(cwd: string, command: string, ...args: string[]): string {
  return execFileSync(command, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();
}

function expectThree(what: string, output: string): void {
  if (output !== "three") throw new Error(`${what} printed ${output}`);
}

const base = mkdtempSync(join(tmpdir(), "xmlsluice-install-"));
try {
  const tarball = sh(".", "npm", "pack", "--silent", "--pack-destination", base).split("\n").at(-1) as string;
  const stray = sh(base, "tar", "-tf", tarball)
    .split("\n")
    .find((file) => !/^package\/(dist\/|docs\/|config\/|package.json|README.md|LICENSE)/.test(file));
  if (stray) throw new Error(`the package holds ${stray}`);
  for (const [name, source] of Object.entries({
    tarball: join(base, tarball),
    git: `git+${pathToFileURL(resolve("."))}`,
  })) {
    const cwd = join(base, name);
    mkdirSync(cwd);
    for (const [file, text] of Object.entries(FILES)) writeFileSync(join(cwd, file), text);
    sh(cwd, "npm", "install", "--silent", source);
    expectThree(
      "the command",
      sh(cwd, "node_modules/.bin/xmlsluice", "query", "longest(//a)", "in.xml", "--plugin", "./longest.ts"),
    );
    sh(
      cwd,
      resolve("node_modules/.bin/tsc"),
      "--strict",
      "--module",
      "nodenext",
      "--target",
      "es2022",
      "--outDir",
      "out",
      "main.ts",
      "longest.ts",
    );
    expectThree("the library", sh(cwd, process.execPath, "out/main.js"));
    // The second run changes an existing file, which takes a child process.
    for (const flags of [[], ["--replace"]])
      sh(cwd, "node_modules/.bin/xmlsluice", "convert", "in.xml", "-o", "x.sqlite", "--quiet", ...flags);
    // Neither gets as far as a connection.
    for (const output of ["x.duckdb", "postgres://127.0.0.1/none"]) {
      const { stderr } = spawnSync("node_modules/.bin/xmlsluice", ["convert", "in.xml", "-o", output], {
        cwd,
        encoding: "utf8",
      });
      if (!stderr.includes("npm install")) throw new Error(`without its package, ${output} gave: ${stderr}`);
    }
    console.log(`installed from the ${name} source: the command, the library and the types work`);
  }
} finally {
  rmSync(base, { recursive: true, force: true });
}
