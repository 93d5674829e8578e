// Rows on their way to Parquet: TSV with no header and no guard, in which a number keeps its exact value.
// Workers render them like any text, the coordinator cuts them into row groups at line ends, and workers encode those.

import { type Cell, cellText, jsonString } from "../../output/cells.js";
import type { BinaryFormat, Format, TableInfo } from "../../output/format.js";
import { TSV } from "../../output/text/delimited.js";

/** Whether the workers encode the table. */
export function isPacked(format: Format | null, { columns }: TableInfo): format is Required<BinaryFormat> {
  return (
    (format as BinaryFormat | null)?.parquetTypes !== undefined &&
    columns.length > 0 &&
    columns.every(({ type }) => type !== "any")
  );
}

/** Before any quoting. JSON has no NaN, and no sign on a zero. */
export function exactText(cell: Cell): string {
  if (typeof cell === "number") return Object.is(cell, -0) ? "-0" : String(cell);
  if (!Array.isArray(cell)) return cellText(cell);
  return `[${cell.map((item) => (typeof item === "string" ? jsonString(item) : exactText(item))).join()}]`;
}

export function packedCell(cell: Cell): string {
  return cell === null ? TSV.missing : TSV.quote(exactText(cell));
}

export function packedRow(cells: Cell[]): string {
  return cells.map(packedCell).join(TSV.delimiter) + TSV.lineEnd;
}
