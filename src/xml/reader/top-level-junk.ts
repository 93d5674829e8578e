// For `--repair`: passes over junk before a declaration and after a root.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { type SluiceError, withHint } from "../../errors/errors.js";
import type { ReadSettings } from "../model/settings.js";
import { REPAIR_HINT, REPAIRS } from "../repair/faults.js";
import { JUNK_SPAN, junkAfter, junkBefore } from "../repair/junk.js";
import { lookAhead, peek } from "./peeking.js";
import type { Window } from "./window.js";

export class TopLevelJunk {
  passed: { start: number; end: number }[] = [];

  constructor(
    private readonly window: Window,
    private readonly settings: ReadSettings,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** Call this at the start of an input. White space and byte order marks count as junk only in strict mode. */
  passBefore(): void {
    const head = lookAhead(this.window, JUNK_SPAN);
    const length = junkBefore(head);
    if (this.settings.strict || !/^(\xef\xbb\xbf|\s)*$/.test(head.slice(0, length))) this.drop(length, REPAIRS.before);
  }

  /** Skips junk after a root element. Returns false if there is none, or without --repair. */
  passAfter(): boolean {
    const text = this.settings.repair ? lookAhead(this.window, JUNK_SPAN) : "";
    return this.drop(junkAfter(text, text.length < JUNK_SPAN), REPAIRS.after);
  }

  /** Adds a hint to the error if --repair would skip the bytes at the position as junk. */
  hinted(error: SluiceError, isAfterRoot: boolean): SluiceError {
    const text = peek(this.window, JUNK_SPAN);
    const length = isAfterRoot ? junkAfter(text, text.length < JUNK_SPAN) : junkBefore(text);
    return length > 0 && !this.settings.repair && !/^<!doctype(?!\s+html)/i.test(text)
      ? withHint(error, REPAIR_HINT)
      : error;
  }

  private drop(length: number, kind: string): boolean {
    const { window, passed } = this;
    const { offset } = window;
    if (length === 0) return false;
    if (passed.at(-1)?.end !== offset) this.diagnostics.note("repair", kind, offset);
    passed.push({ start: offset, end: offset + length });
    window.position += length;
    return true;
  }
}
