import type { RunResult } from "../index.js";

const MAX_LINES = 20;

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
  const widths = [0, 1, 2].map((column) => Math.max(...cells.map((line) => line[column].length)));
  const lines = cells.map((line) =>
    line.map((cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]))).join("  "),
  );
  if (listed.length > MAX_LINES) lines.push(`and ${listed.length - MAX_LINES} more tables`);
  return lines.join("\n");
}
