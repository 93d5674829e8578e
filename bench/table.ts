// The cells of a suite's table.
import { geometricMean, type Measure } from "./measure.js";

/** The first row is the heading. */
export type Table = string[][];

export const time = ({ seconds }: Measure): string => `${seconds.toFixed(2)} s`;
export const memory = (...all: Measure[]): string =>
  `${Math.max(...all.map(({ megabytes }) => megabytes)).toFixed(0)} MB`;
export const times = (ratio: number): string => `${ratio.toFixed(ratio < 3 ? 2 : 1)}x`;
export const ratio = (slower: Measure, faster: Measure): string => times(slower.seconds / faster.seconds);

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** For each input, a pair to compare. Gives the median ratio of each, and their geometric mean with its range over the rounds. */
export function ratios(pairs: [over: Measure, under: Measure][]): string[] {
  const byRound = pairs.map(([over, under]) => over.rounds.map((seconds, round) => seconds / under.rounds[round]));
  const means = byRound[0].map((_, round) => geometricMean(byRound.map((each) => each[round])));
  const range = [Math.min(...means), Math.max(...means)].map((each) => times(each).slice(0, -1)).join(" to ");
  return [...byRound.map((each) => times(median(each))), `${times(median(means))} (${range})`];
}

/** The geometric mean of the times, and the highest memory. */
export function cost(measures: Measure[]): string[] {
  return [`${geometricMean(measures.map(({ seconds }) => seconds)).toFixed(2)} s`, memory(...measures)];
}

export function same(what: string, a: string, b: string): void {
  if (a !== b) throw new Error(`${what} differ: ${a} and ${b}`);
}
