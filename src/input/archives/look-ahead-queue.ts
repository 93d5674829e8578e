// A tar has no directory, so a document waits for a while in case its DTD comes after it.

import { FinalFailure } from "../../errors/errors.js";
import { SMALL_INPUT } from "../bundles/bundler.js";
import { collect } from "../chunks.js";
import type { Member, OpenedArchive } from "./archive.js";
import { addAllDtds, type DtdCatalog } from "./dtd-catalog.js";
import type { MemberStorage } from "./member-storage.js";

/** So many bytes of other documents may come between the two. */
const LOOK_AHEAD = 16 << 20;

export class LookAheadQueue {
  private waiting: { document: MemberStorage; dtdPaths: string[] | undefined }[] = [];
  private first = 0;
  private size = 0;
  /** Where documents that have been read would have had their DTD. */
  private readonly sought = new Set<string>();
  private hasSeenAll = false;

  constructor(
    private readonly catalog: DtdCatalog,
    private readonly opened: OpenedArchive,
  ) {}

  async addDtd(member: Member): Promise<void> {
    if (this.sought.has(member.path) && !this.catalog.has(member.path)) {
      const reason = `${this.opened.storage.name}: the DTD ${member.path} comes too long after a document that names it`;
      throw new FinalFailure("input", reason, { hint: "Take it out of the archive, and pass it with --dtd FILE." });
    }
    await this.catalog.add(member);
  }

  /** False for a document that can be read at once. */
  mayDelay({ held }: MemberStorage): boolean {
    return this.size > 0 || !held || held.subarray(0, 1024).includes("<!DOCTYPE");
  }

  /** Returns those that wait no longer. */
  async add(document: MemberStorage): Promise<MemberStorage[]> {
    const { member } = document;
    const isSmall = member.size <= SMALL_INPUT;
    const head = isSmall ? document.held : await collect(member.sample()).catch(() => undefined);
    const missingDtd = head && !this.hasSeenAll ? this.catalog.missingDtd(member.path, head) : undefined;
    const waits = member.size <= LOOK_AHEAD && (missingDtd !== undefined || this.size > 0);
    if (waits && !isSmall) await document.hold();
    // One that is named by a URL is seldom in the archive, and looking costs as much as reading all of it.
    if (!waits && missingDtd && !missingDtd.isUrl && this.opened.reopen) {
      await addAllDtds(this.catalog, await this.opened.reopen());
      this.hasSeenAll = true;
    }
    this.waiting.push({ document, dtdPaths: missingDtd?.paths });
    this.size += member.size + 1;
    return this.drain(waits ? LOOK_AHEAD : 0);
  }

  /** Takes out the first documents, until the next lacks its DTD and the rest have at most `most` bytes. */
  drain(maxBytes: number): MemberStorage[] {
    const due: MemberStorage[] = [];
    for (; this.first < this.waiting.length; this.first++) {
      const { document, dtdPaths = [] } = this.waiting[this.first];
      const missing = dtdPaths.some((path) => this.catalog.has(path)) ? [] : dtdPaths;
      if (missing.length > 0 && this.size - document.size <= maxBytes) break;
      for (const path of missing) this.sought.add(path);
      this.size -= document.size + 1;
      due.push(Object.assign(document, { dtdFolder: this.catalog.folderFor(document.member.path) }));
    }
    if (2 * this.first >= this.waiting.length) [this.waiting, this.first] = [this.waiting.slice(this.first), 0];
    return due;
  }
}
