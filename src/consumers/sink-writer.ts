// One open sink, as a pass uses it: for a conversion, or for the tables of a pipeline that share an output.

import { folderOfPartitions } from "../output/partition-names.js";
import type { SpillFile } from "../protocol/spill-file.js";
import { openStore, type SinkTarget } from "../sinks/file-store.js";
import type { Encoding, TablePiece, TableStore } from "../sinks/sink.js";
import type { TableLayout } from "../tables/shredding/table-layout.js";
import { spillFor } from "./output-spill.js";
import type { PassContext } from "./pass-context.js";

export class SinkWriter {
  store!: TableStore;
  /** What a task needs in order to find the sink's encoder. */
  readonly encoding: Encoding;
  /** For what must wait until the types of the columns are known. */
  readonly spill: SpillFile;
  private tables: readonly TableLayout[] = [];
  private rows: number[] = [];

  constructor(
    readonly target: SinkTarget,
    protected readonly context: PassContext,
  ) {
    const { output, holder, format, sink, settings } = target;
    const beside =
      holder === "folder" ? output : settings.partitionBy && folderOfPartitions(output, settings.partitionBy);
    const isUrl = sink.kind === "database" && sink.schemes !== undefined;
    this.spill = spillFor(isUrl ? "-" : output, beside, context);
    this.encoding = { plan: context.plan, format, settings };
  }

  async begin(): Promise<void> {
    const { target, encoding, spill, context } = this;
    if (!target.settings.partitionBy) this.store = await openStore(target, context.outputs);
    else {
      const { PartitionedStore } = await import("./partitions/partitioned-store.js");
      this.store = await context.outputs.enlist(new PartitionedStore(target, encoding, spill, context), "aside");
    }
  }

  create(tables: readonly TableLayout[]): Promise<void> {
    this.tables = tables;
    this.rows = tables.map(() => 0);
    return this.store.create(tables);
  }

  add(piece: TablePiece): Promise<void> {
    this.rows[piece.table] += piece.rows;
    this.context.totals.guarded += piece.guarded ?? 0;
    return this.store.add(piece);
  }

  /** Ends the store, and adds its tables to the result of the pass. */
  async end(): Promise<void> {
    const { store, rows } = this;
    const { totals, note } = this.context;
    await store.end();
    for (const warning of store.warnings ?? []) note(warning);
    totals.spilled += this.spill.spilled;
    const reports = this.tables.map(({ name, fields }, i) => [
      name,
      { rows: rows[i], files: store.placesOf(i), columns: fields.length },
    ]);
    totals.tables = { ...totals.tables, ...Object.fromEntries(reports) };
  }
}
