// Finds the violations of uniqueness, reference and cardinality constraints among the entries of a key set.

import { type Place, quoted } from "../../errors/errors.js";
import type { Violation } from "../../errors/violation.js";
import { CARDINALITIES } from "../../xpath/functions/core.js";

/** The constraints that share one set of keys, such as a key and the references to it. */
export interface KeySet {
  /** Each entry names its check by an index into this list. */
  checks: {
    name: string;
    kind: "unique" | "key" | "ref" | "target" | "count" | "scope";
    label: string;
    cardinality?: string;
  }[];
}

/** A key is its scope, SCOPE_END, and its values with FIELD_END between them. XML text can hold neither character. */
export const SCOPE_END = "\0";
export const FIELD_END = "\uFFFF";

/** Call `add` for each entry in document order, and then `finish`. `placeOf` locates an entry by its number. */
export class KeyChecker {
  /** The violations so far, each with the number of the entry at fault. */
  readonly found: [number, Violation][] = [];
  private readonly defined = new Map<string, number>();
  /** The references whose key has not been seen yet, and the scopes that have no member yet. */
  private readonly waiting: { key: string; check: number; entry: number }[] = [];

  constructor(
    private readonly set: KeySet,
    private readonly placeOf: (entry: number) => Place,
  ) {}

  add(key: string, check: number, entry: number, fault: string | undefined): void {
    const { kind, cardinality = "", label } = this.set.checks[check];
    if (fault !== undefined) {
      this.report(check, entry, fault);
      return;
    }
    const first = this.defined.get(key);
    if (kind === "ref" || kind === "scope") {
      if (first === undefined) this.waiting.push({ key, check, entry });
    } else if (first === undefined) this.defined.set(key, entry);
    else if (kind === "unique" || kind === "key") this.report(check, entry, `duplicate value ${valuesOf(key)}`, first);
    else if (kind === "count" && !CARDINALITIES[cardinality][1](2))
      this.report(check, entry, `more than one ${label}`, first);
  }

  finish(): [number, Violation][] {
    const { checks } = this.set;
    const counted = checks.find(({ kind }) => kind === "count");
    const keys = checks.find(({ kind }) => kind === "unique" || kind === "key" || kind === "target");
    for (const { key, check, entry } of this.waiting) {
      if (this.defined.has(key)) continue;
      if (counted === undefined) this.report(check, entry, `${valuesOf(key)} refers to no ${keys?.label}`);
      else if (counted.cardinality !== "zero-or-one") this.report(check, entry, `this element has no ${counted.label}`);
    }
    return this.found;
  }

  private report(check: number, entry: number, reason: string, first?: number): void {
    const constraint = this.set.checks[check].name;
    const places = { place: this.placeOf(entry), first: first === undefined ? null : this.placeOf(first) };
    this.found.push([entry, { constraint, reason, ...places }]);
  }
}

function valuesOf(key: string): string {
  const values = key
    .slice(key.indexOf(SCOPE_END) + 1)
    .split(FIELD_END)
    .map(quoted);
  return values.length === 1 ? values[0] : `(${values.join(", ")})`;
}

/** The violation, if any, for a key set that received no entries: a required node is missing from the whole input. */
export function missingNodeViolation({ checks: [check, ...others] }: KeySet): Violation | undefined {
  if (others.length > 0 || check.kind !== "count" || check.cardinality === "zero-or-one") return undefined;
  return { constraint: check.name, reason: `the input has no ${check.label}`, place: null, first: null };
}
