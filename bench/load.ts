// The suites for rules 2 and for `load`, both against `convert`.

import {
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  rmSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { type Measure, once, quote, race } from "./measure.js";
import { DATA, sluice } from "./peers.js";
import type { Subject } from "./shapes.js";
import { memory, ratio, ratios, type Table, time } from "./table.js";

const OUT = `${DATA}/loaded`;
const SMALL_FILES = 1000;

export function rules(subjects: Subject[]): Table {
  const pairs = subjects.map(({ path }): [Measure, Measure] => {
    const [second, first] = race(
      path,
      ["2", "1"].map((number) => sluice("convert", path, "--rules", number, "-o", `${DATA}/rules.parquet`)),
    );
    return [second, first];
  });
  rmSync(`${DATA}/rules.parquet`);
  return [
    ["to Parquet", ...subjects.map(({ name }) => name), "geometric mean (range)"],
    ["rules 2 over rules 1", ...ratios(pairs)],
  ];
}

/** A grown file repeats its own keys. This copy gives each record a distinct `serial`, and a `revision` that an update can change. */
function withSerials({ path, recordTag }: Subject, copy: string): void {
  const [source, target, block] = [openSync(path, "r"), openSync(copy, "w"), Buffer.alloc(8 << 20)];
  const pattern = new RegExp(`<(?:${recordTag})(?=[\\s/>])`, "g");
  let [serial, rest] = [0, ""];
  for (let size = readSync(source, block); size > 0; size = readSync(source, block)) {
    const text = rest + block.toString("latin1", 0, size);
    const end = text.lastIndexOf("<");
    writeSync(
      target,
      text.slice(0, end).replace(pattern, (tag) => `${tag} serial="${++serial}" revision="1"`),
      null,
      "latin1",
    );
    rest = text.slice(end);
  }
  writeSync(target, rest, null, "latin1");
  for (const descriptor of [source, target]) closeSync(descriptor);
}

/** Each empties its database, and returns the name of it. `BENCH_POSTGRES` names a server, whose schema `bench` is replaced. */
const DATABASES: Record<string, () => string | undefined> = {
  SQLite: () => emptied(`${OUT}/x.sqlite`),
  DuckDB: () => emptied(`${OUT}/x.duckdb`),
  PostgreSQL() {
    const url = process.env.BENCH_POSTGRES;
    if (url) once(`psql -q ${quote(url)} -c 'DROP SCHEMA IF EXISTS bench CASCADE; CREATE SCHEMA bench' -c CHECKPOINT`);
    return url && `${url}${url.includes("?") ? "&" : "?"}options=-csearch_path%3Dbench`;
  },
};

function emptied(path: string): string {
  rmSync(path, { force: true });
  return path;
}

export function load(subjects: Subject[]): Table {
  const [input, update] = [`${OUT}/baseline.xml`, `${OUT}/update.xml`];
  mkdirSync(OUT, { recursive: true });
  const rows = subjects.flatMap((subject) => {
    // A DTD that the input names lies beside the original.
    const home = dirname(subject.path);
    for (const name of readdirSync(home)) if (name.endsWith(".dtd")) copyFileSync(join(home, name), join(OUT, name));
    withSerials(subject, input);
    once(sluice("extract", `${subject.records}[@serial mod 100 = 7]`, input, "--ancestors", "-o", update));
    writeFileSync(update, readFileSync(update, "latin1").replaceAll(' revision="1"', ' revision="2"'), "latin1");
    return Object.entries(DATABASES).flatMap(([database, empty]) => {
      const output = empty();
      if (output === undefined) return [];
      const first = (command: string, ...flags: string[]): Measure =>
        race(input, [sluice(command, input, "-o", empty() as string, ...flags)], 1)[0];
      const converted = first("convert", "--rules", "2", "--layout", "tables");
      const [appended, keyed] = [first("load"), first("load", "--key", "@serial")];
      const updated = once(sluice("load", update, "-o", output).replace("--quiet", ""));
      if (!/ 0 added, [1-9][\d,]* replaced, 0 unchanged/.test(updated.stderr))
        throw new Error(`the update has not replaced its records: ${updated.stderr}`);
      const share = `${((100 * updated.seconds) / keyed.seconds).toFixed(0)}%`;
      return [
        [
          subject.name,
          database,
          time(converted),
          ratio(appended, converted),
          ratio(keyed, converted),
          `${time(updated)}, ${share}`,
          memory(appended, keyed, updated),
        ],
      ];
    });
  });
  rmSync(OUT, { recursive: true });
  return [
    [
      "input",
      "database",
      "convert",
      "appending, over convert",
      "with a key, over convert",
      "an update of 1%, and its share of the first load",
      "peak RSS",
    ],
    ...rows,
  ];
}

/** A load whose files are all in the database already. */
export function skipping(): Table {
  mkdirSync(`${OUT}/small`, { recursive: true });
  for (let i = 0; i < SMALL_FILES; i++)
    writeFileSync(`${OUT}/small/${i}.xml`, `<items><item id="${i}">${"<tag>words</tag>".repeat(6000)}</item></items>`);
  const rows = Object.entries(DATABASES).flatMap(([database, empty]) => {
    const output = empty();
    if (output === undefined) return [];
    const command = sluice("load", `${OUT}/small`, "-o", output, "--key", "@id");
    const first = once(command);
    return [[database, time(first), time(race("/dev/null", [command])[0])]];
  });
  rmSync(OUT, { recursive: true });
  return [["database", "loading 1,000 files", "skipping them"], ...rows];
}
