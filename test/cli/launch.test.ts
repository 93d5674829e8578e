import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createContext, runInContext } from "node:vm";
import { expect, test } from "vitest";
import { file, folder, ROOT, read, repeat } from "../support";

const input = file(`<r>${repeat(100, (i) => `<a>${i}</a>`)}</r>`);

/** A copy of the built package, whose files a test may change. */
function installed() {
  const root = folder();
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(root, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(root, "node_modules"));
  const core = join(root, "dist/core");
  const node = (...args) => execFileSync(process.execPath, args, { cwd: root, encoding: "utf8", stdio: "pipe" });
  const cli = (...args) => node("dist/cli.js", ...args);
  return {
    core,
    bytecode: join(
      core,
      readdirSync(core).find((name) => name.endsWith(".bytecode")),
    ),
    node,
    cli,
    usesBytecode: () => JSON.parse(node("-p", 'require("./dist/core/load.js").usesBytecode')),
    sumOnThreads: () => cli("query", "sum(//a)", input, "--chunk-size", "99", "--workers", "2"),
  };
}

test("the build leaves bytecode that this Node takes", () => {
  expect(installed().usesBytecode()).toBe(true);
});

test.each([
  ["missing", (path) => rmSync(path)],
  ["empty", (path) => writeFileSync(path, "")],
  ["damaged", (path) => writeFileSync(path, readFileSync(path).fill(7, 1000, 9000))],
])("%s bytecode changes no answer, and the first job makes it anew", { tags: "long" }, (_, spoil) => {
  const { bytecode, cli, usesBytecode, sumOnThreads } = installed();
  spoil(bytecode);
  cli("--version");
  expect(usesBytecode()).toBe(false);
  expect(sumOnThreads()).toBe("4950\n");
  expect(usesBytecode()).toBe(true);
  expect(sumOnThreads()).toBe("4950\n");
});

test("bytecode that cannot be written changes no answer, and leaves no file", () => {
  const { core, bytecode, sumOnThreads } = installed();
  rmSync(bytecode);
  mkdirSync(bytecode);
  const before = readdirSync(core);
  expect(sumOnThreads()).toBe("4950\n");
  expect(readdirSync(core)).toEqual(before);
});

test("bytecode that V8 refuses changes no answer", () => {
  const { node } = installed();
  const flag = "--no-opt";
  expect(node(flag, "-p", 'require("./dist/core/load.js").usesBytecode + ""')).toBe("false\n");
  expect(node(flag, "dist/cli.js", "query", "sum(//a)", input, "--chunk-size", "99")).toBe("4950\n");
});

test("an edit of the bundle takes effect, though its length is the same", () => {
  const { core, cli } = installed();
  const edited = read(core, "bundle.js").replace("\nreturn module.exports;", '\nthrow "it was edited";');
  expect(edited).toHaveLength(read(core, "bundle.js").length);
  writeFileSync(join(core, "bundle.js"), edited);
  expect(() => cli("--version")).toThrow("it was edited");
});

test("in a test runner's own context, the library's errors are errors of that context", () => {
  const core = join(ROOT, "dist/core");
  const globals = { Buffer, process, URL, TextDecoder, TextEncoder, performance, module: {}, __dirname: core };
  const context = createContext({ ...globals, require: createRequire(join(core, "load.js")) });
  runInContext(read(core, "load.js"), context);
  const check = 'new (module.exports.parts.library().SluiceError)("usage", "") instanceof Error';
  expect(runInContext(check, context)).toBe(true);
});
