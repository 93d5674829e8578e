import type { LoadReport, RunResult } from "../index.js";
import { byteCount } from "./terminal.js";

const MAX_LINES = 20;
/** Changes of this form share one line. */
const NEW_TABLE = /^new table (\S+)$/;

/** The tables of a conversion, with their rows and columns. */
export function summaryOf({ tables }: RunResult): string | undefined {
  const listed = Object.entries(tables).filter(([, { columns }]) => columns !== undefined);
  if (listed.length === 0) return undefined;
  const cells = [
    ["table", "rows", "columns"],
    ...listed
      .slice(0, MAX_LINES)
      .map(([name, { rows, columns }]) => [name, rows.toLocaleString("en"), String(columns)]),
  ];
  const lines = aligned(cells);
  if (listed.length > MAX_LINES) lines.push(`and ${listed.length - MAX_LINES} more tables`);
  return lines.join("\n");
}

/** The first column stands to the left, and the others to the right. */
function aligned(cells: readonly string[][]): string[] {
  const widths = cells[0].map((_, column) => cells.reduce((widest, line) => Math.max(widest, line[column].length), 0));
  return cells.map((line) =>
    line.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))).join("  "),
  );
}

const shown = (count: number): string => count.toLocaleString("en");

export function loadSummary({ files, records, kinds, schemaChanges, isDryRun, status }: LoadReport): string {
  if (status) return statusText(status);
  const { added, replaced, unchanged, deleted, superseded, absent } = records;
  const counts = [
    `${shown(added)} added`,
    `${shown(replaced)} replaced`,
    `${shown(unchanged)} unchanged`,
    `${shown(deleted)} deleted`,
  ];
  if (superseded > 0) counts.push(`${shown(superseded)} superseded by a later or newer one`);
  if (absent > 0) counts.push(`${shown(absent)} to delete but absent`);
  const newTables = schemaChanges.flatMap((change) => NEW_TABLE.exec(change)?.[1] ?? []);
  const keys = Object.entries(kinds).flatMap(([name, kind]) =>
    (["added", "replaced", "deleted"] as const).flatMap((action) => {
      const first = kind.keys?.[action] ?? [];
      return first.length === 0
        ? []
        : `${name} ${action}: ${first.join(", ")}${kind[action] > first.length ? ", ..." : ""}`;
    }),
  );
  return [
    ...(isDryRun ? ["a dry run, which has changed nothing"] : []),
    `files: ${shown(files.loaded.length)} loaded, ${shown(files.skipped.length)} skipped`,
    `records: ${counts.join(", ")}`,
    ...keys,
    ...(newTables.length > 0
      ? [`schema: new ${newTables.length > 1 ? "tables" : "table"} ${newTables.join(", ")}`]
      : []),
    ...schemaChanges.flatMap((change) => (NEW_TABLE.test(change) ? [] : `schema: ${change}`)),
  ].join("\n");
}

function statusText({ settings, files, tables }: NonNullable<LoadReport["status"]>): string {
  const flags = Object.entries(settings).map(([key, value]) => {
    const flag =
      { variables: "set", namespaces: "ns" }[key] ?? key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    const items =
      typeof value === "object" && !Array.isArray(value)
        ? Object.entries(value as object).map(([name, item]) => `${name}=${item.select ?? item}`)
        : [value].flat();
    return items
      .map(
        (item) =>
          `--${flag} ${/^[\w@/.=:-]+$/.test(String(item)) ? item : `'${String(item).replaceAll("'", "'\\''")}'`}`,
      )
      .join(" ");
  });
  const fileLines = files.map(({ name, loadedAt, size, records, deletions }) => [
    name,
    loadedAt,
    byteCount(size),
    shown(records),
    shown(deletions),
  ]);
  const tableLines = tables.map(({ name, rows, columns }) => [name, shown(rows), shown(columns)]);
  return [
    `settings: ${flags.join(" ") || "none"}`,
    aligned([["file", "loaded", "size", "records", "deletions"], ...fileLines]).join("\n"),
    aligned([["table", "rows", "columns"], ...tableLines]).join("\n"),
  ].join("\n\n");
}
