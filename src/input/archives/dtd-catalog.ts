// Collects the DTD files of an archive. Workers cannot read from the archive, so these files are sent with each task.

import { FinalFailure, SluiceError } from "../../errors/errors.js";
import { copyInto } from "../../package/bulk.js";
import { collect } from "../chunks.js";
import { dtdCandidates } from "../dtd-files.js";
import { digest } from "../storage/digest.js";
import type { DtdFolder } from "../storage/storage.js";
import type { Archive, Member } from "./archive.js";

const DTD_NAME = /\.(dtd|ent|mod|elt|pen)$/i;
const MAX_BYTES = 64 << 20;
const EXTERNAL_DTD = /<!DOCTYPE\s+[^\s>[]+\s+(?:SYSTEM|PUBLIC\s+(?:"[^"]*"|'[^']*'))\s+(?:"([^"]*)"|'([^']*)')/;

export function isDtdName(path: string): boolean {
  return DTD_NAME.test(path);
}

function folderOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/") + 1);
}

export class DtdCatalog {
  /** Maps each folder to the DTD files in it or below it. */
  private readonly folders = new Map<string, { files: DtdFolder["files"]; dtdFolder?: DtdFolder }>();
  private readonly paths = new Map<string, Uint8Array | string>();
  /** File contents by digest, because each document may come with its own copy of one DTD. */
  private readonly contents = new Map<string, Uint8Array>();
  private size = 0;
  /** Caches the last look-up, because most documents name the same DTD as the document before them. */
  private last: { folder: string; systemId: string; paths: string[] } | undefined;

  constructor(private readonly name: string) {}

  has(path: string): boolean {
    return this.paths.has(path);
  }

  /** Reads a DTD file into the catalog. A failure is stored, and reported only if a document needs this file. */
  async add(member: Member): Promise<void> {
    const { path } = member;
    if (this.has(path) || member.isSymlink) return;
    const content =
      this.paths.get(member.target ?? "") ??
      (await this.contentOf(member).catch((error) => {
        if (error instanceof FinalFailure || !(error instanceof SluiceError)) throw error;
        return error.reason;
      }));
    this.paths.set(path, content);
    for (let folder = folderOf(path); ; folder = folderOf(folder.slice(0, -1))) {
      const files = this.folders.get(folder)?.files ?? [];
      files.push([path.slice(folder.length), content]);
      this.folders.set(folder, { files });
      if (folder === "") return;
    }
  }

  /** Returns the DTD files in or below a document's folder. The result is a snapshot that `add` does not change. */
  folderFor(document: string): DtdFolder | undefined {
    if (this.folders.size === 0) return undefined;
    const folder = `${this.name}/${folderOf(document)}`;
    const known = this.folders.get(folderOf(document));
    if (known) known.dtdFolder ??= { id: `${known.files.length} ${folder}`, folder, files: [...known.files] };
    return known?.dtdFolder;
  }

  /** If the document names a DTD that is not in the catalog, returns the paths at which that DTD could be. */
  missingDtd(document: string, head: Buffer): { paths: string[]; isUrl: boolean } | undefined {
    const found = EXTERNAL_DTD.exec(head.toString("utf8", 0, 1024));
    if (!found) return undefined;
    const systemId = found[1] ?? found[2];
    const folder = folderOf(document);
    if (this.last?.folder !== folder || this.last.systemId !== systemId)
      this.last = { folder, systemId, paths: [...new Set(dtdCandidates(systemId))].map((path) => folder + path) };
    const { paths } = this.last;
    return paths.some((path) => this.has(path)) ? undefined : { paths, isUrl: systemId.includes("://") };
  }

  private async contentOf(member: Member): Promise<Uint8Array> {
    const tooLarge = (): SluiceError =>
      new SluiceError(
        "limit",
        `${this.name}/${member.path} is beyond the 64 MiB of DTD files that an archive may have`,
      );
    if (member.size > MAX_BYTES) throw tooLarge();
    const bytes = (await collect(member.stream())) as Buffer;
    const key = digest(bytes);
    if (!this.contents.has(key)) {
      if (this.size + bytes.length > MAX_BYTES) throw tooLarge();
      const shared = Buffer.from(new SharedArrayBuffer(bytes.length));
      copyInto(shared, 0, bytes);
      this.contents.set(key, shared);
      this.size += bytes.length;
    }
    return this.contents.get(key) as Uint8Array;
  }
}

/** Adds every DTD file of the archive to the catalog. */
export async function addAllDtds(catalog: DtdCatalog, archive: Archive): Promise<void> {
  for await (const member of archive.members()) if (isDtdName(member.path)) await catalog.add(member);
}
