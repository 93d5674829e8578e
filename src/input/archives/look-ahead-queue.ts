// A tar stream has no directory, and a DTD may come after a document that needs it. This queue delays such a document,
// and the documents behind it, until the DTD arrives or the queue is full.

import { FinalFailure } from "../../errors/errors.js";
import { SMALL_INPUT } from "../bundles/bundler.js";
import { collect } from "../chunks.js";
import type { Member, OpenedArchive } from "./archive.js";
import { addAllDtds, type DtdCatalog } from "./dtd-catalog.js";
import type { MemberStorage } from "./member-storage.js";

/** The queue is full when this many bytes of other documents wait behind the first. */
const LOOK_AHEAD = 16 << 20;

export class LookAheadQueue {
  private waiting: { document: MemberStorage; dtdPaths: string[] | undefined }[] = [];
  private first = 0;
  private size = 0;
  /** The paths of the DTDs that were still missing when their documents left the queue. */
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

  /** Returns false if the document can bypass the queue: nothing is waiting, and the document has no DOCTYPE. */
  mayDelay({ held }: MemberStorage): boolean {
    return this.size > 0 || !held || held.subarray(0, 1024).includes("<!DOCTYPE");
  }

  /** Adds a document, and returns the documents that are now ready to be read. */
  async add(document: MemberStorage): Promise<MemberStorage[]> {
    const { member } = document;
    const isSmall = member.size <= SMALL_INPUT;
    const head = isSmall ? document.held : await collect(member.sample()).catch(() => undefined);
    const missingDtd = head && !this.hasSeenAll ? this.catalog.missingDtd(member.path, head) : undefined;
    const waits = member.size <= LOOK_AHEAD && (missingDtd !== undefined || this.size > 0);
    if (waits && !isSmall) await document.hold();
    // A document that is too large to wait gets its DTD from a second pass over the archive. That pass is expensive, so
    // it is not made for a DTD that is named by a URL, which is seldom in the archive.
    if (!waits && missingDtd && !missingDtd.isUrl && this.opened.reopen) {
      await addAllDtds(this.catalog, await this.opened.reopen());
      this.hasSeenAll = true;
    }
    this.waiting.push({ document, dtdPaths: missingDtd?.paths });
    this.size += member.size + 1;
    return this.drain(waits ? LOOK_AHEAD : 0);
  }

  /** Removes documents from the front, but stops at one that lacks its DTD and has at most `maxBytes` behind it. */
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
