// Reads a bundle of small inputs. Consecutive inputs without errors form one segment, and are given offsets as if they
// were concatenated. An input with an error is read again as a chunk of its own, exactly as it would be outside a
// bundle.

import { deltaOf, mergeCarry } from "../../consumers/carry.js";
import { isAboutData, SluiceError, toFault } from "../../errors/errors.js";
import { type Origin, placeAt } from "../../errors/origin.js";
import { type Extent, lastAtOrBefore, NO_EXTENT } from "../../errors/position.js";
import type { Loaded } from "../../input/bundles/small-inputs.js";
import { encodingName } from "../../input/encodings/encodings.js";
import type { SourceSpec } from "../../input/input.js";
import { ChunkSource } from "../../input/source.js";
import { release } from "../../package/bulk.js";
import { needsRecords, type Plan } from "../../plan/plan.js";
import { recordShapeOf } from "../../plan/record-shape.js";
import { type ChunkResult, type ChunkTask, countDown, droppedInput, type Segment } from "../../protocol/messages.js";
import { pack, unpack } from "../../protocol/msgpack.js";
import type { Charset } from "../../xml/model/characters.js";
import { START_CONTEXT } from "../../xml/model/context.js";
import { Attempts } from "./attempts.js";
import { emptyResult, readerFor, runChunk } from "./chunk.js";
import { addDiagnostics } from "./diagnostics.js";
import { inAnyOrder } from "./locator.js";

export function runBundle(plan: Plan, task: ChunkTask, inputs: Loaded[]): ChunkResult {
  return new BundleRun(plan, task, inputs).read();
}

class BundleRun {
  private readonly result = { ...emptyResult(), start: START_CONTEXT };
  private readonly segments: Segment[] = [];
  private readonly wanted: number[];
  private readonly encodings = new Set<string>();
  private readonly sources: ChunkSource[];
  /** For each input, the charset of its last document. */
  private readonly charsets: Charset[] = [];
  private readonly labels: string[] = [];
  private bytes = 0;

  constructor(
    private readonly plan: Plan,
    private readonly task: ChunkTask,
    private readonly inputs: Loaded[],
  ) {
    const dtd = plan.spec.pipeline.read?.dtd || null;
    let end = 0;
    this.wanted = [...task.wanted];
    this.sources = inputs.map((input, index) => {
      const start = end;
      end += input.bytes.length;
      return new ChunkSource(this.specOf(index, start), dtd, task.run, this.result.dtdFiles, start);
    });
  }

  read(): ChunkResult {
    const { result, inputs } = this;
    try {
      let goesOn = true;
      for (let first = 0, last = inputs.length; first < inputs.length && goesOn; ) {
        const reached = first < last ? this.readTogether(first, last) : last;
        if (reached < last) last = reached;
        else {
          goesOn = last === inputs.length || this.readAlone(last);
          [first, last] = [last + 1, inputs.length];
        }
      }
      if (goesOn) result.end = { offset: this.bytes, context: START_CONTEXT, extent: NO_EXTENT, ended: true };
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      result.error = { fault: { ...toFault(error), offset: undefined }, extent: NO_EXTENT };
    }
    return { ...result, segments: pack(this.segments), encodings: [...this.encodings] };
  }

  private specOf(index: number, start: number): SourceSpec {
    const { name, folder, encoding, bytes } = this.inputs[index];
    const { dtdFolder, ordinal = 0 } = this.task.source;
    const stored = { start, blocks: [bytes] };
    const end = start + bytes.length;
    return { name, ordinal: ordinal + index, folder, dtdFolder, encoding, end, complete: true, bytes: stored };
  }

  private get carry(): Uint8Array | null {
    const { delta } = this.result;
    return delta ? mergeCarry(this.plan.consumers, this.task.carry, delta) : this.task.carry;
  }

  /** Reads the inputs from `first` up to `last` as one segment. Returns `last`, or the index of a bad input. */
  private readTogether(first: number, last: number): number {
    const { plan, task, result, sources, charsets, labels, wanted } = this;
    // XSD validation works on one input at a time.
    if (plan.spec.xsd) return first;
    const reader = readerFor(plan);
    const attempts = new Attempts(plan, task, reader, sources[first], (options, listener) => {
      for (let index = first; index < last; index++) {
        if (index > first) {
          reader.continueWith(sources[index]);
          reader.read(options);
        }
        if (plan.listening) listener.endInput?.(sources[index].name, reader.documents);
        charsets[index] = reader.charset;
        labels[index] = encodingName(this.inputs[index].encoding, reader.context().prolog?.encoding);
      }
    });
    // Once the event log has been declined, events are used. They show a bad value at once, not after all the inputs.
    attempts.mayLog = !result.declined;
    const offset = sources[first].start;
    const from = { offset, context: START_CONTEXT, wanted, carry: this.carry, isRecovering: false };
    const { listener, error, enough } = attempts.read(from, Number.POSITIVE_INFINITY, []);
    result.declined = !attempts.mayLog;
    if (error || enough) return sources.indexOf(reader.input as ChunkSource, first);

    listener.pause([], reader.takeTotals());
    const { tolerated } = reader;
    const placed = new Set<number>();
    const locate = inAnyOrder((offsets) => {
      const extents: Extent[] = [];
      while (extents.length < offsets.length) {
        const index = lastAtOrBefore(sources.length, (i) => sources[i].start, offsets[extents.length]);
        let end = extents.length + 1;
        while (offsets[end] < sources[index].end) end++;
        const own = offsets.slice(extents.length, end);
        for (const extent of reader.measure(sources[index].start, own, sources[index], charsets[index]))
          extents.push(extent);
        placed.add(index);
      }
      return extents;
    });
    const segment = { ...listener.take(locate, result.rows), rejects: [], tolerated };
    addDiagnostics(segment, plan.diagnostics, sources[first], locate);
    const named = [...placed].sort((a, b) => a - b).map((index) => sources[index]);
    const inputs = { names: named.map(({ name }) => name), starts: named.map(({ start }) => start) };
    this.add(segment, { file: sources[first].name, ...NO_EXTENT, inputs });
    this.bytes += sources[last - 1].end - sources[first].start;
    for (const label of labels.slice(first, last)) this.encodings.add(label);
    if (attempts.engine === "saxes") result.engine = "saxes";
    return last;
  }

  /** Reads one input as a chunk of its own. Returns whether reading continues after it. */
  private readAlone(index: number): boolean {
    const input = this.inputs[index];
    const { plan, result } = this;
    const { name: file, bytes } = input;
    const { onError } = plan.spec.pipeline.read ?? {};
    const sampled = { read: (offset: number, length: number) => Buffer.from(bytes.subarray(offset, offset + length)) };
    const records = needsRecords(plan) ? recordShapeOf(plan, sampled, true) : null;
    const task = { ...this.task, source: this.specOf(index, 0), records, wanted: [...this.wanted], carry: this.carry };
    const rowsBefore = result.rows.length;
    const { segments, end, error, engine } = runChunk(plan, task, result);
    const origin = { file, ...NO_EXTENT };
    const { offset, place } = error?.fault ?? {};
    const fault = error && {
      ...error.fault,
      place: offset === undefined ? place : placeAt(origin, offset, error.extent),
    };
    if (fault && onError === "skip" && isAboutData(fault)) {
      for (const rows of result.rows.splice(rowsBefore)) release(rows.bytes);
      this.segments.push({ ...droppedInput(fault, Buffer.from(bytes)), origin });
      return true;
    }
    for (const segment of unpack(segments) as Segment[]) this.add(segment, origin);
    if (engine === "saxes") result.engine = engine;
    if (fault) result.error = { fault: { ...fault, offset: undefined }, extent: NO_EXTENT };
    if (!end) return false;
    this.bytes += end.offset;
    if (end.context.prolog) this.encodings.add(encodingName(input.encoding, end.context.prolog.encoding));
    return true;
  }

  private add(segment: Segment, origin: Origin): void {
    const { plan, result } = this;
    this.segments.push({ ...segment, origin });
    countDown(this.wanted, segment);
    if (plan.carries !== "nothing")
      result.delta = mergeCarry(plan.consumers, result.delta, deltaOf(plan.consumers, segment));
  }
}
