// Has the spooled logs shredded and encoded on the workers, and stores the pieces in order.

import { batchSizeFor } from "../../output/table-files.js";
import type { ConvertTarget } from "../../pipeline/convert-target.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import type { ShredResult, ShredTask } from "../../protocol/messages.js";
import { type Layout, lastRound, leavesOf } from "../../tables/shredding/table-layout.js";
import { UNLISTED_WEIGHT } from "../../tables/shredding/weights.js";
import { OrderedTasks, succeeded } from "../ordered-tasks.js";
import type { PassContext } from "../pass-context.js";
import { SinkWriter } from "../sink-writer.js";
import { Spool } from "./spool.js";

/** The weight of the largest usual batch. A worker needs several times this in memory. */
export const ROW_GROUP = 30e6;
/** The weight of a batch for a sink that asks for no size. */
const DEFAULT_BATCH = 12e6;

export class Exporter extends SinkWriter {
  readonly spool: Spool = new Spool(this.spill);

  constructor(
    target: ConvertTarget,
    private readonly spec: ConvertSpec,
    context: PassContext,
    /** The most elements that are open at once. */
    private readonly deepest: number,
  ) {
    super(target, context);
  }

  /** Writes the layout's tables. The records come first, and then, round by round, what lies outside them. */
  async write(layout: Layout): Promise<void> {
    await this.create(layout.tables);
    for (let round = 0, { spool } = this; round <= lastRound(layout); round++)
      spool = await this.writeRound(spool, layout, round);
    await this.end();
  }

  /** Returns the logs that are left for the next round. */
  private async writeRound(spool: Spool, layout: Layout, round: number): Promise<Spool> {
    const { deepest, encoding } = this;
    const { executor, signal, onProgress } = this.context;
    const { counts, unlisted } = spool.count(layout, round);
    // Nulls weigh nothing, but take room too.
    const cells = layout.tables.reduce((sum, { vector, fields }) => sum + counts[vector] * leavesOf(fields), 0);
    const usual = this.target.sink.batchSize ?? DEFAULT_BATCH * Math.min(1, spool.weight / (8 * cells + 1));
    const fitting = Math.ceil(usual / (1 + (UNLISTED_WEIGHT * unlisted) / (spool.weight || 1)));
    const step = this.spec.rowGroupSize ?? batchSizeFor(fitting, this.target.settings);
    const rest = new Spool(this.spill, spool.files);
    let done = 0;
    if (round === 0) onProgress(0);
    const tasks = new OrderedTasks<ShredResult>(executor.capacity, async ({ remainders, pieces }) => {
      for (const { survey, log, numbers } of remainders) rest.add(survey, log, numbers);
      for (const piece of pieces) await this.add(piece);
      signal.throwIfAborted();
      if (round === 0 && ++done * step < spool.weight) onProgress((done * step) / spool.weight);
    });
    for (const input of spool.taskInputs(layout, round, step)) {
      const task: ShredTask = { kind: "shred", layout, round, encoding, deepest, ...input };
      await tasks.add(executor.run(task).then(succeeded<ShredResult>));
    }
    await tasks.drain();
    if (round === 0) onProgress(1);
    return rest;
  }
}
