// The format "parquet". Options: `scale`, the digits after the point in decimal columns, and `rowGroupSize`.
import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import {
  type Cell,
  type Column,
  Decimal,
  definePlugin,
  type Encoder,
  SluiceError,
  type TableInfo,
  toJson,
} from "xmlsluice";

const PRECISION = 38;
const DEFAULT_SCALE = 18;
const ROWS_IN_GROUP = 100_000;
const CHARACTERS_IN_GROUP = 16 << 20;
const DAY = 86_400_000;

interface Physical {
  element: Omit<SchemaElement, "name">;
  /** `undefined` for a value that does not fit. */
  convert(cell: Cell): unknown;
  advice?: string;
}

function unitsOf(cell: Cell, scale: number, bound: bigint): bigint | undefined {
  const number = (cell instanceof Decimal ? cell : Decimal.parse(String(cell)))?.trimmed();
  const units = number && number.scale <= scale ? number.unitsAt(scale) : undefined;
  return units !== undefined && units >= -bound && units < bound ? units : undefined;
}

/** Microseconds since 1970. A time without a zone is taken as UTC. */
function microsecondsOf(cell: Cell): bigint | undefined {
  const [, day, time = "00:00", fraction = "", zone = "Z"] =
    /^(.{10})(?:[T ]([\d:]+)(?:\.(\d+))?)?(.+)?$/.exec(String(cell)) ?? [];
  if (/[1-9]/.test(fraction.slice(6))) return undefined;
  return (
    BigInt(Date.parse(`${day}T${time}${zone.replace(/(\d\d)(\d\d)/, "$1:$2")}`)) * 1000n +
    BigInt(fraction.padEnd(6, "0").slice(0, 6))
  );
}

/** A column of dates, or one whose type is not declared, is judged by `values`: those of the first row group. */
function physicalType({ type }: Column, values: Cell[], scale: number): Physical {
  const all = (test: (cell: Cell) => boolean): boolean => type === "any" && values.length > 0 && values.every(test);
  if (type === "boolean" || all((cell) => typeof cell === "boolean")) {
    return { element: { type: "BOOLEAN" }, convert: (cell) => (typeof cell === "boolean" ? cell : undefined) };
  }
  if (type === "integer") {
    const convert = (cell: Cell): unknown =>
      Number.isSafeInteger(cell) ? BigInt(cell as number) : unitsOf(cell, 0, 2n ** 63n);
    return {
      element: { type: "INT64" },
      convert,
      advice: "An integer has 64 bits. Declare the field a decimal or a string.",
    };
  }
  if (type === "double" || all((cell) => typeof cell === "number")) {
    return {
      element: { type: "DOUBLE" },
      convert: (cell) => (typeof cell === "number" || cell instanceof Decimal ? Number(cell) : undefined),
    };
  }
  if (type === "decimal" || all((cell) => cell instanceof Decimal)) {
    return {
      element: {
        type: "FIXED_LEN_BYTE_ARRAY",
        type_length: 16,
        converted_type: "DECIMAL",
        precision: PRECISION,
        scale,
      },
      convert: (cell) => unitsOf(cell, scale, 10n ** BigInt(PRECISION)),
      advice: `A decimal has ${PRECISION} digits, ${scale} of them after the point. Set the table's options.scale, or another type.`,
    };
  }
  if (type === "timestamp" || (type === "date" && values.some((cell) => String(cell).length > 10))) {
    return {
      element: { type: "INT64", logical_type: { type: "TIMESTAMP", isAdjustedToUTC: false, unit: "MICROS" } },
      convert: microsecondsOf,
    };
  }
  if (type === "date") {
    const convert = (cell: Cell): unknown => (String(cell).length === 10 ? Date.parse(String(cell)) / DAY : undefined);
    return { element: { type: "INT32", converted_type: "DATE" }, convert, advice: "Declare the field a timestamp." };
  }
  return {
    element: { type: "BYTE_ARRAY", converted_type: "UTF8" },
    convert: (cell) => (typeof cell === "string" ? cell : toJson(cell)),
  };
}

class ParquetEncoder implements Encoder {
  private readonly buffer = new ByteWriter();
  private file: { writer: ParquetWriter; types: (Physical & { list: boolean })[] } | undefined;
  private rows: Cell[][] = [];
  private characters = 0;

  constructor(
    private readonly table: TableInfo,
    private readonly write: (bytes: Uint8Array) => void,
  ) {}

  add(cells: Cell[]): void {
    for (const cell of cells.flat()) this.characters += typeof cell === "string" ? cell.length : 8;
    const full = this.rows.push(cells) >= Number(this.table.options.rowGroupSize ?? ROWS_IN_GROUP);
    if (full || this.characters >= CHARACTERS_IN_GROUP) this.writeGroup();
  }

  end(): void {
    this.writeGroup().finish();
    this.drain();
  }

  private writeGroup(): ParquetWriter {
    const { rows } = this;
    this.file ??= this.open();
    const { writer, types } = this.file;
    const columnData = this.table.columns.map(({ name }, i) => {
      const { convert, advice, list } = types[i];
      const value = (cell: Cell): unknown => {
        const converted = cell === null ? null : convert(cell);
        if (converted !== undefined) return converted;
        throw new SluiceError("value", `${toJson(cell)} does not fit the Parquet column ${name}`, {
          hint: advice ?? "Declare the field's type.",
        });
      };
      return { name, data: rows.map((row) => (list && row[i] !== null ? [row[i]].flat().map(value) : value(row[i]))) };
    });
    if (rows.length > 0) writer.write({ columnData, rowGroupSize: rows.length });
    this.rows = [];
    this.characters = 0;
    this.drain();
    return writer;
  }

  private open(): NonNullable<ParquetEncoder["file"]> {
    const { columns, options } = this.table;
    const scale = Number(options.scale ?? DEFAULT_SCALE);
    const schema: SchemaElement[] = [{ name: "root", num_children: columns.length }];
    const types = columns.map((column, i) => {
      const { name } = column;
      const cells = this.rows.map((row) => row[i]);
      const list = column.list || cells.some(Array.isArray);
      const physical = physicalType(
        column,
        cells.flat().filter((cell) => cell !== null),
        scale,
      );
      if (list) {
        schema.push({ name, repetition_type: "OPTIONAL", converted_type: "LIST", num_children: 1 });
        schema.push({ name: "list", repetition_type: "REPEATED", num_children: 1 });
      }
      schema.push({ name: list ? "element" : name, repetition_type: "OPTIONAL", ...physical.element });
      return { ...physical, list };
    });
    return { writer: new ParquetWriter({ writer: this.buffer, schema }), types };
  }

  /** The library counts file offsets apart from its place in the buffer, so the buffer can start again. */
  private drain(): void {
    this.write(new Uint8Array(this.buffer.buffer.slice(0, this.buffer.index)));
    this.buffer.index = 0;
  }
}

export default definePlugin({
  name: "parquet",
  formats: { parquet: { extensions: [".parquet"], encode: (table, write) => new ParquetEncoder(table, write) } },
});
