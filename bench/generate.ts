// Seeded data for the benchmark and for `npm start`, shaped like three kinds of real dump.
import { closeSync, existsSync, mkdirSync, openSync, renameSync, writeSync } from "node:fs";
import { dirname } from "node:path";

const WORDS =
  "stream parallel exact chunk record vector index query table merge order proof naïve Gödel café graph logic".split(
    " ",
  );

/** Numbers from 0 up to `below`, the same for the same seed. */
export function random(seed: number): (below: number) => number {
  let state = seed;
  return (below) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed);
    return ((mixed ^ (mixed >>> 14)) >>> 0) % below;
  };
}

const next = random(1);
const times = (count: number, make: () => string, separator = ""): string =>
  Array.from({ length: count }, make).join(separator);
const words = (count: number): string => times(count, () => WORDS[next(WORDS.length)], " ");
const day = (): string => `${1990 + next(35)}-0${1 + next(9)}-${10 + next(18)}`;

/** By the name of the root element. */
const RECORDS = {
  dblp: (id: number): string =>
    `<article mdate="${day()}" key="journals/${words(1)}/${id}">\n${times(1 + next(4), () => `<author>${words(2)} ${next(500)}</author>\n`)}` +
    `<title>${words(4 + next(6))}.</title>\n<pages>${next(90)}-${90 + next(90)}</pages>\n<year>${1990 + next(35)}</year>\n` +
    `<booktitle>${words(2)}</booktitle>\n<url>db/journals/${id}.html</url>\n</article>\n`,
  posts: (id: number): string =>
    `  <row Id="${id}" PostTypeId="${1 + next(2)}" CreationDate="${day()}T12:00:00.000" Score="${next(40) - 3}" ` +
    `Body="${times(1 + next(5), () => `&lt;p&gt;${words(10 + next(30))}&lt;/p&gt;&#xA;`)}" OwnerUserId="${next(5000)}" Title="${words(6)}?" />\n`,
  mediawiki: (id: number): string =>
    `<page>\n<title>${words(2)}</title>\n<ns>0</ns>\n<id>${id}</id>\n<revision>\n<text xml:space="preserve">` +
    `${times(5 + next(60), () => `${words(30)} [[${words(2)}]]&lt;ref&gt;${words(5)}&lt;/ref&gt;\n`)}</text>\n</revision>\n</page>\n`,
  ids: (id: number): string => `<i v="u${(id * 7919).toString(36)}"/>\n`,
};

/** Writes records until there are `bytes` or `count` of them, unless the file is there already. */
export function generate(
  path: string,
  root: keyof typeof RECORDS,
  { bytes = Number.POSITIVE_INFINITY, count = Number.POSITIVE_INFINITY },
): string {
  if (existsSync(path)) return path;
  mkdirSync(dirname(path), { recursive: true });
  const file = openSync(`${path}.new`, "w");
  let size = writeSync(file, `<?xml version="1.0" encoding="UTF-8"?>\n<${root}>\n`);
  for (let id = 0; id < count && size < bytes; ) {
    let text = "";
    while (id < count && text.length < Math.min(1 << 20, bytes - size)) text += RECORDS[root](id++);
    size += writeSync(file, text);
  }
  writeSync(file, `</${root}>\n`);
  closeSync(file);
  renameSync(`${path}.new`, path);
  return path;
}
