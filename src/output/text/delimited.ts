// CSV and TSV: their dialects, and renderers for rows of cells. The sinks and the row kernel write the same dialects.
import { type Cell, cellText } from "../cells.js";
import type { Renderer, TableInfo, TextFormat } from "../format.js";

const NUMBER = /^[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$/;

/** Whether a spreadsheet would run the text: it starts with = + - @, a tab or a CR, and is no number. */
export function isFormula(text: string): boolean {
  const first = text.charCodeAt(0);
  if (first === 0x2b || first === 0x2d) return !NUMBER.test(text);
  return first === 0x3d || first === 0x40 || first === 9 || first === 13;
}

export interface Dialect {
  delimiter: string;
  lineEnd: string;
  missing: string;
  /** What `quote` puts in the place of single characters. */
  escapes: Record<string, string>;
  quote(text: string): string;
}

function delimited({ delimiter, lineEnd, missing, quote }: Dialect, { columns, options }: TableInfo): Renderer {
  const guards = options.rawCells !== true;
  const renderer = {
    header: "",
    guarded: 0,
    row(cells: Cell[]): string {
      let line = "";
      for (let i = 0; i < cells.length; i++) {
        const cell = cells[i];
        if (i > 0) line += delimiter;
        if (typeof cell !== "string") line += cell === null ? missing : quote(cellText(cell));
        else if (guards && isFormula(cell)) {
          renderer.guarded++;
          line += quote(`'${cell}`);
        } else line += quote(cell);
      }
      return line + lineEnd;
    },
  };
  renderer.header = renderer.row(columns.map(({ name }) => name));
  renderer.guarded = 0;
  return renderer;
}

const CSV_SPECIAL = /[",\r\n]/;

function needsQuotes(text: string): boolean {
  // For a short text, starting the regular expression takes longer than this loop.
  if (text.length > 12) return CSV_SPECIAL.test(text);
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) <= 0x2c) return CSV_SPECIAL.test(text);
  return text === "";
}

/** RFC 4180. A missing value is nothing at all, and the empty string is `""`. */
export const CSV: Dialect = {
  delimiter: ",",
  lineEnd: "\r\n",
  missing: "",
  escapes: { '"': '""' },
  quote: (text) => (needsQuotes(text) ? `"${text.replaceAll('"', '""')}"` : text),
};

const TSV_ESCAPES: Record<string, string> = { "\t": "\\t", "\n": "\\n", "\r": "\\r", "\\": "\\\\" };

/** PostgreSQL's text format: one line a row, with backslash escapes. */
export const TSV: Dialect = {
  delimiter: "\t",
  lineEnd: "\n",
  missing: "\\N",
  escapes: TSV_ESCAPES,
  quote: (text) => text.replace(/[\t\n\r\\]/g, (found) => TSV_ESCAPES[found]),
};

export const csv: TextFormat = { extensions: [".csv"], render: (table) => delimited(CSV, table) };
export const tsv: TextFormat = { extensions: [".tsv", ".tab"], render: (table) => delimited(TSV, table) };
