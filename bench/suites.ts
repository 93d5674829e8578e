// Each suite measures some jobs against their peers, and gives a table.

import { rmSync, statSync } from "node:fs";
import { beyond } from "./beyond.js";
import { convert, databases, filtered } from "./convert.js";
import { repair, xsd } from "./dirty.js";
import { generate } from "./generate.js";
import { growth } from "./growth.js";
import { codecs, jobs } from "./jobs.js";
import { load, rules, skipping } from "./load.js";
import { type Measure, once, race, settings } from "./measure.js";
import { DATA, installed, script, sluice } from "./peers.js";
import { fieldFlags, type Subject } from "./shapes.js";
import { sources } from "./sources.js";
import { memory, ratio, same, type Table, time } from "./table.js";

const OUT = `${DATA}/out`;

/** Has a command report the CPU time of its coordinator, which `shares` reads. */
function watched(command: string): string {
  return process.platform === "linux"
    ? `${command.replace("node", `node --import ./${script("thread-time")}`)} --progress json`
    : command;
}

function shares({ stderr }: Measure): { reading: string; whole: string } {
  const { reading, whole } = JSON.parse(stderr || "{}");
  return { reading: `${(100 * reading).toFixed(1)}%`, whole: `${(100 * whole).toFixed(1)}%` };
}

function scaling(subjects: Subject[]): Table {
  const rows = subjects.map(({ name, path, total, records, predicate = "*" }) => {
    const onTwoAndOne = (query: string): Measure[] =>
      race(path, [sluice("query", query, path, "--stats"), sluice("query", query, path, "--workers", "1")]);
    const [two, one] = onTwoAndOne(total);
    const [filteredTwo, filteredOne] = onTwoAndOne(`count(${records}[${predicate}])`);
    const { chunks, reruns } = JSON.parse(two.stderr);
    const { reading, whole } = shares(once(watched(sluice("query", total, path))));
    return [
      name,
      time(two),
      ratio(one, two),
      ratio(filteredOne, filteredTwo),
      `${reruns} of ${chunks}`,
      reading,
      whole,
      memory(two),
    ];
  });
  const heading = ["input", "time", "2 workers vs 1", "with a predicate", "chunks run again"];
  return [[...heading, "coordinator's CPU while reading", "with start-up", "peak RSS"], ...rows];
}

function encodings(subjects: Subject[]): Table {
  const copy = `${DATA}/copy`;
  const rows: Table = [["input", "job", "time", "vs", "peak RSS"]];
  const measure = (name: string, job: string, make: string, total: string, peer: string): void => {
    once(`${make} > ${copy}`);
    const [ours, theirs] = race(copy, [sluice("query", total, copy), `${peer} ${copy} > /dev/null`]);
    rows.push([name, job, time(ours), `${ratio(theirs, ours)} \`${peer}\``, memory(ours)]);
  };
  // Generated text has accents in it, as raw characters.
  const accented = generate(`${DATA}/accents.xml`, "dblp", { bytes: statSync(subjects[0].path).size });
  for (const encoding of installed("xmlwf") && installed("iconv") ? ["UTF-16", "ISO-8859-1"] : []) {
    const convert = `sed '1s/UTF-8/${encoding}/' ${accented} | split -C 100M --filter='iconv -f UTF-8 -t ${encoding.replace("16", "16LE")}'`;
    measure("generated", encoding, convert, "sum(//year)", "xmlwf -r");
  }
  for (const file of [copy, accented]) rmSync(file, { force: true });
  return rows;
}

function operations([subject]: Subject[], scale: number): Table {
  const { path, records, total } = subject;
  const rows: Table = [["job", "result"]];
  for (const [job, bytes, peer, command] of [
    ["a 10 KB file", 10e3, "`node -e 0`", "node -e 0"],
    ["a 3 MB file, on the pool", 3e6, "an empty Piscina pool", `node ${script("empty-pool")}`],
  ] as const) {
    const small = generate(`${DATA}/small-${bytes}.xml`, "dblp", { bytes });
    const [ours, bare] = race(small, [sluice("query", "count(//year)", small), command], 41).map(
      ({ seconds }) => seconds * 1000,
    );
    rows.push([job, `${(ours - bare).toFixed(0)} ms more than ${peer} (${bare.toFixed(0)} ms)`]);
  }

  for (const [name, job] of [
    ["a total", sluice("query", total, path)],
    ["CSV to a file", sluice("extract", records, path, ...fieldFlags(subject, false), "-o", `${OUT}.csv`)],
  ]) {
    const [kept, plain] = race(path, [`${job} --checkpoint ${OUT}.checkpoint`, job], 3 * settings.runs);
    rows.push([`${name}, with a checkpoint`, `${ratio(kept, plain)} the time without`]);
  }
  rmSync(`${OUT}.csv`);

  for (const ids of [5e6 * scale, 5e7 * scale].map(Math.round)) {
    const file = generate(`${DATA}/ids-${ids}.xml`, "ids", { count: ids });
    const [run] = race(file, [watched(sluice("query", "count(distinct-values(//@v))", file))], 1);
    same("the distinct ids", run.stdout, `${ids}\n`);
    rows.push([
      `${ids / 1e6} million distinct ids`,
      `${time(run)}, ${memory(run)}, ${shares(run).whole} of the CPU in the coordinator`,
    ]);
  }
  return rows;
}

export const SUITES: Record<string, (subjects: Subject[], scale: number) => Table> = {
  jobs,
  codecs,
  sources,
  repair,
  xsd,
  beyond,
  convert,
  filtered,
  rules,
  databases,
  load,
  skipping,
  scaling,
  encodings,
  operations,
  growth,
};
