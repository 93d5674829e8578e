// approx-distinct(values): about how many are distinct, in 16 KiB, with a standard error of 0.8%. It is a HyperLogLog,
// whose registers merge by their maximum, so no cut shows in the result.
import { defineFeed, definePlugin } from "xmlsluice";

const INDEX_BITS = 14;
const REGISTERS = 1 << INDEX_BITS;
const HIGHEST_RANK = 33;

function hash(text: string, seed: number, multiplier: number): number {
  let state = seed;
  for (let i = 0; i < text.length; i++) {
    state = Math.imul(state ^ text.charCodeAt(i), multiplier);
    state ^= state >>> 15;
  }
  state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
  state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
  return state ^ (state >>> 16);
}

/** Ertl's estimator, which needs no table of corrections for small counts. */
function estimate(registers: Uint8Array): number {
  const counts = new Array<number>(HIGHEST_RANK + 1).fill(0);
  for (const rank of registers) counts[rank]++;
  if (counts[0] === REGISTERS) return 0;
  let empty = counts[0] / REGISTERS;
  let sigma = empty;
  for (let weight = 1; empty > 0; weight *= 2) {
    empty *= empty;
    sigma += empty * weight;
  }
  const harmonic = counts.reduce((sum, count, rank) => (rank === 0 ? sum : sum + count / 2 ** rank), REGISTERS * sigma);
  return Math.round(REGISTERS ** 2 / (2 * Math.LN2 * harmonic));
}

export default definePlugin({
  name: "approx-distinct",
  feeds: {
    "approx-distinct": defineFeed({
      create: (): Uint8Array => new Uint8Array(REGISTERS),
      add(registers, value) {
        const text = String(value);
        const index = hash(text, 0x9747b28c, 0x5bd1e995) >>> (32 - INDEX_BITS);
        registers[index] = Math.max(registers[index], Math.clz32(hash(text, 0x3c6ef372, 0x27d4eb2f)) + 1);
        return registers;
      },
      merge: (earlier, later) => earlier.map((rank, i) => Math.max(rank, later[i])),
      finish: estimate,
    }),
  },
});
