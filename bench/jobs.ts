// The jobs that users run every day, on plain and on compressed files.
import { rmSync } from "node:fs";
import { type Measure, once, quote, race } from "./measure.js";
import { DATA, installed, quickXml, sluice } from "./peers.js";
import { fieldFlags, type Subject } from "./shapes.js";
import { cost, ratios, same, type Table } from "./table.js";

const OUT = `${DATA}/out.parquet`;
const EXPAT = "`xmlwf -r`";

/** A row compares our job with a peer, or with another job. */
type Comparison = [job: string, peer: string];

function compared(subjects: Subject[], rows: Comparison[], measured: Map<string, Measure>[]): Table {
  const present = rows.filter((names) => measured.every((each) => names.every((name) => each.has(name))));
  return [
    ["job", "as fast as", ...subjects.map(({ name }) => name), "geometric mean (range)", "time", "peak RSS"],
    ...present.map(([job, peer]) => {
      const pairs = measured.map((each) => [each.get(peer), each.get(job)] as [Measure, Measure]);
      return [job, peer, ...ratios(pairs), ...cost(pairs.map(([, ours]) => ours))];
    }),
  ];
}

/** Leaves out the commands that are not there. */
function measure(input: string, commands: Record<string, string | undefined>): Map<string, Measure> {
  const present = Object.entries(commands).filter(([, command]) => command);
  const measures = race(
    input,
    present.map(([, command]) => `${command} > /dev/null`),
  );
  return new Map(present.map(([name], i) => [name, measures[i]]));
}

export function jobs(subjects: Subject[]): Table {
  const [counter, writer] = [quickXml("count"), quickXml("csv")];
  const measured = subjects.map((subject) => {
    const { path, records, element, fields, predicate = "*", key = "name()" } = subject;
    const csv = sluice("extract", records, path, ...fieldFlags(subject, false), "--format", "csv");
    const theirs =
      writer &&
      fields &&
      `${writer} ${quote(path, records.replace(/.*\//, ""), ...fields.map((field) => field.split(" ")[0]))}`;
    if (theirs)
      same(`the rows of ${path}`, once(`${csv} --raw-cells | md5sum`).stdout, once(`${theirs} | md5sum`).stdout);
    return measure(path, {
      [EXPAT]: installed("xmlwf") && `xmlwf -r ${quote(path)}`,
      "quick-xml, counting": counter && `${counter} ${quote(element, path)}`,
      "quick-xml, to CSV": theirs,
      "a count": sluice("query", `count(${records})`, path),
      "a count with a predicate": sluice("query", `count(${records}[${predicate}])`, path),
      "a grouping": sluice("extract", records, path, "-g", `key=${key}`),
      "four fields to CSV": csv,
      "four typed fields to Parquet": sluice("extract", records, path, ...fieldFlags(subject, true), "-o", OUT),
      "whole records to JSON Lines": sluice("extract", records, path),
      "a filtered copy": sluice("extract", `${records}[not(${predicate})]`, path, "--ancestors"),
      format: sluice("format", path),
      inspect: sluice("inspect", path),
    });
  });
  rmSync(OUT);
  const ours = [...measured[0].keys()].filter((name) => name !== EXPAT && !name.startsWith("quick-xml"));
  const others: Comparison[] = [
    ["a count", "quick-xml, counting"],
    ["four fields to CSV", "quick-xml, to CSV"],
    ["a count with a predicate", "a count"],
    ["a grouping", "a count"],
  ];
  return compared(subjects, [...ours.map((job): Comparison => [job, EXPAT]), ...others], measured);
}

/** Each with the tools that can make it, the faster first, and those that it is compared with. */
const CODECS: [name: string, makers: string[], peers: string[]][] = [
  ["gzip", ["pigz", "gzip"], ["gzip -dc", "igzip -dc"]],
  ["bzip2", ["lbzip2", "bzip2"], ["lbzip2 -dc -n 2"]],
];

export function codecs(subjects: Subject[]): Table {
  const copy = `${DATA}/compressed.gz`;
  const measured = subjects.map(({ path, records }) => {
    const each = CODECS.flatMap(([name, makers, peers]) => {
      once(`${makers.find(installed)} -c ${quote(path)} > ${copy}`);
      const theirs = peers.map((peer) => [`\`${peer}\``, installed(peer.split(" ")[0]) && `${peer} ${copy}`]);
      return [
        ...measure(copy, {
          [`a count over ${name}`]: sluice("query", `count(${records})`, copy),
          ...Object.fromEntries(theirs),
        }),
      ];
    });
    return new Map(each);
  });
  rmSync(copy);
  const rows = CODECS.flatMap(([name, , peers]) =>
    peers.map((peer): Comparison => [`a count over ${name}`, `\`${peer}\``]),
  );
  return compared(subjects, rows, measured);
}
