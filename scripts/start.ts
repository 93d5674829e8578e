// `npm start`: generates a bibliography, and runs config/dblp.yaml over it on every core.
import { spawnSync } from "node:child_process";
import { resolve } from "node:path";
import { generate } from "../bench/generate.js";

const sample = generate(".data/sample.xml", "dblp", { bytes: 50e6 });
const args = ["run", "config/dblp.yaml", sample, "--set", `out=${resolve(".data")}`, "--stats"];
console.error(`xmlsluice ${args.join(" ")}`);
process.exitCode = spawnSync(process.execPath, ["dist/cli.js", ...args], { stdio: "inherit" }).status ?? 1;
if (process.exitCode === 0) console.error("The tables are in .data/publications.jsonl and .data/by-year.csv.");
