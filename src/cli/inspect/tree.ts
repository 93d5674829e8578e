// The report as a table for a terminal.
import stringWidth from "string-width";
import type { RunResult } from "../../index.js";
import { byteCount, harmless } from "../terminal.js";
import type { PathInfo, Report } from "./report.js";

const DEEPEST_INDENT = 12;
const MAX_ROWS = 2000;
const MAX_ARCHIVES = 10;
const MAX_MEMBERS = 40;

function clip(text: string, width: number): string {
  let clipped = harmless(text.replace(/\s+/g, " "));
  if (stringWidth(clipped) <= width) return clipped;
  const characters = [...clipped].slice(0, width);
  do {
    characters.pop();
    clipped = `${characters.join("")}…`;
  } while (characters.length > 0 && stringWidth(clipped) > width);
  return clipped;
}

function pad(text: string, width: number): string {
  const clipped =
    stringWidth(text) > width ? `${/^ */.exec(text)?.[0]}${clip(text.trimStart(), width - text.search(/\S/))}` : text;
  return clipped + " ".repeat(Math.max(width - stringWidth(clipped), 0));
}

/** The range and the sample, or as much of them as fits. */
function valuesOf({ value }: PathInfo, width: number): string {
  if (value === null) return "";
  const { type, range, sample } = value;
  if (range === null || (range[0] === range[1] && type !== "string")) return clip(sample, width);
  const [least, most] = type === "timestamp" ? range.map((each) => String(each).slice(0, 10)) : range;
  const span = least === most ? `${least}` : `${least}..${most}`;
  if (type === "string") return clip(`(${span}) ${sample}`, width);
  return clip(`${span}  ${sample}`.length <= width ? `${span}, ${sample}` : span, width);
}

function membersOf({ name, count, members }: RunResult["archives"][number]): [string, string][] {
  const lines = members.slice(0, MAX_MEMBERS).map(({ path, size }) => `${path} (${byteCount(size)})`);
  if (count > MAX_MEMBERS) lines.push(`... and ${count - MAX_MEMBERS} more; --json lists the first ${members.length}`);
  return [
    ["archive", `${name}, with ${count} member${count === 1 ? "" : "s"}`],
    ...lines.map((line): [string, string] => ["member", line]),
  ];
}

export function treeOf(
  { bytes, sampled, archives = [], encodings, documents, namespaces, records, unlisted, paths }: Report,
  width: number,
): string {
  const facts: [string, string][] = [
    ["read", `${sampled ? "the first " : ""}${byteCount(bytes)}${documents > 1 ? `, ${documents} documents` : ""}`],
    ...archives.slice(0, MAX_ARCHIVES).flatMap(membersOf),
    ["encoding", encodings.join(", ")],
    ...namespaces.map(({ prefix, uri }): [string, string] => ["namespace", prefix === "" ? uri : `${prefix} = ${uri}`]),
    ...records.map((path): [string, string] => ["records", path]),
  ];
  const rows = paths.slice(0, MAX_ROWS).map((info) => {
    const { name, depth, count, occurs, value } = info;
    const times = occurs[0] === occurs[1] ? `${occurs[0]}` : occurs.join("..");
    return {
      info,
      cells: [" ".repeat(Math.min(depth - 1, DEEPEST_INDENT)) + name, String(count), times, value?.type ?? ""],
    };
  });
  const heading = ["PATH", "COUNT", "IN PARENT", "TYPE"];
  const widths = heading.map((title, i) =>
    rows.reduce((widest, { cells }) => Math.max(widest, stringWidth(cells[i])), title.length),
  );
  const others = widths[1] + widths[2] + widths[3] + heading.length;
  widths[0] = Math.min(widths[0], Math.max(width - others - 24, DEEPEST_INDENT + 8));
  const rest = width - others - widths[0];
  const line = (cells: string[], last: string): string =>
    [...cells.map((cell, i) => (i === 1 ? cell.padStart(widths[i]) : pad(cell, widths[i]))), last].join(" ").trimEnd();
  return [
    ...facts.map(([label, text]) => `${label.padEnd(10)}${clip(text, width - 10)}`),
    "",
    line(heading, clip("RANGE (LENGTH), SAMPLE", rest)),
    ...rows.map(({ info, cells }) => line(cells, valuesOf(info, rest))),
    ...(paths.length > MAX_ROWS ? [`... and ${paths.length - MAX_ROWS} more paths, which --json lists`] : []),
    ...(unlisted ? [`... and ${unlisted} elements and attributes, whose paths are too many or too deep to list`] : []),
    "",
  ].join("\n");
}
