// usage: npm run fuzz -- [SEED] [CASES]
// Mutates small documents and their DTDs. The scanner, at a random cut, and saxes must give the same output or the
// same error, and neither may trap or hang.
import { Readable, Writable } from "node:stream";
import { type Pipeline, type ReadSpec, type RunOptions, run, SluiceError, toJson } from "xmlsluice";
import { random } from "../bench/generate.js";

const SEEDS = [
  `<?xml version="1.0" encoding="UTF-8"?>\r\n<r a='1' b="&lt;&#x41;">\r\n<x n="1">é𝄞 &amp; ]]&gt;</x><x n="-2.5"/><!-- c --><?p d?><x n="3"><![CDATA[<]]]><y>4</y></x></r>\n`,
  `<r xmlns="d" xmlns:p="u"><p:x p:n="1" n="2"><y xmlns:p="v" xmlns:q="v" p:a="" q:b=""/></p:x><x xml:lang="en"><y>12</y></x><a-very-long-element-name-indeed/></r>`,
  `<!DOCTYPE r [<!ELEMENT r (x|y)*><!ELEMENT x (#PCDATA|y)*><!ELEMENT y (a,(b|c)+)?><!ATTLIST x n CDATA "7" t (a|b) #IMPLIED i ID #REQUIRED>
  <!ENTITY e "v&#233;&f;"><!ENTITY f 'w'><!ENTITY m "<y n='&f;'>5</y>"><!ENTITY % p "<!ENTITY g 'h'>">%p;<!NOTATION n PUBLIC "a"><!ENTITY u SYSTEM "u" NDATA n><!--c--><?p?>]>
  <r><x t=" a ">&e;</x><x i="&g;">&m;</x><x/></r>`,
  `<?xml version="1.0" encoding="ISO-8859-1" standalone="yes"?><x n="1">a</x>\n<?xml version="1.0"?><!DOCTYPE x SYSTEM "x.dtd"><x n="2"><y>3</y></x>`,
].map((text) => Buffer.from(text));

const TOKENS = [
  ..."< > / & ; # ' \" = ! ? - : % [ ] ( ) | , * x 1 . </x> <x> <y/> ]]> <![CDATA[ <!-- --> <? ?> &e; &m; &#0; &#x10FFFF; &#xD; %p; p: xmlns:p xmlns é".split(
    " ",
  ),
  ...[
    " ",
    "\r",
    "\n",
    "\t",
    "\x01",
    "\uFFFE",
    "\uFEFF",
    " n='1'",
    ' xmlns:p=""',
    " ".repeat(1100),
    "]".repeat(20),
    "é".repeat(600),
  ],
].map((text) => Buffer.from(text));

const JOBS: Omit<Pipeline, "version">[] = [
  { read: { strict: true } },
  { results: { n: "count(//*)", a: "count(//@n)", y: "sum(//y)" } },
  { results: { all: "//node() | //@*", ns: "//*/namespace-uri()" } },
  { results: { n: "sum(//@n)", x: "//x" }, read: { onError: "skip" } },
  { results: { text: "//text() | //@*" }, read: { invalidChars: "replace", fragments: true } },
  { tables: { t: { each: "//x" } } },
  { tables: { t: { value: "//x/@n | //y | //text() | //comment() | //processing-instruction()", format: "text" } } },
  { format: {} },
  { results: { structure: "structure(every-node())" } },
  { results: { n: "count(//x[@n > 1 or y = 12])", s: "sum(//x[y]/@n)" } },
  {
    tables: {
      t: {
        each: "//x",
        fields: { n: { select: "@n", type: "decimal" }, a: "../@a", v: ".", u: "upper-case(.)" },
        format: "csv",
      },
    },
  },
  { tables: { t: { each: "//x", group: { k: "@n", y: "y" } } } },
  { tables: { t: { each: "//x", format: "xml", indent: 1 } } },
  { tables: { t: { each: "//x[@n]", ancestors: true, without: ["y"] } } },
];

const [seed = 1, cases = 20_000] = process.argv.slice(2).map(Number);
const next = random(seed);
const oneOf = <T>(choices: readonly T[]): T => choices[next(choices.length)];

/** One time in three, a limit that these small documents can pass. */
function lowLimit(): ReadSpec {
  const limits = [
    { maxRecordSize: 1 + next(oneOf([100, 1500])) },
    { maxDepth: 1 + next(3) },
    { maxAttributes: next(4) },
    { maxNameLength: 1 + next(12) },
  ];
  return next(3) === 0 ? oneOf(limits) : {};
}

function mutate(bytes: Buffer): Buffer {
  const at = next(bytes.length + 1);
  const from = next(bytes.length + 1);
  const insert = [
    oneOf(TOKENS),
    oneOf(TOKENS),
    Buffer.alloc(0),
    Buffer.from([next(256)]),
    bytes.subarray(from, from + next(30)),
  ];
  return Buffer.concat([
    bytes.subarray(0, at),
    oneOf(insert),
    next(40) === 0 ? Buffer.alloc(0) : bytes.subarray(at + oneOf([0, 0, 1, next(12)])),
  ]);
}

async function outcome(job: Omit<Pipeline, "version">, bytes: Buffer, options: RunOptions): Promise<string> {
  const written: Buffer[] = [];
  const stdout = new Writable({ write: (chunk, _, done) => done(void written.push(chunk)) });
  try {
    const { results, stats } = await run(
      { version: 1, ...job },
      { ...options, input: Readable.from([bytes]), workers: 0, stdout },
    );
    return `${Buffer.concat(written)}${toJson([results, stats.skipped, stats.invalidChars])}`;
  } catch (error) {
    return error instanceof SluiceError
      ? `error: ${error.message}\nafter: ${Buffer.concat(written)}`
      : `crash: ${(error as Error).stack}`;
  }
}

let accepted = 0;
let failures = 0;
for (let number = 0; number < cases; number++) {
  let bytes: Buffer = oneOf(SEEDS);
  for (let count = 1 + next(2); count > 0; count--) bytes = mutate(bytes);
  const { read, ...rest } = oneOf(JOBS);
  const job = { ...rest, read: { ...read, ...lowLimit() } };
  const chunkSize = 1 + next(80);
  const scanner = await outcome(job, bytes, { chunkSize });
  const saxes = await outcome(job, bytes, { engine: "saxes" });
  if (!scanner.startsWith("error:")) accepted++;
  if (scanner === saxes && !scanner.startsWith("crash:")) continue;
  failures++;
  console.log(
    `case ${number}, chunks of ${chunkSize}: ${JSON.stringify(job)}\n${JSON.stringify(bytes.toString("latin1"))}\nscanner: ${scanner}\nsaxes: ${saxes}\n`,
  );
}
console.log(`seed ${seed}: ${cases} cases, ${accepted} accepted, ${failures} failures`);
process.exitCode = failures > 0 ? 1 : 0;
