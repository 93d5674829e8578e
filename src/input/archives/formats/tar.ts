// Reads tar archives. A tar has no directory, and a later member replaces an earlier one of the same name. `tarFile`
// therefore reads all the headers of a local file first, while `tarStream` must take the members as they come.

import { setImmediate as nextTurn } from "node:timers/promises";
import type { SluiceError } from "../../../errors/errors.js";
import type { Chunks } from "../../chunks.js";
import { ENDS_EARLY } from "../../input-errors.js";
import type { Ranges, Slicer } from "../../storage/storage.js";
import type { Archive, ArchiveOptions, Member } from "../archive.js";
import { failingMember, latestVersions, memberError, pathKey, unreadMember } from "../archive.js";
import { SAMPLE_SIZE, Sequence, SequenceMember } from "./sequence.js";
import { BLOCK } from "./tar-header.js";
import { parseTar, type TarEntry } from "./tar-parser.js";

/** Headers are read synchronously, so the event loop gets a turn after this many reads. */
const READS_PER_TURN = 4096;

/** `share` returns the compression ratio so far: stored bytes per byte of the tar. */
export function tarStream(chunks: Chunks, options: ArchiveOptions, share: () => number): Archive {
  const { name, signal } = options;
  async function* members(): AsyncGenerator<Member> {
    const sequence = new Sequence(chunks, signal);
    const toError = (path: string, error: unknown): SluiceError => memberError(`${name}/${path}`, "tar", error);
    const open = (): Sequence => sequence;
    const parser = parseTar(options);
    try {
      for (let step = parser.next(); !step.done; ) {
        if ("into" in step.value) {
          const { offset, into } = step.value;
          if (sequence.offset < offset && !(await sequence.skipTo(offset))) throw new Error(ENDS_EARLY);
          step = parser.next(await sequence.fill(into));
          continue;
        }
        const { path, size, start } = step.value;
        const member = new SequenceMember({ path, size, start, share: (size + BLOCK) * share() }, open, toError);
        yield specialMember(step.value, member.share, name) ?? member;
        if (member.reading) await member.reading;
        step = parser.next();
      }
    } catch (error) {
      throw memberError(name, "tar", error);
    } finally {
      sequence.close();
    }
  }
  return { members };
}

/** `ranges` and `slice` must read the same local file. */
export async function tarFile(ranges: Ranges, slice: Slicer, options: ArchiveOptions): Promise<Archive> {
  const { name, signal } = options;
  const entries: TarEntry[] = [];
  const byPath = new Map<string, TarEntry>();
  const parser = parseTar(options);
  let failure: SluiceError | undefined;
  try {
    for (let step = parser.next(), reads = 1; !step.done; ) {
      if ("into" in step.value) {
        if (reads++ % READS_PER_TURN === 0) await nextTurn(undefined, { signal });
        step = parser.next(ranges.read(step.value.into, step.value.offset));
        continue;
      }
      const { path, target } = step.value;
      // A hard link keeps the version that its target has at this point, as it does when the archive is extracted.
      const linked = target === undefined ? undefined : byPath.get(pathKey(target));
      const entry = linked ? { ...linked, path } : step.value;
      entries.push(entry);
      byPath.set(pathKey(path), entry);
      step = parser.next();
    }
  } catch (error) {
    signal.throwIfAborted();
    failure = memberError(name, "tar", error);
  }
  const directory = byPath.size === entries.length ? entries : latestVersions(entries, options);

  function memberOf({ path, size, start }: TarEntry): Member {
    const cutShort = (): SluiceError => memberError(`${name}/${path}`, "tar", new Error(ENDS_EARLY));
    const present = Math.min(size, ranges.address.stamp.size - start);
    return {
      path,
      size,
      share: size + BLOCK,
      filled: present,
      sample: () => slice(start, start + Math.min(present, SAMPLE_SIZE)),
      async *stream(): Chunks {
        yield* slice(start, start + present);
        if (present < size) throw cutShort();
      },
      async fill(target: Buffer): Promise<void> {
        if (ranges.read(target, start) === size) return;
        ranges.verify();
        throw cutShort();
      },
      stop() {},
    };
  }

  async function* members(): AsyncGenerator<Member> {
    for (const entry of directory) yield specialMember(entry, BLOCK, name) ?? memberOf(entry);
    ranges.verify();
  }
  return { directory, failure, members };
}

/** The member for an entry that has no content to read, or `undefined` for a plain file. */
function specialMember(entry: TarEntry, share: number, archive: string): Member | undefined {
  const { path, size, isSymlink, target, unreadable } = entry;
  if (!isSymlink && target === undefined && !unreadable) return undefined;
  const what =
    unreadable ?? (isSymlink ? "a symbolic link" : `a hard link to ${target} in a stream or to a missing member`);
  return { ...failingMember({ path, size, share }, () => unreadMember(`${archive}/${path}`, what)), isSymlink, target };
}
