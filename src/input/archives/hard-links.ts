// In a tar stream, a hard link comes after the member whose content it shares, when that content is gone. The wanted
// links are therefore collected, and get their content from a second pass over the archive.

import { FinalFailure, SluiceError } from "../../errors/errors.js";
import { type Archive, type ArchiveOptions, failingMember, type Member, memberError, pathKey } from "./archive.js";
import { Sequence, SequenceMember } from "./formats/sequence.js";
import { seekableCopy } from "./seekable-copy.js";

/** The error for a path that occurs twice in a tar stream, when its outdated first version was already read. */
export function storedTwiceError(archive: string, path: string): SluiceError {
  return new FinalFailure("input", `${archive}: ${path} is stored more than once, and only its last version counts`, {
    hint: "Only an uncompressed tar file on this machine can be searched for the last versions first. Save it as one, or unpack it and read the folder.",
  });
}

export class HardLinks {
  /** The links by path. `index` is a link's position among all the members. */
  private readonly links = new Map<string, { link: Member; index: number }>();

  constructor(
    private readonly name: string,
    private readonly options: Pick<ArchiveOptions, "signal"> & { tempDir: string },
  ) {}

  add(link: Member, index: number): void {
    this.links.set(pathKey(link.path), { link, index });
  }

  /** Forgets a link that a later member has replaced. */
  drop(key: string): void {
    this.links.delete(key);
  }

  /** Yields the links with their content, in the order of their targets. */
  async *resolve(reopen: () => Promise<Archive>): AsyncGenerator<Member> {
    if (this.links.size === 0) return;
    const byTarget = new Map<string, Member[]>();
    let last = 0;
    for (const { link, index } of this.links.values()) {
      const key = pathKey(link.target as string);
      const known = byTarget.get(key);
      if (known) known.push(link);
      else byTarget.set(key, [link]);
      last = Math.max(last, index);
    }
    let index = 0;
    for await (const member of (await reopen()).members()) {
      if (index++ === last) break;
      const links = byTarget.get(pathKey(member.path));
      if (links?.length === 0) throw storedTwiceError(this.name, member.path);
      if (links) yield* this.copies(member, links.splice(0));
    }
    // The remaining links have no target in the archive. Reading one of them throws an error that says so.
    for (const links of byTarget.values()) yield* links;
  }

  private async *copies(target: Member, links: Member[]): AsyncGenerator<Member> {
    const { name } = this;
    const { tempDir, signal } = this.options;
    if (target.isSymlink) return yield* links.map((link) => ({ ...link, isSymlink: true }));
    const copy = await seekableCopy(name, target.stream(), tempDir, signal).catch((error) => {
      if (error instanceof FinalFailure || !(error instanceof SluiceError)) throw error;
      return error;
    });
    if (copy instanceof SluiceError) return yield* links.map((link) => failingMember(link, () => copy));
    const toError = (path: string, error: unknown): SluiceError => memberError(`${name}/${path}`, "tar", error);
    const { size } = target;
    try {
      for (const { path, share } of links) {
        const sequence = new Sequence(copy.reader.slice(0, size), signal);
        const member = new SequenceMember({ path, size, share, start: 0 }, () => sequence, toError);
        try {
          yield member;
          await member.reading;
        } finally {
          sequence.close();
        }
      }
    } finally {
      copy.close();
    }
  }
}
