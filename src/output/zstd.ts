// zstd compression, for whole outputs and for Parquet's pages.

type Compress = (bytes: Uint8Array) => Uint8Array;

const LEVEL = 3;
let loading: Promise<Compress> | undefined;

export function zstdCompressor(): Promise<Compress> {
  const library = require("@bokuweb/zstd-wasm") as typeof import("@bokuweb/zstd-wasm");
  loading ??= library.init().then(() => (bytes) => library.compress(bytes, LEVEL));
  return loading;
}
