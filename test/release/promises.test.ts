// What a release offered keeps working. The files in 0.1.0/ and 683bbbc/ were recorded from those releases, and never
// change.
import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, realpathSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cli, folder, ROOT, read } from "../support";

const RELEASE = join(import.meta.dirname, "0.1.0");

/** A user's project, with the package installed. */
function project(files = {}) {
  const cwd = folder({ "package.json": '{ "type": "module" }', ...files });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/xmlsluice"));
  return cwd;
}

/** Each key that a JSON Schema allows, with each type and value that it may have. */
function allowed(schema, root = schema, path = "", open = []) {
  if (schema.$ref) {
    const target = root.definitions[schema.$ref.split("/").at(-1)];
    return open.includes(target) ? [] : allowed(target, root, path, [...open, target]);
  }
  const inner = (child, step) => (typeof child === "object" ? allowed(child, root, path + step, open) : []);
  return [
    ...[schema.type ?? []].flat().map((type) => `${path}: ${type}`),
    ...(schema.enum ?? []).map((value) => `${path} = ${value}`),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, child]) => inner(child, `.${key}`)),
    ...[schema.anyOf ?? [], schema.allOf ?? []].flat().flatMap((child) => inner(child, "")),
    ...inner(schema.additionalProperties, ".*"),
    ...inner(schema.items, "[]"),
  ];
}

const helps = {};
const helpOf = (command) => (helps[command] ??= cli([command, "--help"]));

describe.each(["0.1.0", "683bbbc"])("as in release %s", (release) => {
  const recorded = join(import.meta.dirname, release);
  const surface = JSON.parse(read(recorded, "surface.json"));

  test("the exports and the subpaths are there", () => {
    const script = `for (const path of ${JSON.stringify(surface.subpaths)}) {
    const module = await import(path, path.endsWith(".json") ? { with: { type: "json" } } : undefined);
    if (path.includes("/plugins/") && module.default.name !== path.split("/").at(-1)) throw new Error(path);
  }
  console.log(JSON.stringify(Object.keys(await import("xmlsluice"))));`;
    const cwd = project({ "main.js": script });
    const exported = JSON.parse(execFileSync(process.execPath, ["--no-warnings", "main.js"], { cwd }));
    expect(exported).toEqual(expect.arrayContaining(surface.exports));
  });

  test("a program that uses every exported type still compiles", () => {
    const cwd = project({ "program.ts": read(recorded, "program.ts") });
    const flags = ["--strict", "--noEmit", "--module", "nodenext", "--target", "es2022", "program.ts"];
    const { status, stdout } = spawnSync(join(ROOT, "node_modules/.bin/tsc"), flags, { cwd, encoding: "utf8" });
    expect([stdout, status]).toEqual(["", 0]);
  });

  test.each(Object.entries(surface.commands))("the command %s has its flags", async (command, flags) => {
    const { stdout } = await helpOf(command);
    const listed = [...stdout.matchAll(/^ +((?:-\w, )?--[\w-]+)/gm)].map(([, flag]) => flag);
    expect(listed).toEqual(expect.arrayContaining(flags));
  });

  test("every pipeline key takes what it took", () => {
    const released = allowed(JSON.parse(read(recorded, "pipeline.schema.json")));
    const now = new Set(allowed(JSON.parse(read(ROOT, "dist/pipeline.schema.json"))));
    expect(released).toEqual(expect.arrayContaining([".tables.*.template.forEach: string", ".read.onError = skip"]));
    expect(released.filter((entry) => !now.has(entry))).toEqual([]);
  });
});

describe.each(["every-consumer", "format"])("the pipeline %s", (name) => {
  const contents = (path) => Object.fromEntries(readdirSync(path).map((file) => [file, read(path, file)]));
  function job() {
    const cwd = realpathSync(folder({ "out/stdout": "" }));
    cpSync(join(RELEASE, "job"), cwd, { recursive: true });
    for (const input of ["in.xml", "long.xml"]) utimesSync(join(cwd, input), 1_700_000_000, 1_700_000_000);
    return cwd;
  }
  async function expectReleasedOutput(cwd, flags) {
    const { stdout, stderr } = await cli(["run", `${name}.yaml`, ...flags], { cwd });
    expect({ ...contents(join(cwd, "out")), stdout }, stderr).toEqual(contents(join(RELEASE, "expected", name)));
    return stderr;
  }

  test("gives what it gave", async () => {
    await expectReleasedOutput(job(), ["--chunk-size", "70", "--workers", "2"]);
  });

  test("resumes from the checkpoint and the hidden files that the release left", async () => {
    const cwd = job();
    const left = join(RELEASE, "interrupted", name);
    cpSync(join(left, "checkpoint"), join(cwd, "checkpoint"), { recursive: true });
    const tag = createHash("sha256").update(join(cwd, "checkpoint")).digest("hex").slice(0, 12);
    for (const file of readdirSync(join(left, "hidden")))
      cpSync(join(left, "hidden", file), join(cwd, "out", `.${file}.${tag}.partial`));
    const stderr = await expectReleasedOutput(cwd, ["--checkpoint", "checkpoint"]);
    expect(Number(/^resuming from the checkpoint, after (\d+)/.exec(stderr)?.[1])).toBeGreaterThan(350);
  });
});
