// The logs of a conversion, kept until the schema is known, and the tasks that shred them.
//
// A task takes what starts within a range of weights. Weights follow from the content alone, so the batches, and with
// them Parquet's row groups, are the same wherever the cuts were.

import { STARTS_RECORD } from "../../columns/layout.js";
import type { LogSurvey } from "../../columns/survey.js";
import { unpackSurvey } from "../../columns/survey.js";
import type { Layout } from "../../columns/tables/table-layout.js";
import { stepFor } from "../../columns/tables/table-layout.js";
import type { ShredTask, SpooledLog } from "../../protocol/messages.js";
import { storedBytes } from "../../protocol/stored.js";
import type { SpillFile } from "../commit/spill-file.js";

export type Stretch = Pick<ShredTask, "segments" | "from" | "to" | "counts" | "cost">;

interface Standing {
  startsInRecord: boolean;
  staysInRecord: boolean;
}

export class Spool {
  weight = 0;
  private readonly segments: (SpooledLog & Partial<Standing> & { weightBefore: number })[] = [];

  constructor(private readonly file: SpillFile) {}

  /** Returns the survey. */
  add(survey: Uint8Array, log: Uint8Array): LogSurvey {
    const surveyed = unpackSurvey(survey);
    if (log.length > 0)
      this.segments.push({ survey: this.file.put(survey), log: this.file.put(log), weightBefore: this.weight });
    this.weight += surveyed.weight;
    return surveyed;
  }

  /** By vector, the occurrences in all the segments. It also finds the records, so it comes before `stretches`. */
  tally(layout: Layout, outer: boolean): number[] {
    const totals: number[] = Array(layout.vectors).fill(0);
    for (const segment of this.segments) Object.assign(segment, this.count(segment, layout, totals, outer));
    return totals;
  }

  *stretches(layout: Layout, step: number): Generator<Stretch> {
    const { segments } = this;
    const counts: number[] = Array(layout.vectors).fill(0);
    for (let from = 0, first = 0; from < this.weight && segments.length > 0; from += step) {
      for (; segments[first + 1]?.weightBefore <= from; first++) this.count(segments[first], layout, counts, false);
      let end = first + 1;
      while (segments[end]?.weightBefore < from + step) end++;
      // A long record that fills the whole range is an earlier task's.
      if (segments.slice(first, end).every(({ staysInRecord }) => staysInRecord)) continue;
      while (segments[end]?.staysInRecord) end++;
      if (segments[end]?.startsInRecord) end++;
      const { weightBefore } = segments[first];
      const taken = segments.slice(first, end).map(({ survey, log }) => ({ survey, log }));
      const cost = taken.reduce((sum, { log }) => sum + log.length, 0) / 2;
      yield { segments: taken, from: from - weightBefore, to: from + step - weightBefore, counts: [...counts], cost };
    }
  }

  /** Adds the occurrences in a segment to `counts`. With `outer`, the roots count as the records. */
  private count({ survey }: SpooledLog, layout: Layout, counts: number[], outer: boolean): Standing {
    const { paths, open, ended } = unpackSurvey(storedBytes(survey));
    const steps: number[] = [];
    for (const { parent, name, count } of paths) {
      const step = stepFor(layout, steps[parent] ?? 0, name);
      steps.push(step);
      if (layout.steps[step].owner >= 0) counts[layout.steps[step].owner] += count;
    }
    const depth = open.findIndex((_, level) => outer || layout.steps[steps[level]].flags & STARTS_RECORD);
    return { startsInRecord: depth >= 0, staysInRecord: depth >= 0 && depth < open.length - ended.length };
  }
}
