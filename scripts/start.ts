// `npm start`: generates a bibliography, and converts it on every core.
import { spawnSync } from "node:child_process";
import { generate } from "../bench/generate.js";

const sample = generate(".data/sample.xml", "dblp", { bytes: 50e6 });
const args = ["convert", sample, "-o", ".data/sample.sqlite", "--replace"];
console.error(`xmlsluice ${args.join(" ")}`);
process.exitCode = spawnSync(process.execPath, ["dist/cli.js", ...args], { stdio: "inherit" }).status ?? 1;
