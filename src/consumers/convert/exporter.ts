// Has the spooled logs shredded and encoded on the workers, and stores the pieces in order.

import { tmpdir } from "node:os";
import { dirname } from "node:path";
import { fromFault } from "../../errors/errors.js";
import { targetOf } from "../../output/destinations/target.js";
import type { ConvertTarget } from "../../pipeline/convert-target.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import type { ShredResult, ShredTask } from "../../protocol/messages.js";
import { SpillFile } from "../../protocol/spill-file.js";
import { DuckDbStore } from "../../sinks/databases/duckdb.js";
import { PostgresStore } from "../../sinks/databases/postgres.js";
import { stageDatabase } from "../../sinks/databases/sql.js";
import { SqliteStore } from "../../sinks/databases/sqlite.js";
import { FileStore } from "../../sinks/file-store.js";
import type { Encoding, TableStore } from "../../sinks/sink.js";
import { type Layout, lastStage, leavesOf } from "../../tables/shredding/table-layout.js";
import { UNLISTED_WEIGHT } from "../../tables/shredding/weights.js";
import type { PassContext } from "../pass-context.js";
import { Spool } from "./spool.js";

/** The weight of a batch. A worker needs several times this in memory. */
export const ROW_GROUP = 30e6;
const OTHER_BATCH = 12e6;
/** Small spools stay in memory. */
const IN_MEMORY = 8 << 20;

export class Exporter {
  readonly spool: Spool;
  store!: TableStore;
  private readonly file: SpillFile;

  constructor(
    private readonly target: ConvertTarget,
    private readonly spec: ConvertSpec,
    private readonly context: PassContext,
    /** The most elements that are open at once. */
    private readonly deepest: number,
  ) {
    const { output, holder, format } = target;
    // The system's temporary folder is often small, or in memory.
    const onDisk = format !== "postgres" && output !== "-" && (holder === "folder" || targetOf(output).kind === "file");
    const beside = holder === "folder" ? output : dirname(output);
    this.file = new SpillFile(IN_MEMORY, context.tempDir ?? (onDisk ? beside : tmpdir()));
    this.spool = new Spool(this.file);
    context.defer(() => this.file.close());
  }

  async begin(): Promise<void> {
    this.store = this.newStore();
    await this.context.outputs.enlist(this.store, this.target.holder === "database" ? "main" : "aside");
  }

  /** Writes the layout's tables. The records come first, and then, stage by stage, what lies outside them. */
  async write(layout: Layout): Promise<void> {
    const { store } = this;
    const { totals, note } = this.context;
    const encoding = await store.create(layout.tables);
    const rows = layout.tables.map(() => 0);
    for (let stage = 0, { spool } = this; stage <= lastStage(layout); stage++) {
      const results = this.results(spool, layout, stage, encoding);
      spool = new Spool(this.file);
      for await (const result of results) {
        for (const { survey, log } of result.outlines) spool.add(survey, log);
        for (const piece of result.pieces) {
          rows[piece.table] += piece.rows;
          totals.guarded += piece.guarded ?? 0;
          await store.add(piece);
        }
      }
    }
    await store.end();
    for (const warning of store.warnings ?? []) note(warning);
    totals.spilled += this.file.spilled;
    const reports = Object.fromEntries(
      layout.tables.map(({ name, fields }, i) => [
        name,
        { rows: rows[i], files: [store.placeOf(name)], columns: fields.length },
      ]),
    );
    totals.tables = { ...totals.tables, ...reports };
  }

  private async *results(spool: Spool, layout: Layout, stage: number, encoding: Encoding): AsyncGenerator<ShredResult> {
    const { deepest } = this;
    const { executor, signal, onProgress } = this.context;
    const { counts: totals, unlisted } = spool.tally(layout, stage);
    // Nulls weigh nothing, but take room too.
    const cells = layout.tables.reduce((sum, { vector, fields }) => sum + totals[vector] * leavesOf(fields), 0);
    const usual = encoding.format === "parquet" ? ROW_GROUP : OTHER_BATCH * Math.min(1, spool.weight / (8 * cells + 1));
    const step = this.spec.rowGroupSize ?? Math.ceil(usual / (1 + (UNLISTED_WEIGHT * unlisted) / (spool.weight || 1)));
    const running: Promise<ShredResult>[] = [];
    let done = 0;
    if (stage === 0) onProgress(0);
    for (const stretch of spool.stretches(layout, stage, step)) {
      const result = executor.run<ShredTask>({ kind: "shred", layout, stage, encoding, deepest, ...stretch });
      result.catch(() => {});
      if (running.push(result) <= executor.capacity) continue;
      yield checked(await (running.shift() as Promise<ShredResult>));
      signal.throwIfAborted();
      if (stage === 0) onProgress((++done * step) / spool.weight);
    }
    for (const result of running) yield checked(await result);
    if (stage === 0) onProgress(1);
  }

  private newStore(): TableStore {
    const { output, format, holder } = this.target;
    const { replace = false, compression = "snappy", rawCells = false } = this.spec;
    const { outputs } = this.context;
    if (format === "postgres") return new PostgresStore(output, replace);
    if (format === "sqlite") return new SqliteStore(stageDatabase(output, outputs), replace);
    if (format === "duckdb") return new DuckDbStore(stageDatabase(output, outputs), replace);
    const encoding: Encoding =
      format === "parquet"
        ? { format, compression }
        : format === "csv" || format === "tsv"
          ? { format, rawCells }
          : { format };
    return new FileStore(output, holder === "folder", encoding, outputs);
  }
}

function checked(result: ShredResult): ShredResult {
  if (result.error) throw fromFault(result.error);
  return result;
}
