// A tar has no directory, so a document waits for a while in case its DTD comes after it.

import { FinalFailure } from "../../errors/errors.js";
import { SMALL_INPUT } from "../bundles/bundler.js";
import { collect } from "../chunks.js";
import type { Member, Visit } from "./archive.js";
import type { MemberStorage } from "./member-storage.js";
import { type Shelves, stock } from "./shelves.js";

/** So many bytes of other documents may come between the two. */
const LOOK_AHEAD = 16 << 20;

export class WaitingLine {
  private waiting: { document: MemberStorage; lacks: string[] | undefined }[] = [];
  private first = 0;
  private size = 0;
  /** Where documents that have been read would have had their DTD. */
  private readonly sought = new Set<string>();
  private hasSeenAll = false;

  constructor(
    private readonly shelves: Shelves,
    private readonly visit: Visit,
  ) {}

  async addDtd(member: Member): Promise<void> {
    if (this.sought.has(member.path) && !this.shelves.has(member.path)) {
      const reason = `${this.visit.storage.name}: the DTD ${member.path} comes too long after a document that names it`;
      throw new FinalFailure("input", reason, { hint: "Take it out of the archive, and pass it with --dtd FILE." });
    }
    await this.shelves.add(member);
  }

  /** False for a document that can be read at once. */
  concerns({ held }: MemberStorage): boolean {
    return this.size > 0 || !held || held.subarray(0, 1024).includes("<!DOCTYPE");
  }

  /** Returns those that wait no longer. */
  async add(document: MemberStorage): Promise<MemberStorage[]> {
    const { member } = document;
    const isSmall = member.size <= SMALL_INPUT;
    const head = isSmall ? document.held : await collect(member.sample()).catch(() => undefined);
    const lacking = head && !this.hasSeenAll ? this.shelves.lacking(member.path, head) : undefined;
    const waits = member.size <= LOOK_AHEAD && (lacking !== undefined || this.size > 0);
    if (waits && !isSmall) await document.hold();
    // One that is named by a URL is seldom in the archive, and looking costs as much as reading all of it.
    if (!waits && lacking && !lacking.isUrl && this.visit.again) {
      await stock(this.shelves, await this.visit.again());
      this.hasSeenAll = true;
    }
    this.waiting.push({ document, lacks: lacking?.paths });
    this.size += member.size + 1;
    return this.drain(waits ? LOOK_AHEAD : 0);
  }

  /** Takes out the first documents, until the next lacks its DTD and the rest have at most `most` bytes. */
  drain(most: number): MemberStorage[] {
    const due: MemberStorage[] = [];
    for (; this.first < this.waiting.length; this.first++) {
      const { document, lacks = [] } = this.waiting[this.first];
      const missing = lacks.some((path) => this.shelves.has(path)) ? [] : lacks;
      if (missing.length > 0 && this.size - document.size <= most) break;
      for (const path of missing) this.sought.add(path);
      this.size -= document.size + 1;
      due.push(Object.assign(document, { shelf: this.shelves.beside(document.member.path) }));
    }
    if (2 * this.first >= this.waiting.length) [this.waiting, this.first] = [this.waiting.slice(this.first), 0];
    return due;
  }
}
