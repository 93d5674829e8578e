// The sink behind `--describe`. It gets the batches that any other sink would, so its counts are exact. It keeps only the number
// of values and one example for each column, and prints the data dictionary in place of the tables.

import type { ByteDestination } from "../../output/destinations/destination.js";
import type { Batch, ColumnVector } from "../../tables/batch/batch.js";
import { typeOfField } from "../../tables/batch/batch.js";
import { entryAt } from "../../tables/kernel/entries.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import type { DatabaseSink, TablePiece, TableStore } from "../sink.js";
import { ByteWriter } from "../text/byte-writer.js";
import type { DescribedColumn, DescribedTable, DictionaryStyle } from "./renderers.js";
import { RENDERERS } from "./renderers.js";

/** Its name in a task. No plugin can register a sink under such a name. */
export const DICTIONARY_FORMAT = "#describe";
const MAX_EXAMPLE_LENGTH = 40;

/** For each column, in the order of `leafColumns`. */
type Summary = { values: number; example: string }[];

function summarise({ kernel, columns }: Batch): Summary {
  const writer = new ByteWriter(kernel);
  const { view } = writer;
  const visit = (column: ColumnVector): Summary => {
    if (column.is !== "value") return column.columns.flatMap(visit);
    let example = "";
    for (let i = 0; i < column.count && example === ""; i++) {
      const entry = entryAt(column.entries, i);
      writer.size = 0;
      if (column.type.is === "text")
        writer.put(writer.source, view.start(entry), Math.min(view.end(entry), view.start(entry) + 1000));
      else writer.scalar(entry, column.type);
      example = writer.bytes.toString("utf8", 0, writer.size).replace(/\s+/g, " ").trim();
    }
    const characters = [...example];
    const shown =
      characters.length > MAX_EXAMPLE_LENGTH ? `${characters.slice(0, MAX_EXAMPLE_LENGTH - 3).join("")}...` : example;
    return [{ values: column.count, example: shown }];
  };
  return columns.flatMap(visit);
}

class DictionaryStore implements TableStore {
  readonly widest = Number.POSITIVE_INFINITY;
  private tables: DescribedTable[] = [];

  constructor(
    private readonly style: DictionaryStyle,
    private readonly output: ByteDestination,
  ) {}

  placesOf(): string[] {
    return [];
  }

  async begin(): Promise<void> {}

  async create(layouts: readonly TableLayout[]): Promise<void> {
    const nameOf = (vector: number | undefined): string | null =>
      layouts.find((table) => table.vector === vector)?.name ?? null;
    this.tables = layouts.map((layout) => {
      const joins = layout.fields.flatMap((field) =>
        field.is === "parent" ? { column: field.name, table: nameOf(field.table) as string } : [],
      );
      return { layout, rows: 0, joins, columns: leafColumns(layout.fields, "") };
    });
  }

  async add({ table, rows, details }: TablePiece): Promise<void> {
    this.tables[table].rows += rows;
    this.tables[table].columns.forEach((column, i) => {
      column.values += (details as Summary)[i].values;
      column.example ||= (details as Summary)[i].example;
    });
  }

  async end(): Promise<void> {
    await this.output.add([Buffer.from(RENDERERS[this.style](this.tables))]);
    await this.output.end();
  }

  async commit(): Promise<void> {}

  async abandon(): Promise<void> {}
}

/** A member of a struct is named as in `author.name`, and one in a list as in `author[].name`. */
function leafColumns(fields: readonly Field[], prefix: string): DescribedColumn[] {
  return fields.flatMap((field): DescribedColumn[] => {
    const name = prefix + field.name;
    if (!("fields" in field)) return [{ name, type: typeOfField(field), source: field.source, values: 0, example: "" }];
    if (field.is === "list" && field.bare) return leafColumns([{ ...field.fields[0], name: "[]" }], name);
    return leafColumns(field.fields, `${name}${field.is === "list" ? "[]" : ""}.`);
  });
}

export function dictionarySink(style: DictionaryStyle = "text"): DatabaseSink {
  return {
    kind: "database",
    extensions: [],
    layout: "tables",
    encoder: () => (batch) => ({ bytes: new Uint8Array(), details: summarise(batch) }),
    open: async (output, _, outputs) => new DictionaryStore(style, await outputs.open(output)),
  };
}
