// One open sink, as a pass uses it: for a conversion, or for the tables of a pipeline that share an output.

import { tmpdir } from "node:os";
import { dirname } from "node:path";
import { type Fault, fromFault } from "../errors/errors.js";
import { targetOf } from "../output/destinations/target.js";
import { SpillFile } from "../protocol/spill-file.js";
import { openStore, type SinkTarget } from "../sinks/file-store.js";
import type { Encoding, TablePiece, TableStore } from "../sinks/sink.js";
import type { TableLayout } from "../tables/shredding/table-layout.js";
import type { PassContext } from "./pass-context.js";

/** So many bytes wait in memory before a temporary file is made. */
const IN_MEMORY = 8 << 20;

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
    // The system's temporary folder is often small, or in memory, so the output's own folder is better.
    const isUrl = sink.kind === "database" && sink.schemes !== undefined;
    const onDisk = !isUrl && output !== "-" && (holder === "folder" || targetOf(output).kind === "file");
    const beside = holder === "folder" ? output : dirname(output);
    this.spill = new SpillFile(IN_MEMORY, context.tempDir ?? (onDisk ? beside : tmpdir()));
    this.encoding = { plan: context.plan, format, settings };
    context.defer(() => this.spill.close());
  }

  async begin(): Promise<void> {
    this.store = await openStore(this.target, this.context.outputs);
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

/** Tasks that run side by side, and whose results are taken in the order in which they were started. */
export class OrderedTasks<Result> {
  private readonly running: Promise<Result>[] = [];

  constructor(
    private readonly maxRunning: number,
    private readonly take: (result: Result) => void | Promise<void>,
  ) {}

  /** Resolves when there is room for another. */
  add(task: Promise<Result>): Promise<void> {
    // Its error is thrown when its turn comes.
    task.catch(() => {});
    this.running.push(task);
    return this.drain(this.maxRunning);
  }

  async drain(keep = 0): Promise<void> {
    while (this.running.length > keep) await this.take(await (this.running.shift() as Promise<Result>));
  }
}

/** Throws the error that a task has returned, if it has. */
export function succeeded<Result extends object>(result: Result | { error: Fault }): Result {
  if ("error" in result) throw fromFault(result.error);
  return result;
}
