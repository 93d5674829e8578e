// The table kernel's encoders, called directly. The expected bytes follow Parquet's Encodings.md, the Dremel paper and
// Snappy's format_description.txt.
import { snappyUncompress } from "hyparquet";
import { beforeEach, describe, expect, test } from "vitest";
import { random } from "../../bench/generate";
import { entryAt } from "../../src/tables/kernel/entries";
import { Kernel } from "../../src/tables/kernel/kernel";
import { BOOLEAN_WIDTH, ENTRY, TEXT_WIDTH } from "../../src/tables/kernel/layout";

let kernel;
let wasm;
beforeEach(() => {
  kernel = Kernel.fresh();
  wasm = kernel.exports;
});

const bytesAt = (start, length) => [...kernel.bytes.subarray(start, start + length)];
const times = (count, value) => Array(count).fill(value);
const ascii = (text) => [...Buffer.from(text)];

/** The bytes that `write` puts into a new allocation. */
function written(write, size = 4096) {
  const target = wasm.allocate(size);
  return bytesAt(target, write(target) - target);
}

/** The address and the count of entries with these texts or integers. */
function column(values, owners = values.map((_, i) => i)) {
  const entries = wasm.allocate(ENTRY * values.length);
  for (const [i, value] of values.entries()) {
    const entry = entryAt(entries, i);
    const start = typeof value === "string" && kernel.put(Buffer.from(value));
    kernel.entries.setOwner(entry, owners[i]);
    if (start) kernel.entries.setBytes(entry, start, Buffer.byteLength(value));
    else kernel.entries.setNumber(entry, value);
  }
  return [entries, values.length];
}

const ownedBy = (...owners) => column(times(owners.length, 0), owners);

describe("levels", () => {
  function levelsOf(address) {
    const { length, repetition, definition } = kernel.levelsAt(address);
    return { repetition: bytesAt(repetition, length), definition: bytesAt(definition, length) };
  }

  test("of Name.Language.Country and Name.Url are those in figure 3 of the Dremel paper", () => {
    const names = wasm.repeatedLevels(wasm.rowLevels(2), ...ownedBy(0, 0, 0, 1), 1);
    const languages = wasm.repeatedLevels(names, ...ownedBy(0, 0, 2), 2);
    expect(levelsOf(wasm.optionalLevels(languages, ...ownedBy(0, 2)))).toEqual({
      repetition: [0, 2, 1, 1, 0],
      definition: [3, 2, 1, 3, 1],
    });
    expect(levelsOf(wasm.optionalLevels(names, ...ownedBy(0, 1, 3)))).toEqual({
      repetition: [0, 1, 1, 0],
      definition: [2, 2, 1, 2],
    });
  });

  test("of Links.Backward, whose first list is empty, are those in the same figure", () => {
    const links = wasm.optionalLevels(wasm.rowLevels(2), ...ownedBy(0, 1));
    expect(levelsOf(wasm.repeatedLevels(links, ...ownedBy(1, 1), 1))).toEqual({
      repetition: [0, 0, 1],
      definition: [1, 2, 2],
    });
  });

  test.each([
    ["the specification's bit-packed example", [0, 1, 2, 3, 4, 5, 6, 7], 3, [3, 0b10001000, 0b11000110, 0b11111010]],
    ["a short group, padded with zeros", [1, 0, 1], 1, [3, 0b101]],
    ["a run with a header of two bytes", times(100, 2), 2, [0xc8, 0x01, 2]],
    ["a run between groups", [0, 1, 0, 1, 0, 1, 0, 0, ...times(20, 1), 0], 1, [3, 0b101010, 40, 1, 3, 0]],
    ["no levels", [], 1, []],
  ])("are encoded after their length: %s", (_, levels, width, expected) => {
    const source = kernel.put(Uint8Array.from(levels));
    const bytes = written((target) => wasm.writeLevels(target, source, levels.length, width));
    expect(bytes).toEqual([expected.length, 0, 0, 0, ...expected]);
  });
});

describe("a dictionary", () => {
  function dictionary(values, width, maxCount = 100, maxSize = 1000) {
    const [indexes, distinct] = [wasm.allocate(4 * values.length), wasm.allocate(ENTRY * maxCount)];
    const count = wasm.buildDictionary(...column(values), width, indexes, distinct, maxCount, maxSize);
    if (count === 0) return null;
    return {
      page: written((target) => wasm.writePlain(target, distinct, count, width)),
      indexes: values.map((_, i) => kernel.data.getUint32(indexes + 4 * i, true)),
    };
  }

  test("of texts has each once, after its length, in order of first appearance", () => {
    expect(dictionary(["b", "", "é", "b", ""], TEXT_WIDTH)).toEqual({
      page: [1, 0, 0, 0, 0x62, 0, 0, 0, 0, 2, 0, 0, 0, 0xc3, 0xa9],
      indexes: [0, 1, 2, 0, 1],
    });
  });

  test("of integers has them in little-endian order, and compares all 64 bits", () => {
    expect(dictionary([-2, 258, -2], 4)).toEqual({ page: [254, 255, 255, 255, 2, 1, 0, 0], indexes: [0, 1, 0] });
    expect(dictionary([1, 2 ** 32 + 1], 8).page).toEqual([1, ...times(7, 0), 1, 0, 0, 0, 1, 0, 0, 0]);
  });

  test("tells apart texts that differ only in their last byte or their length", () => {
    const texts = Array.from({ length: 80 }, (_, i) => "x".repeat(i >> 1) + "xy"[i & 1]);
    const order = texts.map((_, i) => i);
    expect(dictionary([...texts, ...texts], TEXT_WIDTH, 80, 4000).indexes).toEqual([...order, ...order]);
  });

  test("is given up just past its limits on count and size", () => {
    const limits = [
      [2, 10],
      [1, 10],
      [2, 9],
    ];
    expect(limits.map((limit) => dictionary(["a", "b", "a"], TEXT_WIDTH, ...limit) !== null)).toEqual([
      true,
      false,
      false,
    ]);
  });

  test("has its indexes written after their bit width, and a run's value in whole bytes", () => {
    const encoded = (indexes, width) => {
      const source = kernel.putWords(indexes);
      return written((target) => wasm.writeIndexes(target, source, indexes.length, width));
    };
    expect(encoded([0, 1, 2, 3, 4, 5, 6, 7], 3)).toEqual([3, 3, 0b10001000, 0b11000110, 0b11111010]);
    expect(encoded(times(16, 0x123), 9)).toEqual([9, 32, 0x23, 0x01]);
  });
});

test("plain booleans are packed from the lowest bit up", () => {
  const values = column([1, 0, 1, 1, 0, 0, 0, 0, 1]);
  expect(written((target) => wasm.writePlain(target, ...values, BOOLEAN_WIDTH))).toEqual([0b1101, 1]);
});

describe("Snappy", () => {
  function compressed(input) {
    const bytes = Buffer.from(input);
    const source = kernel.put(bytes);
    return written((target) => wasm.snappy(target, source, bytes.length), 32 + Math.ceil((bytes.length * 7) / 6));
  }
  const UNIQUE = Array.from({ length: 64 }, (_, i) => i);

  test.each([
    ["nothing", "", [0]],
    ["a short literal", "abc", [3, 2 << 2, ...ascii("abc")]],
    ["a literal with its length in two more bytes", UNIQUE, [64, 61 << 2, 63, 0, ...UNIQUE]],
    ["a copy that overlaps itself", "ab".repeat(20), [40, 1 << 2, ...ascii("ab"), (37 << 2) | 2, 2, 0]],
    [
      "a copy with an offset of one byte",
      "abcdefabcdef0123456789ABC",
      [25, 5 << 2, ...ascii("abcdef"), ((6 - 4) << 2) | 1, 6, 12 << 2, ...ascii("0123456789ABC")],
    ],
  ])("writes %s", (_, input, expected) => {
    expect(compressed(input)).toEqual(expected);
  });

  test("is undone by hyparquet's decoder, at lengths around its copies' and blocks' limits", () => {
    const next = random(1);
    for (const length of [16, 17, 60, 61, 65, 66, 69, 2100, 65_535, 65_536, 65_537, 140_000]) {
      for (const alphabet of [1, 3, 256]) {
        const input = Buffer.alloc(length).map(() => next(alphabet));
        const output = Buffer.alloc(length);
        snappyUncompress(Uint8Array.from(compressed(input)), output);
        expect(output.equals(input), `${length} bytes of ${alphabet} values`).toBe(true);
      }
    }
  });
});

test.each([
  [
    "an output that is too small",
    () => {
      const values = column(times(9, 1));
      wasm.writePlain(wasm.allocate(64), ...values, 8);
    },
  ],
  ["an owner that does not exist", () => wasm.optionalLevels(wasm.rowLevels(2), ...ownedBy(2))],
  ["owners out of order", () => wasm.repeatedLevels(wasm.rowLevels(2), ...ownedBy(1, 0), 1)],
  ["a level that is wider than stated", () => wasm.writeLevels(wasm.allocate(64), kernel.put(Uint8Array.of(2)), 1, 1)],
  ["entries that were freed", () => kernel.free().exports.extremes(wasm.arenaUsed(), 1, 8, false)],
  ["a name that is not in its table", () => wasm.setNameText(wasm.newNameTable(1), 1, 0, 0, 0)],
])("the build that tests run traps on %s", (_, misuse) => {
  expect(misuse).toThrow("unreachable");
});
