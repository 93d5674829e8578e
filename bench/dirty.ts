// What `--repair` and `--xsd` cost.
import { closeSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { basename } from "node:path";
import { generate } from "./generate.js";
import { type Measure, quote, race } from "./measure.js";
import { DATA, installed, sluice } from "./peers.js";
import type { Subject } from "./shapes.js";
import { memory, ratios, same, type Table, time } from "./table.js";

/** An attribute with one kind of fault in it, as Latin-1. */
const FAULTS = ["AT&T", "a < 1", "caf&eacute;", "&#55357;&#56832;", "caf\xe9"].map((text) => ` fault="${text}"`);

const TEXTS = ["title", "pages", "booktitle", "url"].map((name) => `<element name="${name}" type="string"/>`);
const DBLP_SCHEMA = `<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="dblp"><complexType><sequence>
<element name="article" maxOccurs="unbounded"><complexType><sequence>
<element name="author" type="string" maxOccurs="unbounded"/>${TEXTS[0]}${TEXTS[1]}<element name="year" type="gYear"/>${TEXTS[2]}${TEXTS[3]}
</sequence><attribute name="mdate" type="date"/><attribute name="key" type="string"/></complexType></element>
</sequence></complexType></element></schema>`;

/** Copies a subject, with a fault in every hundredth record. */
function dirtied({ path, records, element }: Subject): string {
  const name = /\w+$/.exec(records)?.[0] ?? element;
  const copy = `${DATA}/dirty.xml`;
  const [bytes, tag, file] = [readFileSync(path), Buffer.from(`<${name}`), openSync(copy, "w")];
  let [written, count] = [0, 0];
  for (let at = bytes.indexOf(tag); at >= 0; at = bytes.indexOf(tag, at + 1)) {
    if (!" >/".includes(String.fromCharCode(bytes[at + tag.length])) || ++count % 100 !== 0) continue;
    writeSync(file, bytes.subarray(written, at + tag.length));
    writeSync(file, Buffer.from(FAULTS[(count / 100) % FAULTS.length], "latin1"));
    written = at + tag.length;
  }
  writeSync(file, bytes.subarray(written));
  closeSync(file);
  return copy;
}

export function repair(subjects: Subject[]): Table {
  const measures = subjects.map((subject) => {
    const copy = dirtied(subject);
    const count = (...args: string[]): string => sluice("query", `count(${subject.records})`, ...args);
    const all = race(subject.path, [count(subject.path), count(subject.path, "--repair"), count(copy, "--repair")]);
    same("the counts with and without faults", all[0].stdout, all[2].stdout);
    rmSync(copy);
    return all;
  });
  const row = (input: string, index: number): string[] => [
    input,
    ...ratios(measures.map((all): [Measure, Measure] => [all[index], all[0]])),
    memory(...measures.map((all) => all[index])),
  ];
  return [
    ["time with `--repair`, over a count", ...subjects.map(({ name }) => name), "geometric mean (range)", "peak RSS"],
    row("a clean file", 1),
    row("a fault in every hundredth record", 2),
  ];
}

/** `BENCH_XSD` adds inputs, as `FILE=SCHEMA` with commas between. */
export function xsd(_: Subject[], scale: number): Table {
  const own = [generate(`${DATA}/articles-${scale}GB.xml`, "dblp", { bytes: scale * 1e9 }), `${DATA}/articles.xsd`];
  writeFileSync(own[1], DBLP_SCHEMA);
  const pairs = [own, ...(process.env.BENCH_XSD?.split(",").map((pair) => pair.split("=")) ?? [])];
  const rows = (installed("xmllint") ? pairs : []).map(([path, schema]) => {
    const peer = `xmllint --noout --nonet --stream --schema ${quote(schema, path)}`;
    const [ours, theirs] = race(path, [sluice("check", path, "--xsd", schema), peer]);
    return [basename(path, ".xml"), time(ours), memory(ours), time(theirs), ratios([[ours, theirs]])[1]];
  });
  return [["`check --xsd`", "time", "peak RSS", "`xmllint --stream --schema`", "our time over that (range)"], ...rows];
}
