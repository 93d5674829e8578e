// What `inspect` shows of a path beyond what inference needs. The kernel gathers these only when they are asked for.

import type { Kernel } from "../kernel/kernel.js";

const SAMPLE_LENGTH = 80;
/** More bytes than the characters of a sample can take. */
const SAMPLE_BYTES = 4 * SAMPLE_LENGTH;

/** The least and the greatest of some numbers. */
export type Range = [least: number, greatest: number];

export interface PathDetails {
  /** The start of the first text that is not blank, or "" if there is none. */
  sample: string;
  /** The bytes of all the texts, without the white space around each. */
  bytes: number;
  lengths: Range | null;
  /** The least and the greatest of the numbers or the times, as written, each with a number to compare it by. */
  extremes: [least: [key: number, text: string], greatest: [key: number, text: string]] | null;
  /** A run is the occurrences of the path in one parent. These are the number of the runs, and the range of their lengths. */
  runs: number;
  runLengths: Range | null;
}

/**
 * A segment may share the parent of its first run and that of its last with other segments, so those two runs are not in
 * `runs`. The last is `lastRun` of the SegmentPath, and `firstRun` is 0 if there is only that one.
 */
export type SegmentDetails = PathDetails & { firstRun: number };

export function emptyDetails(): PathDetails {
  return { sample: "", bytes: 0, lengths: null, extremes: null, runs: 0, runLengths: null };
}

/** `counts` is the kernel's address of a path. */
export function readDetails(kernel: Kernel, counts: number): SegmentDetails {
  const fields = new Float64Array(kernel.bytes.buffer, kernel.exports.detailsOf(counts), 15);
  const [leastKey, greatestKey, least, leastLength, greatest, greatestLength, sample, sampleLength] = fields;
  const [bytes, shortest, longest, runs, firstRun, shortestRun, longestRun] = fields.subarray(8);
  const textAt = (address: number, length: number): string =>
    kernel.bytes.toString("utf8", address, address + length).trim();
  return {
    sample: textAt(sample, Math.min(sampleLength, SAMPLE_BYTES)).slice(0, SAMPLE_LENGTH).toWellFormed(),
    bytes,
    lengths: bytes > 0 ? [shortest, longest] : null,
    extremes:
      leastLength > 0
        ? [
            [leastKey, textAt(least, leastLength)],
            [greatestKey, textAt(greatest, greatestLength)],
          ]
        : null,
    runs: Math.max(runs - 1, 0),
    runLengths: runs > 1 ? [shortestRun, longestRun] : null,
    firstRun,
  };
}

/** Adds the details of a later segment. */
export function addDetails(sum: PathDetails, later: PathDetails): void {
  if (sum.bytes === 0) sum.sample = later.sample;
  sum.bytes += later.bytes;
  sum.lengths = joined(sum.lengths, later.lengths);
  sum.runs += later.runs;
  sum.runLengths = joined(sum.runLengths, later.runLengths);
  if (!sum.extremes || !later.extremes) sum.extremes ??= later.extremes;
  else {
    const [[least, greatest], [laterLeast, laterGreatest]] = [sum.extremes, later.extremes];
    sum.extremes = [
      laterLeast[0] < least[0] ? laterLeast : least,
      laterGreatest[0] > greatest[0] ? laterGreatest : greatest,
    ];
  }
}

export function addRun(details: PathDetails, length: number): void {
  details.runs++;
  details.runLengths = joined(details.runLengths, [length, length]);
}

function joined(a: Range | null, b: Range | null): Range | null {
  return a && b ? [Math.min(a[0], b[0]), Math.max(a[1], b[1])] : (a ?? b);
}
