// usage: npm run bench -- [--suite NAME]... [--runs N] [--megabytes N] [--write] [FILE...]
import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import { chart } from "./chart.js";
import { generate } from "./generate.js";
import { settings } from "./measure.js";
import { DATA } from "./peers.js";
import { subjectOf } from "./shapes.js";
import { SUITES } from "./suites.js";
import type { Table } from "./table.js";

const DOC = "docs/performance.md";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    suite: { type: "string", multiple: true, default: Object.keys(SUITES) },
    runs: { type: "string", default: "5" },
    megabytes: { type: "string", default: "200" },
    write: { type: "boolean" },
  },
});

function markdown([heading, ...rows]: Table): string {
  return [heading, heading.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |\n`).join("");
}

settings.runs = Number(values.runs);
mkdirSync(DATA, { recursive: true });
const bytes = Number(values.megabytes) * 1e6;
const generated = (): string[] =>
  (["dblp", "posts", "mediawiki"] as const).map((root) =>
    generate(`${DATA}/${root}-${values.megabytes}MB.xml`, root, { bytes }),
  );
const subjects = (positionals.length > 0 ? positionals : generated()).map(subjectOf);
console.log(
  `${cpus()[0].model}, ${availableParallelism()} cores, Node ${process.version}; medians of whole processes\n`,
);

for (const name of values.suite) {
  if (!Object.hasOwn(SUITES, name)) throw new Error(`the suites are ${Object.keys(SUITES).join(", ")}`);
  const table = SUITES[name](subjects, Math.min(Math.round(statSync(subjects[0].path).size / 1e7) / 100, 1) || 0.01);
  console.log(`${name}\n\n${markdown(table)}`);
  if (!values.write) continue;
  const section = new RegExp(`(?<=<!-- ${name} -->\\n)(\\|.*\\n)*`);
  writeFileSync(
    DOC,
    readFileSync(DOC, "utf8").replace(section, () => markdown(table)),
  );
  if (name === "jobs") writeFileSync("docs/performance.svg", chart(table));
}
