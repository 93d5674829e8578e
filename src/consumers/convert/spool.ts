// Keeps the event logs of a conversion until the schema is known, and then divides them among the tasks that shred them.
//
// The weight of a log is about the size of its content; see NODE_WEIGHT in tables/kernel/layout.ts. A task takes the records
// that start within a range of weights. Weights follow from the content alone, so the batches, and with them Parquet's
// row groups, are the same wherever the input was cut.

import type { ShredTask, SpooledLog } from "../../protocol/messages.js";
import type { SpillFile } from "../../protocol/spill-file.js";
import { readStored, type Stored, storedBytes } from "../../protocol/stored.js";
import type { SourceFile } from "../../tables/batch/batch.js";
import { localId } from "../../tables/node-name.js";
import { type Layout, stepFor } from "../../tables/shredding/table-layout.js";
import type { LogWithStatistics } from "../../tables/shredding/weights.js";
import type { SegmentStatistics } from "../../tables/statistics/segment-statistics.js";
import {
  gatherStatistics,
  packNames,
  packStatistics,
  pathsOf,
  unpackStatistics,
} from "../../tables/statistics/segment-statistics.js";

/** The part of a task that says which records it takes. */
type TaskInput = Pick<
  ShredTask,
  "segments" | "from" | "to" | "open" | "children" | "weightBefore" | "files" | "counts" | "runs" | "cost"
>;

/** Whether a segment starts inside a record, and ends in the same one. Here a record is what the round takes whole. */
interface RecordOverlap {
  startsInRecord: boolean;
  staysInRecord: boolean;
  /** How many documents have started by its end. */
  documents: number;
}

interface Segment extends SpooledLog, Partial<RecordOverlap> {
  statistics: Stored;
  open: number[];
  weightBefore: number;
}

export class Spool {
  weight = 0;
  private readonly segments: Segment[] = [];

  /** A spool of remainders is given the `files` of the first spool. */
  constructor(
    private readonly file: SpillFile,
    readonly files: SourceFile[] = [],
  ) {}

  /** Says that the next documents come from a file of this name. */
  addDocuments(name: string, count: number): void {
    const last = this.files.at(-1);
    if (last?.name === name) last.end += count;
    else if (count > 0) this.files.push({ name, end: (last?.end ?? 0) + count });
  }

  /** Takes the log of the next segment with its packed statistics, and returns those unpacked. */
  add(packed: Uint8Array, log: Uint8Array, numbers?: Uint8Array): SegmentStatistics {
    const statistics = unpackStatistics(packed);
    const { names, open, paths, weight } = statistics;
    // A checkpoint may hold statistics of version 1, which do not say all that is needed here.
    if (paths) return this.add(packStatistics(gatherStatistics(log, names, open, paths.length)), log);
    if (log.length > 0) {
      const { file } = this;
      const stored = {
        statistics: file.put(packed),
        names: file.put(packNames(names)),
        log: file.put(log),
        numbers: numbers?.length ? file.put(numbers) : undefined,
      };
      this.segments.push({ ...stored, open, weightBefore: this.weight });
    }
    this.weight += weight;
    return statistics;
  }

  *logs(): Generator<LogWithStatistics> {
    for (const { statistics, log } of this.segments)
      yield {
        statistics: unpackStatistics(storedBytes(statistics)),
        length: log.length,
        read: (target) => readStored(log, target),
      };
  }

  /** Counts what is in all the segments. It also finds the records, so it comes before `taskInputs`. */
  count(layout: Layout, round: number): Pick<RowCounter, "counts" | "unlisted"> {
    const counter = new RowCounter(layout, round);
    for (const segment of this.segments) Object.assign(segment, counter.add(segment.statistics));
    return counter;
  }

  *taskInputs(layout: Layout, round: number, step: number): Generator<TaskInput> {
    const { segments } = this;
    const counter = new RowCounter(layout, round);
    const namesFiles = layout.steps.some(({ annotations }) => annotations?.document !== undefined);
    for (let from = 0, first = 0; from < this.weight && segments.length > 0; from += step) {
      for (; segments[first + 1]?.weightBefore <= from; first++) counter.add(segments[first].statistics);
      let end = first + 1;
      while (segments[end]?.weightBefore < from + step) end++;
      // A long record that fills the whole range is an earlier task's.
      if (segments.slice(first, end).every(({ staysInRecord }) => staysInRecord)) continue;
      while (segments[end]?.staysInRecord) end++;
      if (segments[end]?.startsInRecord) end++;
      const { weightBefore, open } = segments[first];
      const taken = segments.slice(first, end).map(({ names, log, numbers }) => ({ names, log, numbers }));
      const { children } = counter;
      yield {
        segments: taken,
        from: from - weightBefore,
        to: from + step - weightBefore,
        open,
        children,
        weightBefore,
        files: !namesFiles
          ? []
          : round > 0
            ? this.files
            : this.filesOf(children[0], segments[end - 1].documents as number),
        counts: [...counter.counts],
        runs: counter.runs,
        cost: taken.reduce((sum, { log }) => sum + log.length, 0) / 2,
      };
    }
  }

  /** The files of the documents from one number to another. */
  private filesOf(first: number, last: number): SourceFile[] {
    const { files } = this;
    return files.slice(
      files.findIndex(({ end }) => end >= first),
      files.findIndex(({ end }) => end >= last) + 1,
    );
  }
}

/** Adds up the occurrences in a series of segments, by vector. */
class RowCounter {
  readonly counts: number[];
  /** How many of them the layout does not list by their own name. */
  unlisted = 0;
  /** For the document and each open element: by vector, how many of its children so far start a row of this round. */
  private readonly open: Map<number, number>[] = [];
  /** For the same: how many child elements it has had. */
  children: number[] = [0];

  constructor(
    private readonly layout: Layout,
    private readonly round: number,
  ) {
    this.counts = Array(layout.vectors).fill(0);
  }

  /** As in a ShredTask. Where a table's rows nest, those in the outermost element count. */
  get runs(): number[] {
    const runs: number[] = Array(this.layout.vectors).fill(0);
    for (const children of this.open.toReversed()) for (const [vector, count] of children ?? []) runs[vector] = count;
    return runs;
  }

  add(stored: Stored): RecordOverlap {
    const { layout, counts } = this;
    const statistics = unpackStatistics(storedBytes(stored));
    const kept = statistics.open.length - statistics.ended.length;
    this.open.length = kept + 1;
    const children = Array.from({ length: statistics.unended.length + 1 }, (_, depth) =>
      depth <= kept ? this.children[depth] : 0,
    );
    this.children = children;
    const steps: number[] = [];
    const depths: number[] = [];
    for (const { parent, name, count, inLast, lastRun } of pathsOf(statistics)) {
      const outer = parent < 0 ? 0 : steps[parent];
      const step = stepFor(layout, outer, name);
      const depth = parent < 0 ? 0 : depths[parent];
      steps.push(step);
      depths.push(depth + 1);
      const { owner, round } = layout.steps[step];
      if (inLast) children[depth] += lastRun;
      if (owner >= 0) counts[owner] += count;
      if (owner >= 0 && ![name.id, localId(name)].some((id) => layout.steps[outer].children.has(id)))
        this.unlisted += count;
      if (owner < 0 || round !== this.round || !inLast) continue;
      this.open[depth] ??= new Map();
      this.open[depth].set(owner, (this.open[depth].get(owner) ?? 0) + lastRun);
    }
    const depth = statistics.open.findIndex((_, level) => layout.steps[steps[level]].round === this.round);
    return { startsInRecord: depth >= 0, staysInRecord: depth >= 0 && depth < kept, documents: children[0] };
  }
}
