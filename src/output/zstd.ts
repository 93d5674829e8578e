// zstd compression, for whole outputs and for Parquet's pages.

type Compress = (bytes: Uint8Array) => Uint8Array;

const LEVEL = 3;
let loading: Promise<Compress> | undefined;
let loaded: Compress | undefined;

export function zstdCompressor(): Promise<Compress> {
  const library = require("@bokuweb/zstd-wasm") as typeof import("@bokuweb/zstd-wasm");
  loading ??= library.init().then(() => {
    loaded = (bytes) => library.compress(bytes, LEVEL);
    return loaded;
  });
  return loading;
}

/** For code that cannot wait. `zstdCompressor` must have resolved in this thread. */
export function loadedZstdCompressor(): Compress {
  if (!loaded) throw new Error("zstd has not been loaded");
  return loaded;
}
