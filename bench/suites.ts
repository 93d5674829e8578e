// Each suite measures some jobs against their peers, and gives a table.
import { rmSync, statSync } from "node:fs";
import { convert, databases } from "./convert.js";
import { generate } from "./generate.js";
import { growth } from "./growth.js";
import { geometricMean, type Measure, once, quote, race, settings } from "./measure.js";
import { DATA, installed, lxml, quickXml, script, sluice } from "./peers.js";
import { type Subject, twentyExpressions } from "./shapes.js";
import { memory, ratio, type Table, time, times } from "./table.js";

const OUT = `${DATA}/out`;
const named = (prefix: string, flag: string, values: string[]): string[] =>
  values.flatMap((value, i) => [flag, `${prefix}${i}=${value}`]);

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

function same(what: string, a: string, b: string): void {
  if (a !== b) throw new Error(`${what} differ: ${a} and ${b}`);
}

function count(subjects: Subject[]): Table {
  const peers = Object.entries({
    expat: installed("xmlwf") && "xmlwf -r",
    "quick-xml": quickXml(),
    lxml: lxml(),
  }).filter(([, command]) => command);
  const results = subjects.map(({ path, total, element }) => {
    const commands = peers.map(([name, command]) => `${command} ${name === "expat" ? "" : element} ${quote(path)}`);
    const [ours, ...theirs] = race(path, [sluice("query", total, path), ...commands]);
    const counted = once(sluice("query", `count(//${element})`, path)).stdout;
    for (const { stdout } of theirs) if (stdout !== "") same(`the counts in ${path}`, stdout, counted);
    return { ours, ratios: theirs.map(({ seconds }) => seconds / ours.seconds) };
  });
  return [
    ["input", "query", "time", "peak RSS", ...peers.map(([name]) => `vs ${name}`)],
    ...results.map(({ ours, ratios }, i) => [
      subjects[i].name,
      `\`${subjects[i].total}\``,
      time(ours),
      memory(ours),
      ...ratios.map(times),
    ]),
    [
      "geometric mean",
      "",
      "",
      "",
      ...peers.map((_, peer) => times(geometricMean(results.map(({ ratios }) => ratios[peer])))),
    ],
  ];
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

function queries(subjects: Subject[]): Table {
  const rows = subjects.flatMap((subject) => {
    const { name, path, records, predicate, key } = subject;
    if (!predicate) return [];
    const [plain, ...others] = race(path, [
      sluice("query", `count(${records})`, path),
      sluice("query", ...named("e", "-e", twentyExpressions(subject)), path),
      sluice("query", `count(${records}[${predicate}])`, path),
      sluice("extract", records, path, "-g", `key=${key}`),
    ]);
    return [[name, time(plain), ...others.map((other) => ratio(other, plain))]];
  });
  return [["input", "one count", "20 expressions", "a predicate", "a grouping"], ...rows];
}

function tables(subjects: Subject[]): Table {
  const rows = subjects.flatMap(({ name, path, records, fields }) =>
    [fields ?? [], []].flatMap((columns) => {
      if (!fields) return [];
      const format = columns.length > 0 ? "csv" : "jsonl";
      const ours = sluice("extract", records, path, ...named("f", "-f", columns), "--format", format);
      const theirs = `node ${script("saxes-rows")} ${quote(path, records.replace(/.*\//, ""), ...columns)}`;
      const [fast, slow] = race(path, [`${ours} > /dev/null`, `${theirs} > /dev/null`]);
      const readSlowly = once(`${ours} | (sleep 5; md5sum)`);
      same(`the rows of ${path}`, readSlowly.stdout, once(`${theirs} | md5sum`).stdout);
      return [
        [
          name,
          format === "csv" ? "four fields to CSV" : "records to JSON Lines",
          time(fast),
          ratio(slow, fast),
          memory(fast, readSlowly),
        ],
      ];
    }),
  );
  return [["input", "job", "time", "vs the saxes script", "peak RSS, also with a slow reader"], ...rows];
}

function rewriting(subjects: Subject[]): Table {
  const rows = subjects.flatMap(({ name, path, records, predicate, fields }) => {
    if (!fields?.some((field) => field[0] !== "@") || !installed("xmllint")) return [];
    const [lint] = race(path, [`xmllint --huge --format ${quote(path)} > /dev/null`], 1);
    const jobs = [sluice("format", path), sluice("extract", `${records}[not(${predicate})]`, path, "--ancestors")];
    return race(
      path,
      jobs.map((job) => `${job} > /dev/null`),
    ).map((ours, i) => [name, ["format", "a filtered copy"][i], time(ours), ratio(lint, ours), memory(ours)]);
  });
  return [["input", "job", "time", "vs xmllint --format", "peak RSS"], ...rows];
}

function inputs(subjects: Subject[]): Table {
  const copy = `${DATA}/copy`;
  const rows: Table = [["input", "job", "time", "vs", "peak RSS"]];
  const measure = (name: string, job: string, make: string, total: string, peer: string): void => {
    once(`${make} > ${copy}`);
    const [ours, theirs] = race(copy, [sluice("query", total, copy), `${peer} ${copy} > /dev/null`]);
    rows.push([name, job, time(ours), `${ratio(theirs, ours)} \`${peer}\``, memory(ours)]);
  };
  for (const { name, path, total } of subjects.filter(({ element }) => element === "year" || element === "page")) {
    for (const tool of ["gzip", "bzip2"])
      if (installed(tool)) measure(name, tool, `${tool} -c ${quote(path)}`, total, `${tool} -dc`);
  }
  // Generated text has accents in it, as raw characters.
  const accented = generate(`${DATA}/accents.xml`, "dblp", { bytes: statSync(subjects[0].path).size });
  for (const encoding of installed("xmlwf") && installed("iconv") ? ["UTF-16", "ISO-8859-1"] : []) {
    const convert = `sed '1s/UTF-8/${encoding}/' ${accented} | split -C 100M --filter='iconv -f UTF-8 -t ${encoding.replace("16", "16LE")}'`;
    measure("generated", encoding, convert, "sum(//year)", "xmlwf -r");
  }
  for (const file of [copy, accented]) rmSync(file, { force: true });
  return rows;
}

function operations([{ path, records, fields = ["name()"], total }]: Subject[], scale: number): Table {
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
    ["CSV to a file", sluice("extract", records, path, ...named("f", "-f", fields), "-o", `${OUT}.csv`)],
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
  convert,
  databases,
  count,
  scaling,
  queries,
  tables,
  rewriting,
  inputs,
  operations,
  growth,
};
