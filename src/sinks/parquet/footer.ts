// The schema and the footer of a Parquet file. hyparquet-writer serialises them.

import type { SchemaElement } from "hyparquet-writer";
import type { Column } from "../../output/cells.js";
import { typeOfField } from "../../tables/batch/batch.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import { isWide, type ValueType } from "../../tables/types.js";
import type { FileFrame } from "../sink.js";
import type { ColumnChunk } from "./row-group.js";

type WriteMetadata = typeof import("hyparquet-writer/src/metadata.js").writeMetadata;
type RowGroup = Parameters<WriteMetadata>[1]["row_groups"][number];

interface Leaf {
  path: string[];
  element: SchemaElement;
}

const MAGIC = Buffer.from("PAR1");
const CODECS = { snappy: "SNAPPY", zstd: "ZSTD", none: "UNCOMPRESSED" } as const;

function physical(type: ValueType): Omit<SchemaElement, "name"> {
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
        // The specification asks for this legacy annotation on local times too.
        converted_type: "TIMESTAMP_MICROS",
        logical_type: { type: "TIMESTAMP", isAdjustedToUTC: type.is === "timestamptz", unit: "MICROS" },
      };
    default:
      return { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } };
  }
}

export function parquetFrame(table: TableLayout, compression: keyof typeof CODECS): Promise<FileFrame> {
  const schema: SchemaElement[] = [{ name: "schema", num_children: table.fields.length }];
  const leaves: Leaf[] = [];

  function describe(field: Field, above: string[]): void {
    const { name } = field;
    let path = [...above, name];
    if (!("fields" in field)) {
      const element: SchemaElement = { name, repetition_type: "OPTIONAL", ...physical(typeOfField(field)) };
      schema.push(element);
      leaves.push({ path, element });
      return;
    }
    const num_children = field.fields.length;
    if (field.is === "struct") schema.push({ name, repetition_type: "OPTIONAL", num_children });
    else {
      schema.push(
        { name, repetition_type: "REQUIRED", num_children: 1, converted_type: "LIST", logical_type: { type: "LIST" } },
        { name: "list", repetition_type: "REPEATED", num_children: 1 },
      );
      if (!field.bare) schema.push({ name: "element", repetition_type: "REQUIRED", num_children });
      path = [...path, "list", ...(field.bare ? [] : ["element"])];
    }
    for (const inner of field.fields)
      describe(field.is === "list" && field.bare ? { ...inner, name: "element" } : inner, path);
  }

  for (const field of table.fields) describe(field, []);
  return frameOf(schema, leaves, compression);
}

/** For packed rows. The elements may still be changed until `tail` is called. */
export function packedFrame(
  columns: readonly Column[],
  elements: Omit<SchemaElement, "name">[],
  compression: keyof typeof CODECS,
): Promise<FileFrame> {
  const schema: SchemaElement[] = [{ name: "root", num_children: columns.length }];
  const leaves = columns.map(({ name, list }, i): Leaf => {
    const element: SchemaElement = { ...elements[i], name: list ? "element" : name, repetition_type: "OPTIONAL" };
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
    schema.push(element);
    return { path: list ? [name, "list", "element"] : [name], element };
  });
  return frameOf(schema, leaves, compression);
}

async function frameOf(schema: SchemaElement[], leaves: Leaf[], compression: keyof typeof CODECS): Promise<FileFrame> {
  const [{ writeMetadata }, { ByteWriter }] = await Promise.all([
    import("hyparquet-writer/src/metadata.js"),
    import("hyparquet-writer/src/bytewriter.js"),
  ]);
  const groups: RowGroup[] = [];
  return {
    head: MAGIC,
    place({ bytes, details, rows }, start) {
      const chunks = details as ColumnChunk[];
      const columns = chunks.map((chunk, i): RowGroup["columns"][number] => {
        const hasDictionary = chunk.dataOffset > chunk.offset;
        const meta_data: RowGroup["columns"][number]["meta_data"] = {
          type: leaves[i].element.type ?? "BYTE_ARRAY",
          encodings: hasDictionary ? ["PLAIN", "RLE", "RLE_DICTIONARY"] : ["PLAIN", "RLE"],
          path_in_schema: leaves[i].path,
          codec: CODECS[compression],
          num_values: BigInt(chunk.levels),
          total_uncompressed_size: BigInt(chunk.plainSize),
          total_compressed_size: BigInt(chunk.size),
          data_page_offset: BigInt(start + chunk.dataOffset),
          dictionary_page_offset: hasDictionary ? BigInt(start + chunk.offset) : undefined,
          statistics: { null_count: BigInt(chunk.nulls), min_value: chunk.range?.[0], max_value: chunk.range?.[1] },
        };
        return { file_offset: 0n, meta_data };
      });
      groups.push({
        columns,
        num_rows: BigInt(rows),
        total_byte_size: BigInt(chunks.reduce((sum, { plainSize }) => sum + plainSize, 0)),
        total_compressed_size: BigInt(bytes.length),
        file_offset: BigInt(start),
      });
    },
    tail() {
      const writer = new ByteWriter();
      const num_rows = groups.reduce((sum, group) => sum + group.num_rows, 0n);
      writeMetadata(writer, {
        version: 2,
        schema,
        num_rows,
        row_groups: groups,
        created_by: "xmlsluice",
        metadata_length: 0,
      });
      return Buffer.concat([new Uint8Array(writer.getBuffer()), MAGIC]);
    },
  };
}
