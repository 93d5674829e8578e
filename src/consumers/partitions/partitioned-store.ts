// The store of a file sink whose tables are partitioned. The workers divide each batch into fragments and do not encode it. Once all
// the rows are there, they join the fragments of each partition into new batches, and encode those.

import { SluiceError } from "../../errors/errors.js";
import { checkPartitionColumns, columnsInPaths, folderOfPartitions } from "../../output/partition-names.js";
import { batchSizeFor, rolls } from "../../output/table-files.js";
import { release } from "../../package/bulk.js";
import type { JoinTask } from "../../protocol/messages.js";
import type { SpillFile } from "../../protocol/spill-file.js";
import type { Division } from "../../sinks/division.js";
import { FramedFiles, openStore, type SinkTarget } from "../../sinks/file-store.js";
import type { Encoding, FileSink, TablePiece, TableStore } from "../../sinks/sink.js";
import { valueFieldOf } from "../../tables/batch/builder.js";
import type { ColumnShape } from "../../tables/batch/fragments.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import { OrderedTasks, succeeded } from "../ordered-tasks.js";
import type { PassContext } from "../pass-context.js";
import { Partitions } from "./partitions.js";

/** About how many bytes of fragments go into one batch. */
const BATCH_SIZE = 24e6;

interface DividedTable {
  layout: TableLayout;
  partitions: Partitions;
  /** The columns of its fragments. It is set by the first of them. */
  shapes: ColumnShape[];
  names: string[];
}

export class PartitionedStore implements TableStore {
  readonly widest = Number.POSITIVE_INFINITY;
  /** For the tables of a folder that lack a partition column, and are written whole. */
  private whole: TableStore | undefined;
  /** For each table, either its partitions or its index among those that are whole. */
  private readonly tables: (DividedTable | number)[] = [];
  private readonly partitionBy: readonly string[];

  constructor(
    private readonly target: SinkTarget,
    private readonly encoding: Encoding,
    private readonly spill: SpillFile,
    private readonly context: PassContext,
  ) {
    this.partitionBy = target.settings.partitionBy ?? [];
  }

  placesOf(index: number): string[] {
    const table = this.tables[index];
    return typeof table === "number" ? (this.whole as TableStore).placesOf(table) : table.names;
  }

  async begin(): Promise<void> {
    const { target, context } = this;
    if (target.holder === "folder") this.whole = await openStore(target, context.outputs);
    else context.outputs.folders.make(folderOfPartitions(target.output, this.partitionBy));
  }

  async create(layouts: readonly TableLayout[]): Promise<void> {
    const { partitionBy, spill, context } = this;
    const { output, format, settings } = this.target;
    const namesOf = ({ fields }: TableLayout): string[] => fields.map(({ name }) => name);
    const isDivided = (layout: TableLayout): boolean => partitionBy.every((column) => namesOf(layout).includes(column));
    if (!layouts.some(isDivided)) {
      checkPartitionColumns(output, partitionBy, layouts.flatMap(namesOf));
      throw new SluiceError("usage", `no table has all of the columns ${partitionBy.join(" and ")} to partition by`);
    }
    const whole: TableLayout[] = [];
    for (const layout of layouts) {
      if (!isDivided(layout)) {
        this.tables.push(whole.push(layout) - 1);
        continue;
      }
      const { name, fields } = layout;
      const columns = namesOf(layout);
      checkPartitionColumns(output, partitionBy, columns);
      const nested = fields.find((field) => partitionBy.includes(field.name) && "fields" in field);
      if (nested)
        throw new SluiceError("usage", `${name}.${nested.name} is a list or a struct, and cannot be partitioned by`);
      const partitions = new Partitions(
        { name, output, format, partitionBy, columns, rolls: rolls(settings) },
        spill,
        context,
      );
      await partitions.begin(settings.replace);
      this.tables.push({ layout, partitions, shapes: [], names: [] });
    }
    await this.whole?.create(whole);
  }

  async add(piece: TablePiece): Promise<void> {
    const table = this.tables[piece.table];
    if (typeof table === "number") return this.whole?.add({ ...piece, table });
    const { shapes, headers } = piece.details as Division;
    // A column of times is in UTC once any value has had a zone, and must be so in every partition.
    const isUtc = (field: Field): boolean => valueFieldOf(field).type.is === "timestamptz";
    const known = table.shapes.length > 0 ? table.layout.fields : [];
    const fields = piece.fields?.map((field, i) => (known[i] && isUtc(known[i]) ? known[i] : field));
    if (fields) table.layout = { ...table.layout, fields };
    table.shapes = shapes;
    table.partitions.add(piece.bytes, headers);
    release(piece.bytes);
  }

  async end(): Promise<void> {
    for (const table of this.tables) if (typeof table !== "number") await this.write(table);
    await this.whole?.end();
  }

  /** Its files are destinations of their own. */
  async commit(): Promise<void> {}

  async abandon(): Promise<void> {}

  private async write({ layout, partitions, shapes, names }: DividedTable): Promise<void> {
    const { encoding, context } = this;
    const { output, sink, settings } = this.target;
    const inPaths = columnsInPaths(output, this.partitionBy);
    const kept = { ...layout, fields: layout.fields.filter(({ name }) => !inPaths.includes(name)) };
    const keptShapes = shapes.map((shape) => ({ ...shape, isLeftOut: inPaths.includes(shape.name) }));
    const batchSize = batchSizeFor(BATCH_SIZE, settings);
    let files: FramedFiles | undefined;
    const endFiles = async (): Promise<void> => {
      await files?.end();
      for (const name of files?.names ?? []) names.push(name);
    };
    // The first batch of a partition comes with its output.
    const tasks = new OrderedTasks<[TablePiece[], string | undefined]>(
      context.executor.capacity,
      async ([pieces, name]) => {
        if (name !== undefined) {
          await endFiles();
          files = new FramedFiles(context.outputs, name, settings);
          files.newFrame = () => (sink as FileSink).frame(kept, settings);
          await files.begin();
        }
        for (const piece of pieces) {
          context.totals.guarded += piece.guarded ?? 0;
          await files?.add(piece);
        }
      },
    );
    for (const [name, all] of partitions) {
      for (let next = 0, before = 0; next < all.length; ) {
        const task: JoinTask = {
          kind: "join",
          encoding,
          table: layout.name,
          shapes: keptShapes,
          fragments: [],
          before,
          cost: 0,
        };
        const opens = next === 0 ? name : undefined;
        for (; next < all.length && task.cost < batchSize; next++) {
          task.fragments.push(all[next].bytes);
          task.cost += all[next].bytes.length;
          before += all[next].rows;
        }
        await tasks.add(context.executor.run(task).then((result) => [succeeded(result).pieces, opens]));
        context.signal.throwIfAborted();
      }
    }
    await tasks.drain();
    await endFiles();
  }
}
