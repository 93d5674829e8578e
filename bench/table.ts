// The cells of a suite's table.
import type { Measure } from "./measure.js";

/** The first row is the heading. */
export type Table = string[][];

export const time = ({ seconds }: Measure): string => `${seconds.toFixed(2)} s`;
export const memory = (...all: Measure[]): string =>
  `${Math.max(...all.map(({ megabytes }) => megabytes)).toFixed(0)} MB`;
export const times = (ratio: number): string => `${ratio.toFixed(ratio < 3 ? 2 : 1)}x`;
export const ratio = (slower: Measure, faster: Measure): string => times(slower.seconds / faster.seconds);
