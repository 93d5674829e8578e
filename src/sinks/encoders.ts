// The worker's half of each format.

import { zstdCompressor } from "../output/zstd.js";
import type { Batch } from "../tables/batch/batch.js";
import { arrowEncoder } from "./arrow/arrow.js";
import { encodeLeaves } from "./databases/sqlite-leaves.js";
import { encodeRowGroup } from "./parquet/row-group.js";
import type { Encoded, Encoding } from "./sink.js";
import { encodeDelimited } from "./text/delimited-rows.js";
import { encodeJsonLines } from "./text/json-lines.js";

export async function encoderFor(encoding: Encoding): Promise<(batch: Batch) => Encoded> {
  switch (encoding.format) {
    case "parquet": {
      const zstd = encoding.compression === "zstd" ? await zstdCompressor() : undefined;
      return (batch) => encodeRowGroup(batch, zstd ?? (encoding.compression as "snappy" | "none"));
    }
    case "arrow":
      return arrowEncoder();
    case "jsonl":
      return encodeJsonLines;
    case "postgres":
      return (batch) => encodeDelimited(batch, false, false);
    case "sqlite":
      return (batch) => encodeLeaves(batch, encoding.pageSize);
    default:
      return (batch) => encodeDelimited(batch, encoding.format === "csv", !encoding.rawCells);
  }
}
