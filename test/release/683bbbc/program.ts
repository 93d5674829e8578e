// A program written against the release, for what it added to 0.1.0. It is type-checked, never run.
import { Readable } from "node:stream";
import {
  type BinaryFormat, type Cell, type ConvertSpec, convert, definePlugin, type FieldSpec, type Pipeline, type ReadSpec,
  type RunOptions, type RunResult, type ServeOptions, type TableInfo, type TableSpec, type TextFormat,
} from "xmlsluice";

declare function is<T>(...values: T[]): void;

const spec: ConvertSpec = {
  output: "", format: "parquet", layout: "nested", record: "", pivot: { a: "" }, schema: "", printSchema: true,
  replace: true, compression: "snappy", rowGroupSize: 1, rawCells: true,
};
is<ConvertSpec>({}, { layout: "tables", record: [""], compression: "zstd" }, { compression: "none" });
is<ConvertSpec["format"]>("arrow", "jsonl", "csv", "tsv", "sqlite", "duckdb", "postgres");
is<ConvertSpec["schema"]>({ version: 1, has: {} }, {
  version: 1,
  pivot: { a: "" },
  has: {
    a: {
      namespace: "", by: "", name: "", table: "", column: "", type: "", xml: true, record: true, repeats: true,
      recurses: 1, drop: true, has: { b: { xml: "drop" } },
    },
  },
});
is<Pipeline>({ version: 1, convert: spec }, { version: 1, resultsOutput: "" });
is<ReadSpec>(
  { member: "", repair: true, allowTruncated: true, badValues: "fail", xsd: "" },
  { member: [""], badValues: "null" }, { badValues: null },
);
is<TableSpec>({ columnOrder: [""], replace: true });
is<FieldSpec["type"]>("string", "integer", "decimal", "double", "boolean", "date", "timestamp");
const options: RunOptions = { retries: 1, stallTimeout: 1 };
is<ServeOptions>({ queue: "", allowUrls: [""] });

is<Promise<RunResult>>(convert("", ""), convert(Readable.from([]), spec), convert(["", Readable.from([])], spec, options));
const { tables, archives, stats } = await convert("", spec);
is<{ rows: number; files: string[]; columns?: number }>(tables.a);
is<number | undefined>(tables.a.columns);
is<{ name: string; count: number; members: { path: string; size: number }[] }>(...archives);
is<number>(stats.declined, stats.repaired, stats.badValues);
is<{ file: string; offset: number | null; dropped: number }>(...stats.truncated);

const binary: BinaryFormat = {
  check: (_: TableInfo) => (_: Cell[]) => {},
  encode: () => ({ add() {}, end() {} }),
};
const text: TextFormat = { render: () => ({ row: () => "" }) };
// A format may carry members of its own, under any name.
const own = { ...text, options: { delimiter: "|" } };
definePlugin({ name: "", formats: { binary, text, own, unchecked: { ...binary, check: () => undefined } } });
