import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { run } from "xmlsluice";
import { file, folder, ROOT } from "../support";

/** The content of every file below a folder, by its path. */
export function treeOf(path) {
  const names = readdirSync(path, { recursive: true }).filter((name) => statSync(join(path, name)).isFile());
  return Object.fromEntries(names.sort().map((name) => [name, readFileSync(join(path, name), "latin1")]));
}

/** Runs a conversion, or with `each` a table named `t`. Its output lies in `home`, which is returned. */
export async function written(xml, { output = "", ...spec }, { home = folder(), ...options } = {}) {
  const job = { ...spec, output: `${home}/${output}` };
  const input = xml.startsWith("<") ? file(xml) : xml;
  await run(
    { version: 1, ...(job.each ? { tables: { t: job } } : { convert: job }) },
    { input, workers: 0, ...options },
  );
  return home;
}

/** `.ci/run` installs pyarrow for this one. */
const OWN_PYTHON = join(ROOT, ".data/pyarrow/bin/python");
const PYTHON = existsSync(OWN_PYTHON) ? OWN_PYTHON : "python3";
export const HAS_PYARROW = Boolean(process.env.CI) || spawnSync(PYTHON, ["-c", "import pyarrow"]).status === 0;

/** The rows of a folder of Hive folders, as pyarrow reads them. */
export function readWithPyarrow(path, format = "parquet") {
  const script = `import json, sys, pyarrow.dataset as d
print(json.dumps(d.dataset(sys.argv[1], format=sys.argv[2], partitioning="hive").to_table().to_pylist(), default=str))`;
  const { stdout, stderr, status } = spawnSync(PYTHON, ["-c", script, path, format], { encoding: "utf8" });
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}
