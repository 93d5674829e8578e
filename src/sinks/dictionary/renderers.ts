// Prints a data dictionary in each of its styles. Names, paths, examples and documentation come from the input, so each style
// escapes them, and none of them can become markup, code or a command to a terminal.

import { typeOfField } from "../../tables/batch/batch.js";
import { freshName } from "../../tables/inference/sql-names.js";
import type { Derivation, Field, TableLayout } from "../../tables/shredding/table-layout.js";
import type { LogicalType } from "../../tables/types.js";
import { typeText } from "../../tables/types.js";

export interface DescribedTable {
  layout: TableLayout;
  rows: number;
  /** Each column that has the `_id` of a row above, with the table of that row. */
  joins: { column: string; table: string }[];
  columns: DescribedColumn[];
}

export interface DescribedColumn {
  name: string;
  type: LogicalType;
  source: Derivation | undefined;
  /** How many cells are not null. */
  values: number;
  example: string;
}

export type DictionaryStyle = "text" | "markdown" | "json" | "typescript";

export const RENDERERS: Record<DictionaryStyle, (tables: readonly DescribedTable[]) => string> = {
  text: asText,
  markdown: asMarkdown,
  json: asJson,
  typescript: asTypeScript,
};

function parentOf({ layout, joins }: DescribedTable): string | null {
  return joins.find(({ table }) => table !== layout.name)?.table ?? null;
}

/** Each table with its depth, and directly after its parent or the siblings before it. */
function asTree(
  tables: readonly DescribedTable[],
  parent: string | null = null,
  depth = 0,
): [DescribedTable, number][] {
  const children = tables.filter((table) => parentOf(table) === parent);
  return children.flatMap((table): [DescribedTable, number][] => [
    [table, depth],
    ...asTree(tables, table.layout.name, depth + 1),
  ]);
}

function joinsOf({ layout, joins }: DescribedTable): string[] {
  return joins.map(({ column, table }) => `${layout.name}.${column} = ${table}._id`);
}

function rowCount({ rows }: DescribedTable): string {
  return `${rows.toLocaleString("en")} ${rows === 1 ? "row" : "rows"}`;
}

/** 100% and 0% are exact. The values in a list are counted instead, since a row can have any number of them. */
function share({ name, values }: DescribedColumn, rows: number): string {
  if (name.includes("[]")) return values.toLocaleString("en");
  const percent = Math.round((100 * values) / (rows || 1));
  return values > 0 && percent === 0 ? "<1%" : values < rows && percent === 100 ? ">99%" : `${percent}%`;
}

/** The name, the type, the share, the source and the example. The source is relative to the table's own path where it can be. */
function cellsOf(column: DescribedColumn, { layout, rows }: DescribedTable): string[] {
  const [own = "", path = ""] = [layout.source?.paths[0], column.source?.paths[0]];
  const relative =
    path === own ? "." : path.startsWith(`${own}/`) && layout.source?.id.length ? path.slice(own.length + 1) : path;
  return [column.name, typeText(column.type), share(column, rows), path && relative, column.example];
}

const HEADINGS = ["column", "type", "filled", "source", "example"];

/** Spells out the characters that could start a new line, or change how the text around them is shown. */
function oneLine(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function aligned(rows: readonly string[][], rightColumn: number): string[] {
  const cells = rows.map((row) => row.map(oneLine));
  const widths = cells[0]?.map((_, i) => cells.reduce((widest, row) => Math.max(widest, row[i].length), 0));
  return cells.map((row) =>
    row
      .map((cell, i) => (i === rightColumn ? cell.padStart(widths[i]) : cell.padEnd(widths[i])))
      .join("  ")
      .trimEnd(),
  );
}

function asText(tables: readonly DescribedTable[]): string {
  const tree = asTree(tables);
  const overview = aligned(
    tree.map(([table, depth]) => [
      "  ".repeat(depth) + table.layout.name,
      rowCount(table),
      joinsOf(table).join(", or "),
    ]),
    1,
  );
  const sections = tree.map(([table]) => {
    const { name, source } = table.layout;
    const [headings, ...lines] = aligned([HEADINGS, ...table.columns.map((column) => cellsOf(column, table))], 2);
    const noted = (line: string, note: string | undefined): string[] =>
      note ? [line, `    ${oneLine(note)}`] : [line];
    return [
      ...noted(oneLine(`${name}: ${source?.paths.join(", ")}`), source?.documentation),
      `  ${headings}`,
      ...lines.flatMap((line, i) => noted(`  ${line}`, table.columns[i].source?.documentation)),
    ];
  });
  return `${[overview, ...sections].map((lines) => lines.join("\n")).join("\n\n")}\n`;
}

/** Escapes all that Markdown, HTML or an automatic link could start with. An underscore inside a word means nothing. */
function markdownText(text: string): string {
  return oneLine(text)
    .replace(/[\\`*[\]|~#$!]|(?<![\p{L}\d])_|_(?![\p{L}\d])|:(?=\/\/|\w+:)|(?<=www)\.|(?<=\w)@/gu, "\\$&")
    .replace(/[&<>]/g, (character) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[character] as string);
}

function asMarkdown(tables: readonly DescribedTable[]): string {
  const tree = asTree(tables);
  const entity = (name: string): string => `"${name.replace(/[^\p{L}\p{M}\p{N}_ -]/gu, "_")}"`;
  const links = tree.flatMap(([{ layout, joins }]) =>
    joins.length === 0
      ? entity(layout.name)
      : joins.map(({ column, table }) => `${entity(table)} ||--o{ ${entity(layout.name)} : ${entity(column)}`),
  );
  const overview = tree.map(
    ([table, depth]) =>
      `${"  ".repeat(depth)}- ${markdownText([`${table.layout.name}: ${rowCount(table)}`, ...joinsOf(table)].join(", "))}`,
  );
  const sections = tree.flatMap(([table]) => {
    const { name, source } = table.layout;
    const isDocumented = table.columns.some((column) => column.source?.documentation);
    const headings = isDocumented ? [...HEADINGS, "description"] : HEADINGS;
    const rows = table.columns.map((column) =>
      [...cellsOf(column, table), column.source?.documentation ?? ""].slice(0, headings.length).map(markdownText),
    );
    const about = `${rowCount(table)} from ${source?.paths.join(", ")}. ${source?.documentation ?? ""}`.trim();
    const lines = [headings, headings.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
    return [`## ${markdownText(name)}`, markdownText(about), lines.join("\n")];
  });
  const diagram = ["```mermaid", "erDiagram", ...links.map((link) => `  ${link}`), "```"];
  return `${["# Data dictionary", overview.join("\n"), diagram.join("\n"), ...sections].join("\n\n")}\n`;
}

function asJson(described: readonly DescribedTable[]): string {
  const tables = described.map((table) => ({
    name: table.layout.name,
    parent: parentOf(table),
    paths: table.layout.source?.paths ?? [],
    rows: table.rows,
    documentation: table.layout.source?.documentation,
    columns: table.columns.map(({ name, type, source, values }) => ({
      name,
      type: typeText(type),
      paths: source?.paths ?? [],
      values,
      documentation: source?.documentation,
    })),
  }));
  return `${JSON.stringify({ tables }, null, 2)}\n`;
}

/** The types of the values that `JSON.parse` gives for a row of JSON Lines. */
const TYPESCRIPT_TYPES: Record<LogicalType["is"], string> = {
  text: "string",
  json: "unknown",
  flag: "boolean",
  boolean: "boolean",
  integer: "number",
  bigint: "number",
  decimal: "number",
  double: "number",
  date: "string",
  timestamp: "string",
  timestamptz: "string",
};

function asTypeScript(tables: readonly DescribedTable[]): string {
  const comment = (source: Derivation | undefined, indent: string): string => {
    const text = [source?.paths.join(", "), source?.documentation].filter(Boolean).join(": ");
    return text && `${indent}/** ${oneLine(text).replaceAll("*/", "*\\/")} */\n`;
  };
  const members = (fields: readonly Field[], indent: string): string => {
    const lines = fields.map((field) => {
      const name = /^[a-z_]\w*$/i.test(field.name) ? field.name : oneLine(JSON.stringify(field.name));
      return `${comment(field.source, `${indent}  `)}${indent}  ${name}: ${typeOf(field, `${indent}  `)};\n`;
    });
    return `{\n${lines.join("")}${indent}}`;
  };
  const typeOf = (field: Field, indent: string): string => {
    if (field.is === "list")
      return field.bare ? `(${typeOf(field.fields[0], indent)})[]` : `${members(field.fields, indent)}[]`;
    if (field.is === "struct") return `${members(field.fields, indent)} | null`;
    const { is } = typeOfField(field);
    return `${TYPESCRIPT_TYPES[is]}${field.is === "id" || is === "flag" ? "" : " | null"}`;
  };
  const taken = new Set<string>();
  const interfaces = tables.map(({ layout: { name, source, fields } }) => {
    const words = name.split(/[^\p{L}\d]+/u).map((word) => word.charAt(0).toUpperCase() + word.slice(1));
    return `${comment(source, "")}export interface ${freshName(`${words.join("").replace(/^\d/, "_$&")}Row`, taken)} ${members(fields, "")}\n`;
  });
  return interfaces.join("\n");
}
