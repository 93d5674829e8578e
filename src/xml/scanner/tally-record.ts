// The host's side of assembly/tally.ts.

import type { Tally, Total } from "../model/projection.js";
import * as L from "./layout.js";

const LARGEST = 2n ** 63n - 1n;

function rowsOf(record: number, { numeric }: Tally): number[] {
  return Array.from({ length: numeric ? L.TALLY_DIGITS : 0 }, (_, scale) => record + L.TALLY_ROWS + scale * L.ROW_SIZE);
}

export function resetTally(memory: Buffer, record: number, tally: Tally): void {
  memory.fill(0, record, record + L.TALLY_SIZE);
  memory[record + L.TALLY_NUMERIC] = Number(tally.numeric);
  for (const row of rowsOf(record, tally)) {
    memory.writeBigInt64LE(LARGEST, row + L.ROW_LEAST);
    memory.writeBigInt64LE(-LARGEST, row + L.ROW_MOST);
  }
}

export function readTally(memory: Buffer, record: number, tally: Tally): Total {
  const numbers = rowsOf(record, tally).map((row, scale) => ({
    scale,
    sum: (memory.readBigInt64LE(row + 8) << 64n) + memory.readBigUInt64LE(row),
    least: memory.readBigInt64LE(row + L.ROW_LEAST),
    most: memory.readBigInt64LE(row + L.ROW_MOST),
  }));
  const count = Number(memory.readBigInt64LE(record + L.TALLY_COUNT));
  return { tally, count, numbers: numbers.filter(({ least }) => least !== LARGEST) };
}
