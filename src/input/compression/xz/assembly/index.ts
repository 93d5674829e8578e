export { crc64 } from "./crc64";
export { decode, inputReached, isFlushed, resetState, startRange } from "./lzma";
