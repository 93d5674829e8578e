// Iterates over an archive, and yields the members to read, each with the DTD files of its folder.

import { counted, FinalFailure, printable, SluiceError } from "../../errors/errors.js";
import { suggestion } from "../../errors/suggestion.js";
import { SMALL_INPUT } from "../bundles/bundler.js";
import type { Helpers } from "../compression/formats.js";
import { isXmlName, passedOver, startsAsXml } from "../members.js";
import type { Storage } from "../storage/storage.js";
import { type Contents, type Listing, type Member, type OpenedArchive, pathKey } from "./archive.js";
import { addAllDtds, DtdCatalog, isDtdName } from "./dtd-catalog.js";
import { HardLinks, storedTwiceError } from "./hard-links.js";
import { LookAheadQueue } from "./look-ahead-queue.js";
import { MemberFilter, type Verdict } from "./member-filter.js";
import { MemberStorage } from "./member-storage.js";

const MAX_LISTED = 1000;

export interface WalkOptions {
  /** The patterns of --member. */
  members: readonly string[];
  /** Whether to collect DTD files. False with --dtd or --no-dtd. */
  findsDtds: boolean;
  helpers: Helpers;
  tempDir: string;
  /** Aborts when the run needs no more input. */
  signal: AbortSignal;
}

/** The walk through one archive that the user named, and through the archives nested in it. */
export class ArchiveWalk {
  readonly contents: Contents;
  private readonly filter: MemberFilter;
  private documents = 0;
  private readonly others = { count: 0, first: "" };
  private readonly symlinks = { count: 0, first: "" };

  constructor(
    { name, wanted }: Storage,
    private readonly options: WalkOptions,
  ) {
    this.contents = { name, count: 0, members: [] };
    this.filter = new MemberFilter(wanted, options.members);
  }

  /** Counts a member that the caller found to be a document and not a nested archive. */
  countDocument(): void {
    this.documents++;
  }

  /** Reports the members that were passed over. Throws if the archive had no document to read. */
  finish(format: string, note: (message: string) => void): void {
    const { name, members, count } = this.contents;
    const { patterns } = this.filter;
    const { count: links, first } = this.symlinks;
    if (links > 0)
      note(`${name}: passed over ${counted(links, "symbolic link")} (${first}${links > 1 ? ", ..." : ""})`);
    if (this.documents > 0) {
      if (this.others.count > 0) note(passedOver(name, this.others.count, this.others.first));
      return;
    }
    if (patterns.length === 0) throw new SluiceError("input", `${name}: the ${format} file holds no XML member`);
    const paths = members.map(({ path }) => path);
    const hint = count === 0 ? "It is empty." : suggestion(patterns[0], paths);
    throw new SluiceError("input", `${name}: no XML member matches ${printable(patterns.join(", "))}`, { hint });
  }

  async *membersOf(opened: OpenedArchive): AsyncGenerator<MemberStorage> {
    const { archive, storage, prefix } = opened;
    const { directory } = archive;
    const catalog = new DtdCatalog(storage.name);
    const queue = directory || !this.options.findsDtds ? undefined : new LookAheadQueue(catalog, opened);
    for (const listing of directory ?? []) this.list(prefix, listing);
    if (this.options.findsDtds && directory?.some(({ path }) => isDtdName(path))) await addAllDtds(catalog, archive);
    try {
      for await (const member of this.documentsOf(opened, queue)) {
        const path = prefix + member.path;
        const listed = !(this.filter.isSole(path) || (opened.hasSoleMember && prefix === ""));
        const document = new MemberStorage(storage, member, this.options.helpers, listed);
        if (Math.max(member.size, member.packed?.size ?? 0) <= SMALL_INPUT) await document.hold();
        if (queue?.mayDelay(document)) yield* await queue.add(document);
        else yield Object.assign(document, { dtdFolder: catalog.folderFor(member.path) });
      }
    } catch (error) {
      yield* queue?.drain(0) ?? [];
      throw error;
    }
    yield* queue?.drain(0) ?? [];
  }

  /** Yields the members to read, and adds DTD files to `queue`. */
  private async *documentsOf(opened: OpenedArchive, queue: LookAheadQueue | undefined): AsyncGenerator<Member> {
    const { archive, storage, prefix, reopen } = opened;
    // Without a directory, a path may occur twice. `used` remembers the members that were read, to detect that.
    const used = archive.directory ? undefined : new Set<string>();
    const links = new HardLinks(storage.name, this.options);
    let { failure } = archive;
    let count = 0;
    try {
      for await (const member of archive.members()) {
        const [index, path, key] = [count++, prefix + member.path, pathKey(member.path)];
        if (used?.has(key)) throw storedTwiceError(storage.name, member.path);
        if (used) this.list(prefix, member);
        if (used) links.drop(key);
        const verdict = this.filter.of(path);
        const isDtd = verdict !== "named" && isDtdName(path);
        if (isDtd && queue) {
          await queue.addDtd(member);
          used?.add(key);
        }
        if (verdict === "no" || isDtd) continue;
        const { target } = member;
        // A link whose name does not tell is XML if its target was read. If the filter excluded the target, the link's
        // content is checked after the loop.
        const mayBeXml =
          target !== undefined && (used?.has(pathKey(target)) || this.filter.of(prefix + target) === "no");
        const isXml = isXmlByName(member, verdict) ?? (target === undefined ? undefined : mayBeXml);
        if (isXml && target !== undefined && used && reopen) links.add(member, index);
        else if (!member.isSymlink && (isXml ?? (await startsAsXml(member.sample())))) {
          used?.add(key);
          yield member;
        } else this.passOver(member, path);
      }
    } catch (error) {
      if (error instanceof FinalFailure || !(error instanceof SluiceError)) throw error;
      failure = error;
    }
    for await (const member of reopen ? links.resolve(reopen) : []) {
      const path = prefix + member.path;
      const isXml = !member.isSymlink && isXmlByName(member, this.filter.of(path));
      if (isXml ?? (await startsAsXml(member.sample()))) yield member;
      else this.passOver(member, path);
    }
    if (failure) throw failure;
  }

  private passOver({ isSymlink }: Member, path: string): void {
    const tally = isSymlink ? this.symlinks : this.others;
    if (tally.count++ === 0) tally.first = path;
  }

  private list(prefix: string, { path, size }: Listing): void {
    if (prefix === "" && this.contents.count++ < MAX_LISTED) this.contents.members.push({ path, size });
  }
}

/** Returns `undefined` when only the content can tell whether the member is XML. */
function isXmlByName({ path }: Member, verdict: Verdict): boolean | undefined {
  return verdict === "named" || isXmlName(path);
}
