// The `compression` option of a pipeline's Parquet tables.

import { loadedZstdCompressor } from "./zstd.js";

export const CODEC_NAMES = ["snappy", "zstd", "none"] as const;

export interface ParquetCodec {
  name: (typeof CODEC_NAMES)[number];
  /** Present for zstd. The encoders have Snappy built in. */
  zstd?(bytes: Uint8Array): Uint8Array;
}

/** `undefined` if the option names no codec that can be written. */
export function codecName({ compression = "snappy" }: Record<string, unknown> = {}): ParquetCodec["name"] | undefined {
  return CODEC_NAMES.find((name) => name === String(compression).toLowerCase());
}

export function parquetCodec(options: Record<string, unknown>): ParquetCodec {
  const name = codecName(options) ?? "snappy";
  return name === "zstd" ? { name, zstd: loadedZstdCompressor() } : { name };
}
