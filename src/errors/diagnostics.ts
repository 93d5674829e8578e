// Diagnostics are events that do not stop a run, such as a repair or a value that became null. Workers count them for
// each segment, and coordinator/commit/diagnostic-log.ts adds them up and reports them at the end.

import type { Extent } from "./position.js";

/** Checkpoints store these names. */
export type Topic = "repair" | "bad value" | "not a number" | "other document" | "sorted as text" | "truncation";

/** All the occurrences of one topic and subject. `offset`, `detail` and `extent` describe the first occurrence. */
export interface Diagnostic {
  topic: Topic;
  /** The kind of repair, or the column. */
  subject: string;
  count: number;
  /** `undefined` for a value that lies in no node. */
  offset: number | undefined;
  detail: string;
  /** From the start of the chunk to `offset`. */
  extent?: Extent;
}

/** A value that has become null. */
interface BadValue {
  column: string;
  text: string;
  reason: string;
  offset: number | undefined;
  path: string | undefined;
}

/** Gathers the diagnostics of one segment. */
export class Diagnostics {
  /** The node that is being processed. Its place is used for a value that has no place of its own. */
  near: { readonly path: string; readonly owner: { readonly offset: number } } | undefined = undefined;
  /** Set while predicates that an earlier chunk has evaluated are evaluated again, so that nothing counts twice. */
  isMuted = false;
  private byKey = new Map<string, Diagnostic>();
  private values: BadValue[] = [];

  /** With `keepsValues`, each bad value is kept and not only counted. */
  constructor(private readonly keepsValues = false) {}

  /** Whether some diagnostic has no offset. */
  get isUnplaced(): boolean {
    for (const { offset } of this.byKey.values()) if (offset === undefined) return true;
    return false;
  }

  note(topic: Topic, subject: string, offset: number | undefined, detail = "", count = 1): void {
    const key = topic + subject;
    const known = this.byKey.get(key);
    if (!known) this.byKey.set(key, { topic, subject, count, offset, detail });
    else if (offset !== undefined && known.offset !== undefined && offset < known.offset)
      Object.assign(known, { offset, detail, count: known.count + count });
    else known.count += count;
  }

  badValue(
    column: string,
    text: string,
    { reason, offset, path }: { reason: string; offset?: number; path?: string },
  ): void {
    const { near } = this;
    const at = offset ?? near?.owner.offset;
    this.note("bad value", column, at, text.slice(0, 100));
    if (this.keepsValues && at !== undefined)
      this.values.push({ column, text, reason, offset: at, path: path ?? near?.path });
  }

  /** Records that text which is not a number was compared with a number. */
  notANumber(text: string, offset: number | undefined): void {
    if (!this.isMuted) this.note("not a number", "", offset ?? this.near?.owner.offset, text.slice(0, 100));
  }

  /** Records a diagnostic at the node that is being processed. */
  atNode(topic: Topic): void {
    if (!this.isMuted) this.note(topic, "", this.near?.owner.offset);
  }

  take(): { diagnostics: Diagnostic[]; values: BadValue[] } {
    const taken = { diagnostics: [...this.byKey.values()], values: this.values };
    this.clear();
    return taken;
  }

  clear(): void {
    if (this.byKey.size > 0) [this.byKey, this.values] = [new Map(), []];
    this.near = undefined;
  }
}
