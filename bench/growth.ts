// Inputs of awkward shapes at n and 10n. Neither time nor memory may rise much faster than the input.
import { rmSync, writeFileSync } from "node:fs";
import { once } from "./measure.js";
import { DATA, sluice } from "./peers.js";
import type { Table } from "./table.js";

const MOST = 15;

const many = (count: number, make: (i: number) => string): string =>
  Array.from({ length: count }, (_, i) => make(i)).join("");
const root = (count: number, make: (i: number) => string): string => `<r>${many(count, make)}</r>`;
const nested = (depth: number): string => `${"<a>".repeat(depth)}x${"</a>".repeat(depth)}`;
const names = (count: number): string => root(count, (i) => `<a><n${i}>1</n${i}></a>`);
const wide = (count: number): string => root(20, () => `<a>${many(count, (i) => `<n${i}>1</n${i}>`)}</a>`);
const family = (count: number): string => `<r><g><header>h</header>${many(count, (i) => `<a>${i}</a>`)}</g></r>`;
const prefixes = (count: number): string => many(count, (i) => ` xmlns:p${i}="urn:${i}"`);

/** What grows, its n, the document, and the command without its input. */
const SHAPES: [string, number, (n: number) => string, string][] = [
  ["rows that read `../header`", 20_000, family, "extract /r/g/a -f . -f ../header"],
  ["rows that count their siblings", 20_000, family, "extract /r/g/a -f n=count(../a)"],
  ["rows that read the one before", 20_000, family, "extract /r/g/a -f p=preceding-sibling::a[1]"],
  ["lost end tags", 2000, (n) => root(n, (i) => `<a><b/>${i % 2 ? "</a>" : ""}\n`), "query count(//b) --on-error skip"],
  ["bad records", 2000, (n) => root(n, (i) => `<a>${i % 2 ? "&" : ""}</a>\n`), "query count(//a) --on-error skip"],
  ["columns of CSV", 1000, wide, "extract /r/a --format csv"],
  ["columns of a starter pipeline", 1000, wide, "inspect --pipeline"],
  ["columns, converted", 1000, wide, "convert -o - --format parquet"],
  ["names, converted", 10_000, names, "convert -o - --format parquet"],
  ["depth, converted", 900, nested, "convert -o - --format parquet"],
  ["depth, inspected", 900, nested, "inspect --json"],
  ["depth, formatted", 900, nested, "format --indent 0"],
  ["depth, as JSON", 900, nested, "extract /a"],
  ["names, inspected", 10_000, names, "inspect"],
  ["names, counted", 10_000, names, "query count(//*)"],
  ["namespaces over copies", 1000, (n) => `<r${prefixes(n)}>${"<a/>".repeat(n)}</r>`, "extract //a --format xml"],
  ["attributes of one tag", 10_000, (n) => `<r${many(n, (i) => ` a${i}="1"`)}/>`, "query sum(//@*)"],
  [
    "entities",
    5000,
    (n) => `<!DOCTYPE r [${many(n, (i) => `<!ENTITY e${i} "x">`)}]>${root(n, (i) => `&e${i};`)}`,
    "query /r",
  ],
  ["documents in one file", 5000, (n) => '<?xml version="1.0"?><a>1</a>\n'.repeat(n), "query sum(/a)"],
  ["groups", 50_000, (n) => root(n, (i) => `<a k="${i}"/>`), "extract //a -g @k"],
  ["one text", 2e6, (n) => `<r>${"x&amp;".repeat(n)}</r>`, "query string-length(/r)"],
];

export function growth(): Table {
  const file = `${DATA}/growth.xml`;
  const rows = SHAPES.map(([name, n, document, command]) => {
    const [small, large] = [n, 10 * n].map((size) => {
      writeFileSync(file, document(size));
      return once(`${sluice(...command.split(" "), file)} > /dev/null`);
    });
    const ratios = [large.seconds / small.seconds, large.megabytes / small.megabytes];
    if (ratios.some((ratio) => ratio > MOST)) process.exitCode = 1;
    const shown = ratios.map((ratio) => `${ratio.toFixed(1)}x${ratio > MOST ? ", too much" : ""}`);
    return [name, n.toLocaleString("en"), ...shown, `${large.seconds.toFixed(1)} s, ${large.megabytes.toFixed(0)} MB`];
  });
  rmSync(file);
  return [["what grows", "n", "time, 10n over n", "memory", "at 10n"], ...rows];
}
