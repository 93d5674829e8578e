// The store of every file sink: a file for each table in a folder, or one file for the only table. Either may roll.

import { isS3 } from "../input/remote/urls.js";
import { inFolder } from "../output/destinations/folders.js";
import type { Outputs } from "../output/destinations/outputs.js";
import { RollingFiles } from "../output/table-files.js";
import { isLent, release } from "../package/bulk.js";
import type { TableLayout } from "../tables/shredding/table-layout.js";
import type { FileFrame, FileSink, Sink, SinkSettings, TablePiece, TableStore } from "./sink.js";

/** Where the tables of a sink go. */
export interface SinkTarget {
  output: string;
  /** The name of the sink. The files in a folder end with it. */
  format: string;
  sink: Sink;
  settings: SinkSettings;
  holder: "folder" | "file" | "database";
}

/** Begins the store of any sink. `outputs` commits or abandons it. */
export async function openStore(target: SinkTarget, outputs: Outputs): Promise<TableStore> {
  const { output, sink, settings } = target;
  if (sink.kind === "database") return outputs.enlist(await sink.open(output, settings, outputs));
  // Its files are destinations of their own.
  return outputs.enlist(new FileStore(target, sink, outputs), "aside");
}

/** The files of one table. No piece lies across the end of a rolling file, since `splitBatch` has divided the batches there. */
export class FramedFiles extends RollingFiles {
  newFrame!: () => FileFrame | Promise<FileFrame>;
  private frame: FileFrame | undefined;
  private size = 0;
  private last: Uint8Array | undefined;

  async add(piece: TablePiece): Promise<void> {
    this.countRows(await this.makeRoom(piece.rows, piece.bytes.length));
    (await this.currentFrame()).place?.(piece, this.size);
    this.size += piece.bytes.length;
    this.put(piece.bytes);
    await this.flush();
    this.releaseLast();
    this.last = piece.bytes;
  }

  override async end(): Promise<void> {
    await this.currentFrame();
    await super.end();
    this.releaseLast();
  }

  protected startVolume(): void {
    this.frame = undefined;
  }

  protected finishVolume(): void {
    if (this.frame?.tail) this.put(this.frame.tail());
    this.frame = undefined;
  }

  private async currentFrame(): Promise<FileFrame> {
    if (this.frame) return this.frame;
    this.frame = await this.newFrame();
    this.size = this.frame.head.length;
    this.put(this.frame.head);
    return this.frame;
  }

  /** A destination is done with a piece once it has taken the next. */
  private releaseLast(): void {
    if (this.last && (isLent(this.last) || this.destination.keepsNothing)) release(this.last);
    this.last = undefined;
  }
}

class FileStore implements TableStore {
  readonly widest = Number.POSITIVE_INFINITY;
  private readonly files: FramedFiles[] = [];

  constructor(
    private readonly target: SinkTarget,
    private readonly sink: FileSink,
    private readonly outputs: Outputs,
  ) {}

  placesOf(table: number): string[] {
    return this.files[table].names;
  }

  async begin(): Promise<void> {
    const { output, holder, settings } = this.target;
    if (holder === "file") return this.open(output);
    this.outputs.folders.make(output);
    if (isS3(output) || settings.fileSize !== undefined) this.outputs.markWhenComplete(output);
  }

  async create(tables: readonly TableLayout[]): Promise<void> {
    const { output, format, holder, settings } = this.target;
    for (const [index, table] of tables.entries()) {
      if (holder === "folder") await this.open(inFolder(output, `${table.name}.${format}`));
      this.files[index].newFrame = () => this.sink.frame(table, settings);
    }
  }

  add(piece: TablePiece): Promise<void> {
    return this.files[piece.table].add(piece);
  }

  async end(): Promise<void> {
    await Promise.all(this.files.map((files) => files.end()));
  }

  async commit(): Promise<void> {}

  async abandon(): Promise<void> {}

  private open(name: string): Promise<void> {
    const files = new FramedFiles(this.outputs, name, this.target.settings);
    this.files.push(files);
    return files.begin();
  }
}
