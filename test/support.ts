import { spawn, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statfsSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { Writable } from "node:stream";
import { beforeEach, expect } from "vitest";
import { run, SluiceError, toJson } from "xmlsluice";

export const ROOT = resolve(import.meta.dirname, "..");
export const CLI = join(ROOT, "dist/cli.js");
/** A folder with samples/ and xmlconf/. Tests that need it are skipped without it. */
export const CORPUS = process.env.XMLSLUICE_CORPUS;

// Every output is synced, which on a disk would take much of the time.
const base = join(spaceIn("/dev/shm") > 2e9 ? "/dev/shm" : tmpdir(), `xmlsluice-test-${crypto.randomUUID()}`);
export const cleanUp = () => rmSync(base, { recursive: true, force: true });

/** Threads cannot load TypeScript, so on the source everything runs in the test's own thread. */
const FROM_SOURCE = Boolean(process.env.FROM_SOURCE);
let current;
beforeEach((context) => {
  current = context;
});

/** Skips the rest of the test when it runs on the source. */
export function needsBuild() {
  if (FROM_SOURCE) current.skip("it needs the built package");
}

/** A new folder with these files in it. */
export function folder(files = {}) {
  mkdirSync(base, { recursive: true, mode: 0o700 });
  const path = mkdtempSync(join(base, "f"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  }
  return path;
}

export const file = (content, name = "in.xml") => join(folder({ [name]: content }), name);
export const read = (...path) => readFileSync(join(...path), "utf8");
export const repeat = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join("");
export const lines = (text) => text.split("\n").slice(0, -1);

/** Whether a tool or a file is there. A test that needs it is skipped if not, but under CI it runs, and fails. */
export function has(what) {
  const found = what.startsWith("/") ? existsSync(what) : spawnSync("sh", ["-c", `command -v ${what}`]).status === 0;
  return found || Boolean(process.env.CI);
}

/** Runs a shell command in which `xmlsluice` is the built command. */
export function shell(command, cwd) {
  needsBuild();
  const script = `xmlsluice() { "${process.execPath}" "${CLI}" "$@"; }\n${command}`;
  return spawnSync("bash", ["-c", script], { cwd, encoding: "utf8", timeout: 60_000 });
}

export function start(args, options = {}) {
  needsBuild();
  const child = spawn(process.execPath, [CLI, ...args], options);
  const seen = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name]?.setEncoding("utf8").on("data", (text) => (seen[name] += text));
  child.stdin?.on("error", () => {});
  const done = new Promise((resolve) => child.on("close", (status) => resolve({ status, ...seen })));
  return { child, seen, done };
}

export function cli(args, { input, ...options } = {}) {
  const { child, done } = start(args, options);
  child.stdin.end(input);
  return done;
}

export async function until(condition) {
  for (const began = Date.now(); !(await condition()); await new Promise((resolve) => setTimeout(resolve, 5))) {
    if (Date.now() - began > 60_000) throw new Error(`timed out waiting for ${condition}`);
  }
}

/** All that a run shows: its standard output, then its results or its error. In this thread, unless options say otherwise. */
export async function shown(pipeline, input, { onStats, ...options } = {}) {
  if (options.workers > 0) needsBuild();
  const written = [];
  const stdout = new Writable({ write: (chunk, _, done) => done(void written.push(chunk)) });
  const violations = [];
  let ending = "";
  try {
    const onViolation = (_, message) => violations.push(`${message}\n`);
    const { results, stats } = await run(
      { version: 1, ...pipeline },
      { input, workers: 0, stdout, onViolation, ...options },
    );
    onStats?.(stats);
    if (pipeline.results) ending = toJson(results);
    if (stats.skipped + stats.invalidChars > 0) ending += ` [${stats.skipped} skipped, ${stats.invalidChars} invalid]`;
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    ending = `error ${error.exitCode}: ${error.message}`;
  }
  const text = Buffer.concat(written).toString() + violations.join("") + ending;
  return typeof input === "string" ? text.replaceAll(`${dirname(input)}/`, "") : text;
}

/** Checks the law over chunk sizes and both engines, and returns the one output. `every` cuts at each offset. */
export async function lawful(pipeline, xml, { every = false, threads = false, path = file(xml), ...options } = {}) {
  const { length } = readFileSync(path);
  const uncut = await shown(pipeline, path, options);
  const sizes = every
    ? Array.from({ length }, (_, i) => i + 1)
    : [3000, 300, 17, 3].map((parts) => Math.ceil(length / parts));
  const few = FROM_SOURCE ? sizes.slice(-2) : length > 30_000 ? sizes.slice(2) : [...new Set(sizes)];
  const variants = [
    ...few.map((chunkSize) => ({ chunkSize })),
    { engine: "saxes" },
    { engine: "saxes", chunkSize: few[0] },
  ];
  if (threads && !FROM_SOURCE) variants.push({ workers: 1, chunkSize: few[0] }, { workers: 3, chunkSize: few[0] });
  for (const variant of variants)
    expect(await shown(pipeline, path, { ...options, ...variant }), JSON.stringify(variant)).toBe(uncut);
  return uncut;
}

/** The JSON of one expression's value, or its error. */
export async function answer(expression, xml, options = {}) {
  const text = await lawful({ results: { v: expression } }, xml, options);
  return text.startsWith('{"v":') ? text.replace(/^\{"v":(.*)\}/s, "$1") : text;
}

/** As `lawful`, and the notes are part of the output. */
export async function withNotes(pipeline, xml, { every = false, path = file(xml), ...options } = {}) {
  const told = async (variant) => {
    const notes = [];
    const text = await shown(pipeline, path, { ...options, ...variant, onNote: (note) => notes.push(note) });
    return [text, ...notes].join("\n").replaceAll(`${dirname(path)}/`, "");
  };
  const { length } = readFileSync(path);
  const sizes = every
    ? Array.from({ length }, (_, i) => i + 1)
    : [...new Set([40, 3].map((parts) => Math.ceil(length / parts) || 1))];
  const uncut = await told({});
  for (const variant of [...sizes.map((chunkSize) => ({ chunkSize })), { engine: "saxes", chunkSize: sizes.at(-1) }])
    expect(await told(variant), JSON.stringify(variant)).toBe(uncut);
  return uncut;
}

/** The seed and the number of runs of a property. SEED and RUNS make it search further. */
export const search = (runs) => ({ seed: Number(process.env.SEED ?? 16), numRuns: Number(process.env.RUNS ?? runs) });

export const table = (spec, xml, options) => lawful({ tables: { t: spec } }, xml, options);

function spaceIn(path) {
  const { bavail = 0, bsize = 0 } = existsSync(path) ? statfsSync(path) : {};
  return bavail * bsize;
}

/** Kills a command once its checkpoint has some chunks, and runs it again. Resolves to the second run's statistics. */
export async function killedAndResumed(command, cwd) {
  const args = [...command, "--checkpoint", "kept", "--stats"];
  const { child, done } = start([...args, "--chunk-size", "2000"], { cwd });
  await until(() => existsSync(join(cwd, "kept/journal")) && statSync(join(cwd, "kept/journal")).size > 100_000);
  child.kill("SIGKILL");
  await done;
  return JSON.parse((await cli(args, { cwd })).stderr.split("\n").findLast((line) => line.startsWith("{")));
}
