// What zstd-library.ts assumes about the internals of zstddec. The frames are written by hand from RFC 8878.
import { expect, test } from "vitest";
import { Unsupported } from "../../src/input/compression/decoder";
import { ZstdStream } from "../../src/input/compression/zstd-library";
import { ROOT, read } from "../support";

const RAW = 0;
const RLE = 1;
const RESERVED = 3;

function block(type, size, content, isLast = true) {
  const header = Buffer.alloc(3);
  header.writeUIntLE((size << 3) | (type << 1) | Number(isLast), 0, 3);
  return [...header, ...Buffer.from(content)];
}

const frame = (windowLog, ...blocks) =>
  Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3, ...blocks.flat()]);
const decoded = (bytes, stream = new ZstdStream()) =>
  Array.from(stream.decode(bytes), (piece) => Buffer.from(piece).toString()).join("");

test("the package is pinned to the version that is installed", () => {
  const { version } = JSON.parse(read(ROOT, "node_modules/zstddec/package.json"));
  expect(JSON.parse(read(ROOT, "package.json")).dependencies.zstddec).toBe(version);
});

test("a stream says whether it is inside a frame, and goes on to the next frame", () => {
  const stream = new ZstdStream();
  const bytes = frame(10, block(RAW, 5, "hello"));
  const start = decoded(bytes.subarray(0, -2), stream);
  expect(stream.isInFrame).toBe(true);
  expect(start + decoded(Buffer.concat([bytes.subarray(-2), bytes]), stream)).toBe("hellohello");
  expect(stream.isInFrame).toBe(false);
});

test("output that is larger than the buffer comes in several pieces", () => {
  const blocks = [..."abcde"].map((letter) => block(RLE, 100_000, letter, letter === "e"));
  expect(decoded(frame(20, ...blocks)) === [..."abcde"].map((letter) => letter.repeat(100_000)).join("")).toBe(true);
});

test("a damaged frame is told apart from one whose window is too large", () => {
  expect(() => decoded(frame(10, block(RESERVED, 1, "x")))).toThrow("a frame is damaged");
  expect(() => decoded(frame(28, block(RAW, 1, "x")))).toThrow(Unsupported);
});
