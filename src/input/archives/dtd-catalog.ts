// The DTD files of an archive. Workers read synchronously and cannot look into it, so the files go along with the tasks.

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
  /** By folder, the files in it or below it. */
  private readonly folders = new Map<string, { files: DtdFolder["files"]; dtdFolder?: DtdFolder }>();
  private readonly paths = new Map<string, Uint8Array | string>();
  /** By digest, since each document may come with a copy of the same DTD. */
  private readonly contents = new Map<string, Uint8Array>();
  private size = 0;
  /** Documents mostly name the DTD that the one before them named. */
  private last: { folder: string; systemId: string; paths: string[] } | undefined;

  /** `name` is that of the archive. */
  constructor(private readonly name: string) {}

  has(path: string): boolean {
    return this.paths.has(path);
  }

  /** Reads the member. If that fails, it matters only to a document that names it. */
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

  /** Files that are added later do not change what this has returned. */
  folderFor(document: string): DtdFolder | undefined {
    if (this.folders.size === 0) return undefined;
    const folder = `${this.name}/${folderOf(document)}`;
    const known = this.folders.get(folderOf(document));
    if (known) known.dtdFolder ??= { id: `${known.files.length} ${folder}`, folder, files: [...known.files] };
    return known?.dtdFolder;
  }

  /** The paths at which a document's DTD would be, if it names one that is at none of them. */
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

/** Goes through all the members for the DTD files among them. */
export async function addAllDtds(catalog: DtdCatalog, archive: Archive): Promise<void> {
  for await (const member of archive.members()) if (isDtdName(member.path)) await catalog.add(member);
}
