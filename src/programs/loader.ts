// Puts programs into the kernel's memory.

import type { RowKernel } from "./kernel.js";
import { MAKES_GROUPS, ONLY_COUNTS, WRITES_CELLS, WRITES_COPIES, WRITES_JSON } from "./layout.js";
import type { Action, Comparison, Field, GroupAction, Program, Step, Test, Values } from "./program.js";

/** Pages that are never written take no memory, and a buffer that is too small grows. */
const OUTPUT_CAPACITY = 24 << 20;
const SMALL_CAPACITY = 1 << 20;
const KINDS: Record<Action["does"], number> = {
  count: ONLY_COUNTS,
  cells: WRITES_CELLS,
  json: WRITES_JSON,
  copies: WRITES_COPIES,
  groups: MAKES_GROUPS,
};

/** The addresses of a program's structures in the kernel's memory. */
export interface Loaded {
  program: number;
  /** The action's Row, JsonWriter, Copier or Groups. */
  target: number;
  /** This and the following are growing buffers (`Sink` in assembly/bytes.ts), or 0. For groups, `output` has the keys. */
  output: number;
  ends: number;
  counts: number;
  values: { texts: number; owners: number }[];
  lookups: { field: number; keys: number }[];
}

export class Loader {
  /** By address, so that the host finds the comparison or the field that the kernel asks about. */
  readonly comparisons = new Map<number, Comparison>();
  readonly fields = new Map<number, Field>();

  /** Loading adds to `prefixes` each prefix that a program tests for. */
  constructor(
    private readonly kernel: RowKernel,
    private readonly prefixes: string[],
  ) {}

  load({ select, where, action, dividesRows, filtersLog }: Program): Loaded {
    const { newSink, addProgram } = this.kernel.exports;
    const output = newSink(action.does === "count" ? 0 : OUTPUT_CAPACITY);
    const ends = dividesRows ? newSink(SMALL_CAPACITY) : 0;
    const loaded: Loaded = { program: 0, target: 0, output, ends, counts: 0, values: [], lookups: [] };
    loaded.target = this.action(action, loaded);
    const test = this.tests(where ? [where] : []);
    loaded.program = addProgram(this.path(select), test, KINDS[action.does], loaded.target, output, ends);
    if (filtersLog) this.kernel.exports.filterBy(loaded.program);
    return loaded;
  }

  private action(action: Action, loaded: Loaded): number {
    const { kernel } = this;
    const { exports } = kernel;
    switch (action.does) {
      case "count":
        return 0;
      case "json":
        return exports.newJsonWriter(kernel.putText(action.before), kernel.putText(action.after));
      case "cells": {
        const { fields, after, missing, quoting, guards } = action;
        const first = fields.reduceRight((next, field) => this.field(field, next, loaded), 0);
        return exports.newRow(first, kernel.putText(after), kernel.putText(missing), quoting, guards);
      }
      case "copies": {
        const { without, indent = -1, inPlace, undeclares } = action;
        const paths = kernel.putWords(without.map((path) => this.path(path)));
        return exports.newCopier(paths, without.length, indent, inPlace, undeclares);
      }
      case "groups":
        return this.groups(action, loaded);
    }
  }

  private groups({ keys, feeds }: GroupAction, loaded: Loaded): number {
    const { newSink, newSource, newGroups } = this.kernel.exports;
    loaded.counts = newSink(SMALL_CAPACITY);
    loaded.values = feeds.map(({ isCount }) => {
      const capacity = isCount ? 0 : SMALL_CAPACITY;
      return { texts: newSink(capacity), owners: newSink(capacity) };
    });
    const keySources = keys.reduceRight(
      (next, { values, isTyped }) => newSource(this.values(values), isTyped, 0, 0, next),
      0,
    );
    const feedSources = feeds.reduceRight((next, { values, isCount }, i) => {
      const { texts, owners } = loaded.values[i];
      return newSource(this.values(values), isCount, texts, owners, next);
    }, 0);
    return newGroups(keySources, feedSources, feeds.length, loaded.output, loaded.counts);
  }

  private field(field: Field, next: number, { lookups }: Loaded): number {
    const { kernel } = this;
    const { before, values, type, many, separator, digits } = field;
    const source = values ? this.values(values) : 0;
    const address = kernel.exports.newField(
      kernel.putText(before),
      source,
      type,
      many,
      kernel.putText(separator),
      next,
    );
    kernel.exports.limitDigits(address, ...digits);
    this.fields.set(address, field);
    if (field.answer) {
      const keys = kernel.exports.newSink(SMALL_CAPACITY);
      kernel.exports.setKeys(address, keys);
      lookups.push({ field: address, keys });
    }
    return address;
  }

  private values({ kind, path, separator = "" }: Values): number {
    return this.kernel.exports.newValues(kind, this.path(path), this.kernel.putText(separator));
  }

  private path(steps: readonly Step[]): number {
    const { prefixes } = this;
    return steps.reduceRight((next, { axis, symbol, prefix, predicates }) => {
      const number = prefix === null ? 0 : prefixes.indexOf(prefix) + 1 || prefixes.push(prefix);
      return this.kernel.exports.newStep(axis, symbol, number, this.tests(predicates), next);
    }, 0);
  }

  private tests(tests: readonly Test[]): number {
    const { newTest } = this.kernel.exports;
    return tests.reduceRight((next, test) => {
      const { kind } = test;
      if ("operands" in test) return newTest(kind, this.tests(test.operands), 0, 0, 0, next);
      if ("path" in test) return newTest(kind, this.path(test.path), 0, 0, 0, next);
      if ("position" in test) return newTest(kind, 0, test.position, 0, 0, next);
      const { values, wanted, text, number } = test;
      const address = newTest(kind, this.values(values), wanted, this.kernel.putText(text), number, next);
      this.comparisons.set(address, test);
      return address;
    }, 0);
  }
}
