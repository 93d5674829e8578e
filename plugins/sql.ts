// The format "sql": a script that creates a table and inserts its rows. It is also the example of a sink in docs/plugins.md.
import { type ColumnValue, Decimal, definePlugin, type SinkColumn, toJson } from "xmlsluice";

/** The other logical types have the same names in SQL. A list or a struct is written as JSON text. */
const SQL_TYPES: Record<string, string> = { double: "double precision", list: "text", struct: "text" };

function quoted(text: string, quote: string): string {
  return quote + text.replaceAll(quote, quote + quote) + quote;
}

function definition({ name, type }: SinkColumn): string {
  return `${quoted(name, '"')} ${SQL_TYPES[type] ?? type}`;
}

function literal(value: ColumnValue): string {
  if (typeof value === "string" || (typeof value === "number" && !Number.isFinite(value)))
    return quoted(String(value), "'");
  const isNested = typeof value === "object" && value !== null && !(value instanceof Decimal);
  return isNested ? quoted(toJson(value), "'") : String(value);
}

export default definePlugin({
  name: "sql",
  sinks: {
    sql: {
      extensions: [".sql"],
      layout: "tables",
      header: ({ name, columns }) => `CREATE TABLE ${quoted(name, '"')} (${columns.map(definition).join(", ")});\n`,
      encode({ name, rows, values }) {
        const insert = (row: number): string =>
          `INSERT INTO ${quoted(name, '"')} VALUES (${values.map((column) => literal(column[row])).join(", ")});\n`;
        return Array.from({ length: rows }, (_, row) => insert(row)).join("");
      },
    },
  },
});
