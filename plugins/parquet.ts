// The format "parquet". docs/pipelines.md describes its options.
// This encoder is for a table with a column whose type only its values tell. The workers encode the others.
import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { type Cell, definePlugin, type Encoder, SluiceError, type TableInfo } from "xmlsluice";
import { converted, type Physical, physicalType } from "./parquet/types.js";

const ROWS_IN_GROUP = 100_000;
/** Cells count as 8 characters and more. A group is encoded in one go, and an interruption waits for that. */
const CHARACTERS_IN_GROUP = 8 << 20;
const CODECS = { snappy: "SNAPPY", zstd: "ZSTD", none: "UNCOMPRESSED" } as const;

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
    for (const cell of cells.flat()) this.characters += typeof cell === "string" ? cell.length + 8 : 8;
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
      const { list } = types[i];
      const value = (cell: Cell): unknown => converted(types[i], name, cell);
      return { name, data: rows.map((row) => (list && row[i] !== null ? [row[i]].flat().map(value) : value(row[i]))) };
    });
    if (rows.length > 0) writer.write({ columnData, rowGroupSize: rows.length });
    this.rows = [];
    this.characters = 0;
    this.drain();
    return writer;
  }

  private open(): NonNullable<ParquetEncoder["file"]> {
    const { columns, options, parquetCodec: codec } = this.table;
    const schema: SchemaElement[] = [{ name: "root", num_children: columns.length }];
    const types = columns.map((column, i) => {
      const { name } = column;
      const cells = this.rows.map((row) => row[i]);
      const list = column.list || cells.some(Array.isArray);
      const physical = physicalType(
        column,
        cells.flat().filter((cell) => cell !== null),
        options,
      );
      if (list) {
        schema.push({
          name,
          repetition_type: "OPTIONAL",
          converted_type: "LIST",
          logical_type: { type: "LIST" },
          num_children: 1,
        });
        schema.push({ name: "list", repetition_type: "REPEATED", num_children: 1 });
      }
      schema.push(
        Object.assign(physical.element, { name: list ? "element" : name, repetition_type: "OPTIONAL" as const }),
      );
      return { ...physical, list };
    });
    const compressors = { ZSTD: codec?.zstd };
    const writer = new ParquetWriter({
      writer: this.buffer,
      schema,
      codec: CODECS[codec?.name ?? "snappy"],
      compressors,
    });
    return { writer, types };
  }

  /** The library counts file offsets apart from its place in the buffer, so the buffer can start again. */
  private drain(): void {
    this.write(new Uint8Array(this.buffer.buffer.slice(0, this.buffer.index)));
    this.buffer.index = 0;
  }
}

/** Refuses options that make no legal file, and tests each value that a declared type may be too small for. */
function check({ columns, options }: TableInfo): (cells: Cell[]) => void {
  const { scale = 0, rowGroupSize = 1, timeUnit = "micros" } = options;
  const refuse = (reason: string): never => {
    throw new SluiceError("pipeline", reason);
  };
  if (!/^\d+$/.test(String(scale)) || Number(scale) > 38) refuse(`options.scale must be from 0 to 38, not ${scale}`);
  if (!/^[1-9]\d*$/.test(String(rowGroupSize))) refuse(`options.rowGroupSize must be at least 1, not ${rowGroupSize}`);
  if (timeUnit !== "micros" && timeUnit !== "nanos")
    refuse(`options.timeUnit must be micros or nanos, not ${timeUnit}`);
  const bounded = columns.flatMap((column, index) =>
    ["integer", "decimal", "double"].includes(column.type) || (column.type === "timestamp" && options.timeUnit)
      ? { index, name: column.name, type: physicalType(column, [], options) }
      : [],
  );
  return (cells) => {
    for (const { index, name, type } of bounded) {
      const cell = cells[index];
      if (Array.isArray(cell)) for (const item of cell) converted(type, name, item);
      else if (!(typeof cell === "number" && type.element.type !== "FIXED_LEN_BYTE_ARRAY")) converted(type, name, cell);
    }
  };
}

export default definePlugin({
  name: "parquet",
  formats: {
    parquet: {
      extensions: [".parquet"],
      optionNames: ["compression", "rowGroupSize", "scale", "timeUnit"],
      check,
      encode: (table, write) => new ParquetEncoder(table, write),
      parquetTypes: { physicalType, converted },
    },
  },
});
