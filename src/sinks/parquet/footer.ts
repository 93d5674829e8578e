// The schema and the footer of a Parquet file.
//
// hyparquet-writer serialises them, with a function that its main entry does not export. This is the only file that uses
// that library, whose version is pinned. test/output/parquet.test.ts has DuckDB read the footers.

import type { SchemaElement } from "hyparquet-writer";
import { typeOfField } from "../../tables/batch/batch.js";
import { valueFieldOf } from "../../tables/batch/builder.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import { isWide, type LogicalType } from "../../tables/types.js";
import type { FileFrame } from "../sink.js";
import type { ColumnChunk } from "./row-group.js";

type WriteMetadata = typeof import("hyparquet-writer/src/metadata.js").writeMetadata;
type RowGroup = Parameters<WriteMetadata>[1]["row_groups"][number];
export type Compression = keyof typeof CODECS;

const MAGIC = Buffer.from("PAR1");
const CODECS = { snappy: "SNAPPY", zstd: "ZSTD", none: "UNCOMPRESSED" } as const;
const LIST = { num_children: 1, converted_type: "LIST", logical_type: { type: "LIST" } } as const;

/** Parquet's type for each logical type. */
function parquetType(type: LogicalType): Omit<SchemaElement, "name"> {
  switch (type.is) {
    case "boolean":
    case "flag":
      return { type: "BOOLEAN" };
    case "integer":
      return { type: "INT32" };
    case "bigint":
      return { type: "INT64" };
    case "double":
      return { type: "DOUBLE" };
    case "decimal": {
      const { precision, scale } = type;
      const stored = isWide(type)
        ? ({ type: "FIXED_LEN_BYTE_ARRAY", type_length: 16 } as const)
        : ({ type: "INT64" } as const);
      return {
        ...stored,
        converted_type: "DECIMAL",
        precision,
        scale,
        logical_type: { type: "DECIMAL", precision, scale },
      };
    }
    case "date":
      return { type: "INT32", converted_type: "DATE", logical_type: { type: "DATE" } };
    case "timestamp":
    case "timestamptz":
      return {
        type: "INT64",
        // The specification asks for this legacy annotation on local times too. Nanoseconds have none.
        converted_type: type.nanos ? undefined : "TIMESTAMP_MICROS",
        logical_type: {
          type: "TIMESTAMP",
          isAdjustedToUTC: type.is === "timestamptz",
          unit: type.nanos ? "NANOS" : "MICROS",
        },
      };
    default:
      return { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } };
  }
}

/** The elements of the schema, and for each column of values its path and its physical type. */
function describe(fields: Field[]): { schema: SchemaElement[]; leaves: [string[], SchemaElement["type"]][] } {
  const schema: SchemaElement[] = [{ name: "schema", num_children: fields.length }];
  const leaves: [string[], SchemaElement["type"]][] = [];
  function add(field: Field, path: string[], listRepetition: "REQUIRED" | "OPTIONAL" = "REQUIRED"): void {
    const name = path.at(-1) as string;
    if (!("fields" in field)) {
      schema.push({ name, repetition_type: "OPTIONAL", ...parquetType(typeOfField(field)) });
      leaves.push([path, schema.at(-1)?.type]);
    } else if (field.is === "struct" && field.bare) {
      add(field.fields[0], path, "OPTIONAL");
    } else if (field.is === "struct") {
      schema.push({ name, repetition_type: "OPTIONAL", num_children: field.fields.length });
      for (const inner of field.fields) add(inner, [...path, inner.name]);
    } else {
      schema.push({ name, repetition_type: listRepetition, ...LIST });
      schema.push({ name: "list", repetition_type: "REPEATED", num_children: 1 });
      if (!field.bare) schema.push({ name: "element", repetition_type: "REQUIRED", num_children: field.fields.length });
      for (const inner of field.fields) add(inner, [...path, "list", "element", ...(field.bare ? [] : [inner.name])]);
    }
  }
  for (const field of fields) add(field, [field.name]);
  return { schema, leaves };
}

export async function parquetFrame(table: TableLayout, compression: Compression): Promise<FileFrame> {
  const [{ writeMetadata }, { ByteWriter }] = await Promise.all([
    import("hyparquet-writer/src/metadata.js"),
    import("hyparquet-writer/src/bytewriter.js"),
  ]);
  const groups: { start: number; size: number; rows: number; chunks: ColumnChunk[] }[] = [];
  let { fields } = table;
  return {
    head: MAGIC,
    place({ bytes, details, rows, fields: found }, start) {
      // A column of times is in UTC once any value has had a zone. Both types are stored alike, so that can wait until here.
      const isUtc = (i: number): boolean => groups.length > 0 && valueFieldOf(fields[i]).type.is === "timestamptz";
      if (found) fields = found.map((field, i) => (isUtc(i) ? fields[i] : field));
      groups.push({ start, size: bytes.length, rows, chunks: details as ColumnChunk[] });
    },
    tail() {
      const { schema, leaves } = describe(fields);
      const row_groups = groups.map(
        ({ start, size, rows, chunks }): RowGroup => ({
          columns: chunks.map((chunk, i) => {
            const [path_in_schema, type = "BYTE_ARRAY"] = leaves[i];
            const hasDictionary = chunk.dataOffset > chunk.offset;
            const meta_data: RowGroup["columns"][number]["meta_data"] = {
              type,
              encodings: hasDictionary ? ["PLAIN", "RLE", "RLE_DICTIONARY"] : ["PLAIN", "RLE"],
              path_in_schema,
              codec: CODECS[compression],
              num_values: BigInt(chunk.levels),
              total_uncompressed_size: BigInt(chunk.plainSize),
              total_compressed_size: BigInt(chunk.size),
              data_page_offset: BigInt(start + chunk.dataOffset),
              dictionary_page_offset: hasDictionary ? BigInt(start + chunk.offset) : undefined,
              statistics: { null_count: BigInt(chunk.nulls), min_value: chunk.range?.[0], max_value: chunk.range?.[1] },
            };
            return { file_offset: 0n, meta_data };
          }),
          num_rows: BigInt(rows),
          total_byte_size: BigInt(chunks.reduce((sum, { plainSize }) => sum + plainSize, 0)),
          total_compressed_size: BigInt(size),
          file_offset: BigInt(start),
        }),
      );
      const writer = new ByteWriter();
      const num_rows = BigInt(groups.reduce((sum, { rows }) => sum + rows, 0));
      writeMetadata(writer, { version: 2, schema, num_rows, row_groups, created_by: "xmlsluice", metadata_length: 0 });
      return Buffer.concat([new Uint8Array(writer.getBuffer()), MAGIC]);
    },
  };
}
