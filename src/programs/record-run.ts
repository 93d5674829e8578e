// Runs the programs of a plan over one segment.

import type { LogOptions, LogWriter } from "../xml/log/log-writer.js";
import type { Limits } from "../xml/model/limits.js";
import type { Element } from "../xml/model/nodes.js";
import type { Projection } from "../xml/model/projection.js";
import { NeedsEvents } from "../xml/scanner/scanner-log.js";
import type { Automaton, State } from "../xpath/stream/automaton.js";
import { NO_VALUE, VALUE_END } from "./layout.js";
import { type Loaded, Loader } from "./loader.js";
import { LogRun } from "./log-run.js";
import type { Comparison, Field, GroupOutcome, Outcome, Program } from "./program.js";
import { Surroundings } from "./surroundings.js";

/** Pages that are never written take no memory, and the buffer grows if it must. */
const COPY_CAPACITY = 4 << 20;

/** What an element is matched as: an anchor of the program with this index, or one of the paths of a program's guess. */
export type Anchoring = number | { guess: object; as: keyof Program["guesses"][number] };

export interface ProgramSet {
  programs: Program[];
  anchors: Automaton<Anchoring>;
  projection: Projection;
  limits: Limits;
}

export class RecordRun extends LogRun {
  private readonly loader: Loader;
  private readonly loaded: Loaded[];
  private readonly states = new Map<number, State<Anchoring>>();
  private readonly addresses = new Map<State<Anchoring>, number>();
  private readonly surroundings: Surroundings;

  /** The kernel's buffer for the part of the log that is passed on. */
  private readonly copy: number;

  /** `segment` tells this segment from all others. `next` gets the log after the programs have worked through it. */
  constructor(
    private readonly set: ProgramSet,
    segment: string,
    afterScan: LogOptions["afterScan"],
    private readonly next: LogWriter | undefined,
  ) {
    const { programs, anchors, projection, limits } = set;
    const prefixes: string[] = [];
    const copies = programs.flatMap(({ action }) => (action.does === "copies" ? action : []));
    super({ marksSections: copies.length > 0, afterScan, namesOf: next }, { symbolOf: projection.symbolOf, prefixes });
    const { kernel } = this;
    const { exports } = kernel;
    const standApart = copies.some(({ inPlace }) => !inPlace);
    this.surroundings = new Surroundings(kernel, this.log.names, (tag) => this.tagAt(tag), segment, standApart);
    exports.resetTree(
      this.addressOf(anchors.start),
      this.surroundings.outermost,
      Math.min(limits.recordSize / 2, 2 ** 30),
    );
    exports.resetItems(copies.length > 0);
    exports.resetMarkup(limits.depth);
    exports.resetIndenter(limits.depth);
    exports.resetPrograms();
    this.copy = next ? exports.newSink(COPY_CAPACITY) : 0;
    exports.passOnTo(this.copy);
    const loader = new Loader(kernel, prefixes);
    this.loader = loader;
    this.loaded = programs.map((program) => loader.load(program));
    kernel.host = {
      nextState: (state, symbol) => this.addressOf(anchors.child(this.states.get(state) as State<Anchoring>, symbol)),
      innerScope: (outer, name) => this.surroundings.scopeInside(outer, name),
      newParent: (copier, row, parent) => this.surroundings.newParent(copier, row, parent),
      testValue: (test, value) => (loader.comparisons.get(test) as Comparison).holds(value),
      respell: (field, value) => (loader.fields.get(field) as Field).respell(value),
    };
  }

  override begin(open: readonly Element[]): void {
    super.begin(open);
    this.surroundings.identify(open);
  }

  override pause(open: readonly Element[]): void {
    super.pause(open);
    this.surroundings.identify(open);
  }

  heldDepth(open: readonly Element[]): number {
    const { anchors } = this.set;
    let state = anchors.start;
    for (const { qname, depth } of open.slice(1)) {
      state = anchors.child(state, qname.symbol);
      if (this.holds(state)) return depth;
    }
    return Number.POSITIVE_INFINITY;
  }

  /** Call this after `finish`. `cells` has the cells that JavaScript computed for the rows, each followed by VALUE_END. */
  outcome(index: number, cells: Uint8Array | null): Outcome {
    const { kernel } = this;
    const { exports } = kernel;
    const loaded = this.loaded[index];
    const { program, target, ends } = loaded;
    const { does } = this.set.programs[index].action;
    let { output } = loaded;
    for (const { field, keys } of loaded.lookups) {
      const answers = this.loader.fields.get(field)?.answer?.(kernel.contentOf(keys)) as Uint8Array;
      exports.setAnswers(field, kernel.put(answers));
    }
    if (cells || loaded.lookups.length > 0) {
      const start = cells ? kernel.put(cells) : 0;
      output = exports.fillHoles(target, output, ends, start, start + (cells?.length ?? 0));
    }
    return {
      matched: exports.matchedBy(program),
      taken: exports.takenBy(program),
      bytes: kernel.contentOf(output),
      ends: ends ? Array.from(kernel.wordsOf(ends)) : null,
      guarded: does === "cells" ? exports.guardedIn(target) : 0,
      runs: () => this.surroundings.runsOf(target),
      groups: does === "groups" ? this.groupsOf(loaded) : null,
    };
  }

  protected resume(_: Element, event: number): void {
    this.kernel.exports.reopen(event);
  }

  protected run(from: number, to: number): number {
    const reached = this.kernel.exports.runRecords(from, to);
    this.next?.append(this.kernel.contentOf(this.copy), -1);
    return reached;
  }

  protected openTag(depth: number): number {
    const { openBranch, tagOf } = this.kernel.exports;
    const branch = openBranch(depth);
    return branch === 0 ? -1 : tagOf(branch);
  }

  private groupsOf({ output, counts, values }: Loaded): GroupOutcome {
    const { kernel } = this;
    const missing = String.fromCharCode(NO_VALUE);
    return {
      keys: textsOf(kernel.contentOf(output)).map((text) => (text === missing ? null : text)),
      counts: kernel.wordsOf(counts),
      values: values.map(({ texts, owners }) => ({
        texts: textsOf(kernel.contentOf(texts)),
        owners: kernel.wordsOf(owners),
      })),
    };
  }

  private holds({ accepts }: State<Anchoring>): boolean {
    return accepts.some((each) => (typeof each === "number" ? this.set.programs[each].holds : each.as === "record"));
  }

  private addressOf(state: State<Anchoring>): number {
    let address = this.addresses.get(state);
    if (address === undefined) {
      const guessed = state.accepts.filter((each) => typeof each !== "number");
      if (
        guessed.some(
          ({ guess, as }) => as === "all" && !guessed.some((each) => each.guess === guess && each.as === "expected"),
        )
      )
        throw new NeedsEvents();
      const bits = state.accepts.reduce<number>((all, each) => (typeof each === "number" ? all | (1 << each) : all), 0);
      address = this.kernel.exports.newState(bits, this.holds(state), this.set.projection.symbols);
      this.addresses.set(state, address);
      this.states.set(address, state);
    }
    return address;
  }
}

export const END_OF_VALUE: string = String.fromCharCode(VALUE_END);

/** Splits a list of values, each of which is followed by VALUE_END. */
export function textsOf(bytes: Buffer): string[] {
  const texts = bytes.toString().split(END_OF_VALUE);
  texts.pop();
  return texts;
}
