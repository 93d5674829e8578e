// zstd compression, for whole outputs and for Parquet's pages.

const LEVEL = 3;
let loading: Promise<(bytes: Uint8Array) => Uint8Array> | undefined;

export function zstdCompressor(): Promise<(bytes: Uint8Array) => Uint8Array> {
  const library = require("@bokuweb/zstd-wasm") as typeof import("@bokuweb/zstd-wasm");
  loading ??= library.init().then(() => (bytes) => library.compress(bytes, LEVEL));
  return loading;
}
