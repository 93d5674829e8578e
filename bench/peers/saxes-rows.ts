// usage: saxes-rows FILE RECORD [FIELD...]
// What one would write by hand with saxes: the root's children as CSV, or with no fields as JSON Lines. It writes the
// same bytes as xmlsluice, which the benchmark checks.
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { SaxesParser } from "saxes";

const [file, record, ...fields] = process.argv.slice(2);
const parser = new SaxesParser();
let out = "";
let depth = 0;

function cell(value: string | null): string {
  if (value === null) return "";
  const text = /^[=+\-@\t\r]/.test(value) && Number.isNaN(Number(value)) ? `'${value}` : value;
  return text === "" || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csv(): void {
  const paths = fields.map((field) => field.split("/"));
  // For each field, how many of its steps the open elements match.
  const matched = fields.map(() => 0);
  let row: (string | null)[] = [];
  let open = -1;
  out = `${fields.map((_, i) => `f${i}`).join()}\r\n`;
  parser.on("opentag", ({ name, attributes }) => {
    if (++depth === 2) row = fields.map((field) => (field[0] === "@" ? (attributes[field.slice(1)] ?? null) : null));
    for (let i = 0; i < paths.length; i++) {
      if (matched[i] !== depth - 3 || paths[i][matched[i]] !== name || ++matched[i] < paths[i].length) continue;
      open = i;
      row[i] = "";
    }
  });
  parser.on("text", (text) => {
    if (open >= 0) row[open] += text;
  });
  parser.on("closetag", ({ name }) => {
    for (let i = 0; i < paths.length; i++)
      if (depth > 2 && matched[i] === depth - 2 && matched[i]-- && open === i) open = -1;
    if (depth-- === 2 && (record === "*" || name === record)) out += `${row.map(cell).join()}\r\n`;
  });
}

type Value = string | Record<string, unknown>;
type Piece = string | [name: string, value: Value];

function toValue(attributes: Record<string, string>, pieces: Piece[]): Value {
  const object: Record<string, unknown> = {};
  let bare = true;
  for (const name in attributes) {
    object[`@${name}`] = attributes[name];
    bare = false;
  }
  if (pieces.every((piece) => typeof piece === "string")) {
    const text = pieces.join("");
    if (text !== "") object["#text"] = text;
    return bare ? text : object;
  }
  if (pieces.some((piece) => typeof piece === "string" && (/\S/.test(piece) || !piece.includes("\n")))) {
    object["#content"] = pieces.map((piece) => (typeof piece === "string" ? piece : { [piece[0]]: piece[1] }));
    return object;
  }
  for (const piece of pieces) {
    if (typeof piece === "string") continue;
    const known = object[piece[0]];
    if (Array.isArray(known)) known.push(piece[1]);
    else object[piece[0]] = known === undefined ? piece[1] : [known, piece[1]];
  }
  return object;
}

function jsonLines(): void {
  const stack: Piece[][] = [];
  parser.on("opentag", () => ++depth >= 2 && stack.push([]));
  parser.on("text", (text) => stack.at(-1)?.push(text));
  parser.on("closetag", ({ name, attributes }) => {
    if (depth-- < 2) return;
    const value = toValue(attributes, stack.pop() as Piece[]);
    if (depth > 1) stack[stack.length - 1].push([name, value]);
    else if (record === "*" || name === record) out += `${JSON.stringify(value)}\n`;
  });
}

if (fields.length > 0) csv();
else jsonLines();
for await (const text of createReadStream(file, { encoding: "utf8" })) {
  parser.write(text);
  if (!process.stdout.write(out)) await once(process.stdout, "drain");
  out = "";
}
parser.close();
