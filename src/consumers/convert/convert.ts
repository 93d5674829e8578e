// The reading half of a conversion: each segment becomes an event log and a survey of it. What they become is decided
// only once the whole input has been surveyed; see coordinator/convert/.

import type { Diagnostics } from "../../errors/diagnostics.js";
import type { Locate } from "../../errors/origin.js";
import { Lease, release } from "../../package/bulk.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import type { Partials } from "../../protocol/messages.js";
import type { SchemaNode } from "../../tables/schema/schema-node.js";
import type { Example, SegmentStatistics } from "../../tables/statistics/segment-statistics.js";
import { gatherStatistics, packName, packStatistics } from "../../tables/statistics/segment-statistics.js";
import { LogWriter } from "../../xml/log/log-writer.js";
import type { Element, Node } from "../../xml/model/nodes.js";
import type { ReadSettings } from "../../xml/model/settings.js";
import type { Handler } from "../../xml/reader/events.js";
import { LOGGED_AT_ONCE } from "../../xml/scanner/scanner-log.js";
import { ALL, type EventConsumer, type Listener } from "../consumer.js";
import { Conformance } from "./conformance.js";
import type { Conversion } from "./conversion.js";
import { Pivoting, type Pivots } from "./pivots.js";

export interface ConvertSettings {
  spec: ConvertSpec;
  read: ReadSettings;
  pivots: Pivots;
  /** The schema that the input must keep to. */
  schema: SchemaNode | null;
  /** Gets the values that do not fit it, if those become null. */
  lenient: Diagnostics | undefined;
  /** False if only the schema is wanted. */
  keepsLogs: boolean;
}

interface LoggedPart {
  /** A SegmentStatistics, packed. */
  survey: Uint8Array;
  /** An index into the rows of the chunk. */
  log: number;
}

export function convertConsumer(settings: ConvertSettings): EventConsumer<LoggedPart> {
  const { read, pivots } = settings;
  // Events clean the characters, find the keys of pivots, and hold a text to a low limit.
  const needsEvents = read.invalidChars !== "fail" || !pivots.isEmpty || read.limits.recordSize < 2 * LOGGED_AT_ONCE;
  return {
    enough: ALL,
    holds: settings.keepsLogs ? "output" : "state",
    description: `every node -> an event log, written ${needsEvents ? "from events in JavaScript" : "by the scanner"}; surveyed, shredded and encoded in WebAssembly`,
    listen: (mayLog) => new Logger(settings, mayLog && !needsEvents),
    merge(context) {
      let conversion: Conversion;
      // A checkpoint stores the logs of a chunk after this has had them.
      let earlier: Partials["rows"] = [];
      return {
        async begin() {
          const { Conversion } = await import("./conversion.js");
          conversion = new Conversion(settings.spec, settings.schema, context, read.limits.depth);
          await conversion.begin();
        },
        finish: (input) => conversion.finish(input),
        add({ survey, log }, { rows }) {
          if (rows !== earlier) for (const { bytes } of earlier) release(bytes);
          earlier = rows;
          conversion.add(survey, rows[log].bytes);
        },
      };
    },
  };
}

/** An attempt at a chunk can be dropped without notice, so the next takes over its lease. Only one writes at a time. */
let logLease: Lease | undefined;

function currentLease(): Lease {
  logLease ??= new Lease();
  return logLease;
}

function transferLog(log: Buffer): Uint8Array {
  const lease = currentLease();
  logLease = undefined;
  return lease.transfer(log);
}

class Logger implements Listener<LoggedPart>, Handler {
  readonly handler: Handler = this;
  readonly holdsWhole = true;
  readonly log: LogWriter | undefined;
  private readonly writer = new LogWriter(currentLease().bytes);
  private readonly pivoting: Pivoting;
  private conformance: Conformance | undefined;
  private open: number[] = [];
  private surveyed: SegmentStatistics | undefined;

  constructor(
    private readonly settings: ConvertSettings,
    byScanner: boolean,
  ) {
    this.log = byScanner ? this.writer : undefined;
    this.pivoting = new Pivoting(settings.pivots, this.writer);
  }

  get heldDepth(): number {
    return this.pivoting.heldDepth;
  }

  get culprit(): Node | undefined {
    return this.conformance?.culprit;
  }

  unitDepth(): number {
    return Number.POSITIVE_INFINITY;
  }

  begin(open: readonly Element[]): void {
    const { schema, lenient } = this.settings;
    this.open = open.slice(1).map(({ name, declarations }) => this.writer.idOf(name, declarations));
    if (schema) this.conformance = new Conformance(schema, this.writer, open.slice(1), this.open, lenient);
  }

  accepts(failed: boolean): boolean {
    return !this.conformance || (!failed && this.conformance.accepts(this.survey()));
  }

  pause(open: readonly Element[]): void {
    this.conformance?.mark(open.slice(1), this.survey());
  }

  take(_: Locate, rows: Partials["rows"]): LoggedPart {
    const survey = packStatistics(this.survey());
    const bytes = this.settings.keepsLogs ? transferLog(this.writer.written) : new Uint8Array();
    return { survey, log: rows.push({ table: 0, bytes }) - 1 };
  }

  start(element: Element): void {
    if (this.log || element.parent === null) return;
    this.pivoting.start(element);
    this.writer.tag(element);
    this.conformance?.note(element);
    this.check();
  }

  end(element: Element): void {
    if (this.log || element.parent === null) return;
    this.writer.end();
    this.pivoting.end(element);
    this.check();
  }

  whole(element: Element, text: string): void {
    this.start(element);
    if (text !== "") this.text(text, element);
    this.end(element);
  }

  text(value: string, parent: Element): void {
    this.writer.text(value);
    this.pivoting.text(value, parent);
  }

  ancestor(): void {}

  aside(): void {}

  prolog(): void {}

  /** A pivoted element has its name only at its end. */
  private check(): void {
    if (this.conformance && this.heldDepth === Number.POSITIVE_INFINITY) this.conformance.catchUp();
  }

  private survey(): SegmentStatistics {
    if (this.surveyed) return this.surveyed;
    const { read, schema } = this.settings;
    const examples: Example[] | undefined = schema?.typeOrigin === "unknown" ? [] : undefined;
    const { written, names } = this.writer;
    this.surveyed = gatherStatistics(written, names.map(packName), this.open, read.limits.depth, examples);
    if (examples) this.surveyed.warnings = this.conformance?.warnings(this.surveyed, examples);
    return this.surveyed;
  }
}
