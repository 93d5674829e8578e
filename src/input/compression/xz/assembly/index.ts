export { crc64 } from "./crc64";
export { decodeChunk, resetState } from "./lzma";
