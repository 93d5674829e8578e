// Goes through the members of an archive, and gives those that are read, each with the DTD files beside it.

import { printable, SluiceError } from "../../errors/errors.js";
import { suggestion } from "../../errors/suggestion.js";
import { SMALL_INPUT } from "../bundles/bundler.js";
import type { Helpers } from "../compression/formats.js";
import { isXmlName, passedOver, startsAsXml } from "../members.js";
import type { Storage } from "../storage/storage.js";
import type { Contents, Listing, Visit } from "./archive.js";
import { Choice } from "./choice.js";
import { MemberStorage } from "./member-storage.js";
import { isDtdName, Shelves, stock } from "./shelves.js";
import { WaitingLine } from "./waiting-line.js";

const MOST_LISTED = 1000;

export interface WalkOptions {
  /** The patterns of --member. */
  members: readonly string[];
  /** False if the user has named a DTD, or wants none. */
  findsDtds: boolean;
  helpers: Helpers;
}

/** The walk through one of the inputs, and through the archives inside it. */
export class Walk {
  readonly contents: Contents;
  private readonly choice: Choice;
  private documents = 0;
  private readonly others = { count: 0, first: "" };

  constructor(
    { name, wanted }: Storage,
    private readonly options: WalkOptions,
  ) {
    this.contents = { name, count: 0, members: [] };
    this.choice = new Choice(wanted, options.members);
  }

  /** Counts a member that has turned out to be no archive. */
  countDocument(): void {
    this.documents++;
  }

  /** Throws if nothing was read. */
  finish(format: string, note: (message: string) => void): void {
    const { name, members, count } = this.contents;
    const { patterns } = this.choice;
    if (this.documents > 0) {
      if (this.others.count > 0) note(passedOver(name, this.others.count, this.others.first));
      return;
    }
    if (patterns.length === 0) throw new SluiceError("input", `${name}: the ${format} file holds no XML member`);
    const paths = members.map(({ path }) => path);
    const hint = count === 0 ? "It is empty." : suggestion(patterns[0], paths);
    throw new SluiceError("input", `${name}: no XML member matches ${printable(patterns.join(", "))}`, { hint });
  }

  async *membersOf(visit: Visit): AsyncGenerator<MemberStorage> {
    const { archive, storage, prefix } = visit;
    const { directory } = archive;
    const shelves = new Shelves(storage.name);
    const line = directory || !this.options.findsDtds ? undefined : new WaitingLine(shelves, visit);
    for (const listing of directory ?? []) this.list(prefix, listing);
    if (this.options.findsDtds && directory?.some(({ path }) => isDtdName(path))) await stock(shelves, archive);
    try {
      for await (const member of archive.members()) {
        const path = prefix + member.path;
        if (!directory) this.list(prefix, member);
        const verdict = this.choice.of(path);
        const isDtd = verdict !== "named" && isDtdName(path);
        if (isDtd) await line?.addDtd(member);
        if (verdict === "no" || isDtd) continue;
        const isXml = !member.isLink && (verdict === "named" || isXmlName(member.path));
        if (!(isXml ?? (await startsAsXml(member.sample())))) {
          if (this.others.count++ === 0) this.others.first = path;
          continue;
        }
        const listed = !(this.choice.isSole(path) || (visit.hasSoleMember && prefix === ""));
        const document = new MemberStorage(storage, member, this.options.helpers, listed);
        if (Math.max(member.size, member.packed?.size ?? 0) <= SMALL_INPUT) await document.hold();
        if (line?.concerns(document)) yield* await line.add(document);
        else yield Object.assign(document, { shelf: shelves.beside(member.path) });
      }
    } catch (error) {
      yield* line?.drain(0) ?? [];
      throw error;
    }
    yield* line?.drain(0) ?? [];
  }

  private list(prefix: string, { path, size }: Listing): void {
    if (prefix === "" && this.contents.count++ < MOST_LISTED) this.contents.members.push({ path, size });
  }
}
