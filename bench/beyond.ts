// What it costs to read a header, an unnamed parent or a look-up, at one size and at a tenth of it.
import { closeSync, existsSync, openSync, renameSync, writeSync } from "node:fs";
import { random } from "./generate.js";
import { type Measure, race } from "./measure.js";
import { DATA, sluice } from "./peers.js";
import type { Subject } from "./shapes.js";
import { memory, ratio, ratios, type Table, time } from "./table.js";

const WORDS = "stream parallel exact chunk record vector index query table merge order proof graph logic".split(" ");

function shop(bytes: number): string {
  const path = `${DATA}/shop-${bytes}.xml`;
  if (existsSync(path)) return path;
  const [next, customers, file] = [random(1), bytes / 1000, openSync(`${path}.new`, "w")];
  const many = (count: number, make: (i: number) => string): string =>
    Array.from({ length: count }, (_, i) => make(i)).join("");
  const word = (): string => `${WORDS[next(WORDS.length)]} `;
  const item = (): string =>
    `<item sku="S${next(9999)}" n="${1 + next(9)}"><name>${word().trim()}</name><price>${next(99)}.${next(10)}0</price></item>`;
  const order = (id: number): string =>
    `<order id="${id}" by="c${next(customers)}"><day>2024-0${1 + next(9)}-1${next(10)}</day>${many(1 + next(3), item)}<note>${many(12, word)}</note></order>\n`;
  let size = writeSync(file, "<shop>\n<header><title>Autumn orders</title><date>2024-10-05</date></header>\n");
  size += writeSync(
    file,
    many(customers, (id) => `<customer id="c${id}"><name>${word()}${id}</name><city>${word()}</city></customer>\n`),
  );
  for (let id = 0; size < bytes; id += 1000)
    size += writeSync(
      file,
      many(1000, (i) => order(id + i)),
    );
  writeSync(file, "</shop>\n");
  closeSync(file);
  renameSync(`${path}.new`, path);
  return path;
}

const ROWS = ["extract", "/shop/order", "-f", "@id", "-f", "@by", "-f", "day", "--format", "csv"];

/** What is measured and what it is compared with, each as a name and a command. */
const JOBS: [name: string, command: string[], against: string, theirs: string[]][] = [
  ["`/shop/header/title` on each row", [...ROWS, "-f", "/shop/header/title"], "the rows alone", ROWS],
  ["`../header/date` on each row", [...ROWS, "-f", "../header/date"], "the rows alone", ROWS],
  ["a join to the customers", [...ROWS, "-f", "name=/shop/customer[@id = current()/@by]/name"], "the rows alone", ROWS],
  [
    "`//item[last()]/@sku`",
    ["query", "//item[last()]/@sku"],
    "`//order/item...`",
    ["query", "//order/item[last()]/@sku"],
  ],
  [
    "`//price[. > 90]/../name`",
    ["query", "//price[. > 90]/../name"],
    "`//item/price...`",
    ["query", "//item/price[. > 90]/../name"],
  ],
];

export function beyond(_: Subject[], scale: number): Table {
  const [large, small] = [1e9, 1e8].map((bytes) => shop(Math.round(bytes * scale)));
  const measure = (path: string, ...commands: string[][]): Measure[] =>
    race(
      path,
      commands.map((command) => `${sluice(...command, path)} > /dev/null`),
    );
  const rows = JOBS.map(([name, command, against, theirs]) => {
    const [ours, plain] = measure(large, command, theirs);
    return [
      name,
      time(ours),
      memory(ours),
      against,
      ratios([[ours, plain]])[1],
      ratio(ours, measure(small, command)[0]),
    ];
  });
  return [["job", "time", "peak RSS", "against", "our time over that (range)", "over a tenth of the input"], ...rows];
}
