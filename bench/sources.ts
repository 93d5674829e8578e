// Dumps as they are shipped: in a 7z file, as many small files, and on a web server.
import { spawn } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { type Measure, once, quote, race, succeeds } from "./measure.js";
import { DATA, installed, sluice } from "./peers.js";
import type { Subject } from "./shapes.js";
import { memory, ratios, same, type Table, time } from "./table.js";

const ROOM = resolve(DATA, "sources");
const SMALL_FILES = 200_000;
const SMALL_SIZE = 5000;
const FILES_IN_FOLDER = 1000;

function row(job: string, ours: Measure, peer: string, theirs: Measure): string[] {
  same(`the counts of ${job}`, ours.stdout, theirs.stdout);
  return [job, time(ours), memory(ours), peer, time(theirs), ratios([[ours, theirs]])[1]];
}

function sevenZip({ path, records }: Subject, method: string): string[] {
  const archive = `${ROOM}/${method}.7z`;
  once(`7z a -mx=${method === "BZip2" ? 5 : 3} -m0=${method} ${quote(archive, resolve(path))}`);
  const count = (input: string): string => sluice("query", `count(${records})`, input);
  const [ours, piped] = race(archive, [count(archive), `7z e -so ${archive} | ${count("-")}`]);
  rmSync(archive);
  return row(`${method} 7z`, ours, "`7z e -so`, piped in", piped);
}

/** Writes about 5 kB of the subject's records to each file, and the same records to one. */
function scatter({ path, records }: Subject, count: number): void {
  const text = readFileSync(path);
  const name = records.replace(/.*\//, "");
  const next = (from: number): number => text.indexOf(`<${name} `, from);
  const [head, tail] = [`<?xml version="1.0" encoding="UTF-8"?>\n<records>\n`, "</records>\n"].map((each) =>
    Buffer.from(each),
  );
  const first = next(0);
  let start = first;
  for (
    let i = 0, end = next(start + SMALL_SIZE);
    i < count && end > 0;
    i++, start = end, end = next(first + (i + 1) * SMALL_SIZE)
  ) {
    const folder = `${ROOM}/files/${String(Math.floor(i / FILES_IN_FOLDER)).padStart(4, "0")}`;
    if (i % FILES_IN_FOLDER === 0) mkdirSync(folder, { recursive: true });
    writeFileSync(
      `${folder}/${String(i).padStart(7, "0")}.xml`,
      Buffer.concat([head, text.subarray(start, end), tail]),
    );
  }
  writeFileSync(`${ROOM}/one.xml`, Buffer.concat([head, text.subarray(first, start), tail]));
}

function smallFiles(subject: Subject, count: number): string[][] {
  scatter(subject, count);
  const gzip = installed("pigz") ?? "gzip";
  once(`tar -C ${ROOM} --sort=name -c files | ${gzip} > ${ROOM}/files.tar.gz && ${gzip} -k ${ROOM}/one.xml`);
  const query = (name: string): string =>
    sluice("query", `count(${subject.records.replace(/.*\//, "//")})`, `${ROOM}/${name}`);
  const [folder, one, cat, tar, oneGzip] = race(`${ROOM}/one.xml`, [
    query("files"),
    query("one.xml"),
    `find ${ROOM}/files -type f -exec cat {} + > /dev/null`,
    query("files.tar.gz"),
    query("one.xml.gz"),
  ]);
  const files = `${count.toLocaleString("en")} files of 5 kB`;
  return [
    row(`${files} in a folder`, folder, "one file", one),
    row("the same", folder, "`cat` of the files", { ...cat, stdout: folder.stdout }),
    row(`${files} in a tar.gz`, tar, "one gzip file", oneGzip),
  ];
}

function overHttp({ path, records }: Subject): string[] {
  const free =
    "const s = net.createServer().listen(0, '127.0.0.1', () => { console.log(s.address().port); s.close(); })";
  const address = `127.0.0.1:${Number(once(`node -e ${quote(free)}`).stdout)}`;
  symlinkSync(resolve(path), `${ROOM}/served.xml`);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path ${ROOM};`)
    .join(" ");
  writeFileSync(
    `${ROOM}/nginx.conf`,
    `daemon off; master_process off; pid ${ROOM}/pid; events {} http { ${temporary} sendfile on; access_log off; server { listen ${address}; root ${ROOM}; } }`,
  );
  const server = spawn("nginx", ["-e", "stderr", "-c", `${ROOM}/nginx.conf`], { stdio: "inherit" });
  try {
    succeeds("sleep 1");
    const [remote, local] = race(
      path,
      [`http://${address}/served.xml`, path].map((input) => sluice("query", `count(${records})`, input)),
    );
    return row("HTTP with ranges, from nginx on loopback", remote, "the local file", local);
  } finally {
    server.kill();
  }
}

/** It takes Stack Exchange's posts if they are among the subjects, since those are what comes as 7z. */
export function sources(subjects: Subject[], scale: number): Table {
  const subject = subjects.find(({ records }) => records.endsWith("/row")) ?? subjects[0];
  rmSync(ROOM, { recursive: true, force: true });
  mkdirSync(ROOM);
  const rows = [
    ...(installed("7z") ? ["BZip2", "LZMA2"].map((method) => sevenZip(subject, method)) : []),
    ...smallFiles(subject, Math.round(SMALL_FILES * scale)),
    ...(installed("nginx") ? [overHttp(subject)] : []),
  ];
  rmSync(ROOM, { recursive: true });
  return [["a count over", "time", "peak RSS", "against", "its time", "our time over that (range)"], ...rows];
}
