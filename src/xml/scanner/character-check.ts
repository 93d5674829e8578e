// The scanner's first pass over a window. It checks the characters, so that the pass over the markup need not.

import type { SluiceError } from "../../errors/errors.js";
import {
  characterBoundary,
  decode,
  firstUndecodable,
  illegalCharacterError,
  LIKELY_SPAN,
} from "../model/characters.js";
import type { Window } from "../reader/window.js";
import { SAW_NON_ASCII, SAW_SUSPECT } from "./layout.js";
import type { Machine } from "./machine.js";

export class CharacterCheck {
  /** The error for the first bad character, which comes right after `goodBytes`. */
  fault: SluiceError | undefined = undefined;
  private goodUpTo = 0;
  private tolerated: number[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly window: Window,
    private readonly tolerant: boolean,
  ) {}

  reset(): void {
    this.goodUpTo = 0;
    this.fault = undefined;
    this.tolerated = [];
  }

  /** The window up to the first bad character or the last whole one. */
  goodBytes(): Buffer {
    const { data, origin, position, charset, sealed, base } = this.window;
    const from = Math.max(this.goodUpTo - origin, position);
    let end = from;
    // An error names the likely encoding from the bytes after the bad one, so the last few bytes wait for more input.
    const seen = sealed ? data.length : Math.max(from, data.length - LIKELY_SPAN);
    if (this.fault === undefined && from < seen) {
      end = charset === null && !sealed ? characterBoundary(data, from, seen) : seen;
      const found = this.machine.exports.checkCharacters(base + from, base + end);
      const undecodable = found & SAW_NON_ASCII ? firstUndecodable(data, from, end, charset) : end;
      if (undecodable < end) this.fault = this.window.undecodable(undecodable);
      end = found & SAW_SUSPECT ? this.findIllegal(from, undecodable) : undecodable;
    }
    this.goodUpTo = origin + end;
    return data.subarray(0, end);
  }

  /** Counts the illegal but tolerated characters in the range, and forgets all those before its end. */
  takeTolerated(from: number, to: number): number {
    if (this.tolerated.length === 0) return 0;
    const past = this.tolerated.findIndex((offset) => offset >= to);
    return this.tolerated.splice(0, past < 0 ? this.tolerated.length : past).filter((offset) => offset >= from).length;
  }

  private findIllegal(from: number, to: number): number {
    const { data, origin, charset, base } = this.window;
    for (let at = from; ; at++) {
      at = this.machine.exports.findIllegal(base + at, base + to, charset === null) - base;
      if (at >= to) return to;
      if (!this.tolerant) {
        this.fault = illegalCharacterError(decode(data, at, at + 3, charset).charCodeAt(0), origin + at);
        return at;
      }
      this.tolerated.push(origin + at);
    }
  }
}
