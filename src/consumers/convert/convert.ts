// The consumer for `convert`. On a worker, each segment becomes an event log and the statistics of its paths. The tables are
// decided on the coordinator, once the statistics of the whole input are known; see conversion.ts.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { release } from "../../package/bulk.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import type { Partials } from "../../protocol/messages.js";
import type { SchemaNode } from "../../tables/schema/schema-node.js";
import { type Example, packStatistics, type SegmentStatistics } from "../../tables/statistics/segment-statistics.js";
import type { Element, Node } from "../../xml/model/nodes.js";
import type { ReadSettings } from "../../xml/model/settings.js";
import { ALL, type EventConsumer, type ListenerSide } from "../consumer.js";
import { Logger, type PartMaker } from "../logger.js";
import { Conformance } from "./conformance.js";
import type { Conversion } from "./conversion.js";
import { type EditReport, LogEditor } from "./log-editor.js";
import { Pivoting, type Pivots } from "./pivots.js";
import type { RecordSelection } from "./selection.js";

export interface ConvertSettings {
  spec: ConvertSpec;
  read: ReadSettings;
  pivots: Pivots;
  /** The schema that the user gave, which the input must keep to. */
  schema: SchemaNode | null;
  /** Counts the values that `--bad-values null` replaces. Undefined without that flag. */
  lenient: Diagnostics | undefined;
  /** Set if there is `where`, `column`, `without` or `limit`. */
  selection: RecordSelection | undefined;
  /** False if the log must be written from events. */
  byScanner: boolean;
}

interface LoggedPart {
  /** A SegmentStatistics, packed. Checkpoints store it under this key. */
  survey: Uint8Array;
  /** An index into the rows of the chunk. */
  log: number;
  edits?: EditReport;
  /** For a bundle: each of its files, with the number of its documents that are in the log. */
  files?: [name: string, documents: number][];
}

export function convertConsumer(settings: ConvertSettings): EventConsumer<LoggedPart> {
  const { spec, read, schema, selection, byScanner } = settings;
  return {
    enough: ALL,
    // The consumer that selects the records says when reading can stop.
    passive: selection !== undefined,
    holds: spec.printSchema ? "state" : "output",
    description: `every node -> an event log, written ${byScanner ? "by the scanner" : "from events in JavaScript"}; path statistics, shredding and encoding in WebAssembly`,
    listen: (mayLog, side) => new ConvertLogger(settings, mayLog && byScanner, side),
    merge(context) {
      let conversion: Conversion;
      // A checkpoint stores the logs of a chunk after they have been added here, so they are released one chunk later.
      let chunk: Partials["rows"] | undefined;
      const logs: Uint8Array[] = [];
      return {
        async begin() {
          const { Conversion } = await import("./conversion.js");
          conversion = new Conversion(spec, schema, selection, context, read.limits.depth);
          await conversion.begin();
        },
        add({ survey, log, edits, files }, { rows, origin }) {
          if (rows !== chunk) for (const bytes of logs.splice(0)) release(bytes);
          chunk = rows;
          logs.push(rows[log].bytes);
          conversion.add(survey, rows[log].bytes, edits, files ?? origin.file);
        },
        finish: (input) => conversion.finish(input),
      };
    },
  };
}

/** Pivots the log as it is written, then edits it, and then checks it against the user's schema. Each step is optional. */
class ConvertLogger extends Logger<LoggedPart> {
  private readonly pivoting: Pivoting;
  private readonly segment: RecordSelection["segment"] = { verdicts: [], matched: new Set() };
  /** How many more records are wanted. */
  private readonly limit: number;
  private editor: LogEditor | undefined;
  private conformance: Conformance | undefined;
  /** The elements that the editor has not come to yet, from `nextUnedited` on. Errors about the schema name their places. */
  private readonly unedited: Element[] = [];
  private nextUnedited = 0;
  /** The files of a bundle that have been read, with the size of the log after each. */
  private readonly inputs: { name: string; documents: number; end: number }[] = [];

  constructor(
    private readonly settings: ConvertSettings,
    byScanner: boolean,
    side: ListenerSide,
  ) {
    const toPart: PartMaker<LoggedPart> = (log, rows) => {
      const survey = packStatistics(log.statistics());
      const bytes = settings.spec.printSchema ? new Uint8Array() : log.bytes();
      const part = { survey, log: rows.push({ table: 0, bytes }) - 1, files: this.files };
      return this.editor ? { ...part, edits: this.editor.report } : part;
    };
    const { selection } = settings;
    super(settings.read, byScanner, toPart, selection !== undefined || side.deltaOnly);
    this.pivoting = new Pivoting(settings.pivots, this.writer);
    this.limit = side.deltaOnly ? 0 : selection ? side.wanted[selection.selector] : ALL;
    if (selection) selection.segment = this.segment;
  }

  override get heldDepth(): number {
    return this.pivoting.heldDepth;
  }

  override get culprit(): Node | undefined {
    return this.conformance?.culprit;
  }

  override begin(open: readonly Element[]): void {
    super.begin(open);
    if (this.limit <= 0) return;
    const { schema, lenient, selection } = this.settings;
    const { verdicts, matched } = this.segment;
    if (schema) this.conformance = new Conformance(schema, this.result, open.slice(1), this.open, lenient);
    if (!selection) return;
    this.editor = new LogEditor(selection, this.writer, this.result, this.open, verdicts, matched, this.limit);
    if (!schema || this.log) return;
    this.editor.onStart = (isKept) => {
      const element = this.unedited[this.nextUnedited++];
      if (isKept) this.conformance?.note(element);
      if (this.nextUnedited === this.unedited.length) this.nextUnedited = this.unedited.length = 0;
    };
  }

  accepts(failed: boolean): boolean {
    return !this.conformance || (!failed && this.conformance.accepts(this.statistics()));
  }

  endInput(name: string, documents: number): void {
    this.inputs.push({ name, documents, end: this.writer.size });
  }

  private get files(): LoggedPart["files"] {
    const { inputs, editor } = this;
    if (inputs.length === 0) return undefined;
    let next = 0;
    return inputs.map(({ name, documents, end }) => {
      const first = next;
      while (editor && editor.keptRoots[next] < end) next++;
      return [name, editor ? next - first : documents];
    });
  }

  afterWatches(): void {
    if (this.editor) this.check();
  }

  override pause(open: readonly Element[]): void {
    this.conformance?.mark(open.slice(1), this.statistics());
  }

  override statistics(): SegmentStatistics {
    this.editor?.catchUp();
    const examples: Example[] | undefined = this.settings.schema?.typeOrigin === "unknown" ? [] : undefined;
    const statistics = super.statistics(examples);
    if (examples) statistics.warnings ??= this.conformance?.warnings(statistics, examples);
    return statistics;
  }

  override text(value: string, parent: Element): void {
    super.text(value, parent);
    this.pivoting.text(value, parent);
  }

  protected override logStart(element: Element): void {
    this.pivoting.start(element);
    super.logStart(element);
    this.pivoting.afterStart();
    if (this.editor?.onStart) this.unedited.push(element);
    else this.conformance?.note(element);
    this.check();
  }

  protected override logEnd(element: Element): void {
    super.logEnd(element);
    this.pivoting.end(element);
    this.check();
  }

  /** Checks what has been logged against the schema. A pivoted element has to wait, since it gets its name at its end. */
  private check(): void {
    if (!this.conformance || this.heldDepth !== Number.POSITIVE_INFINITY) return;
    this.editor?.catchUp();
    if (this.result.textLength === 0) this.conformance.catchUp();
  }
}
