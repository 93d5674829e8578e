// Decides which inputs a load reads, and which the database has already.
//
// A file is compared with what was last loaded from its path. If nothing was, it may have been moved, and is compared with the last
// file of its name in another folder. So a file that returns to an older content is loaded again. A file whose stamp is as it was
// is not even opened.

import { createHash } from "node:crypto";
import { existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { SluiceError } from "../errors/errors.js";
import { IN_THIS_THREAD } from "../input/compression/formats.js";
import { inputError } from "../input/input-errors.js";
import { isArchiveName } from "../input/members.js";
import { openInputs } from "../input/open.js";
import type { Storage } from "../input/storage/storage.js";
import type { LoadedFile } from "./catalog.js";
import type { Settings } from "./settings.js";

/** A file, or a member of an archive. */
interface Candidate {
  /** What `source-file()` gives. */
  name: string;
  path: string;
  size: number;
  /** Empty if nothing but the content can tell whether it has changed. */
  stamp: string;
  /** It resolves to "" if the file cannot be read. The reading of the load then reports that. */
  digest(): Promise<string>;
}

export interface ChosenFile {
  candidate: Candidate;
  /** Its row in the catalog, as it will be. */
  row: LoadedFile;
  /** Set if it has been loaded before: the name that its rows have had. */
  formerName?: string;
  /** It has not changed, but a snapshot must read it. */
  isReadAgain?: boolean;
}

export interface FileChoice {
  /** The inputs that have something to read. */
  inputs: Storage[];
  skippedMembers: Set<string>;
  read: ChosenFile[];
  skipped: ChosenFile[];
  /** The rows of skipped files that have a new path or stamp. */
  refreshed: LoadedFile[];
}

export interface FileOptions {
  hasKey: boolean;
  isSnapshot: boolean;
  changedFiles: Settings["changedFiles"];
  members: string[];
  tempDir: string;
  signal: AbortSignal;
}

const URL_NAME = /^\w+:\/\//;

async function digestOf(storage: Storage, signal: AbortSignal): Promise<{ digest: string; size: number }> {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of storage.stream()) {
    signal.throwIfAborted();
    hash.update(chunk);
    size += chunk.length;
  }
  return { digest: `sha256:${hash.digest("hex")}`, size };
}

/** The first three parts survive a move. The last changes with every write, even if the time of modification is set back. */
export function stampOf(storage: Storage): string {
  if (URL_NAME.test(storage.name)) return storage.validator === undefined ? "" : `${storage.size} ${storage.validator}`;
  const stats = storage.size === null ? undefined : statSync(storage.name, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.size} ${stats.ino} ${stats.mtimeNs} ${stats.ctimeNs}` : "";
}

function identityOf(stamp: string): string | undefined {
  return /^(\d+ \d+ \d+) \d+$/.exec(stamp)?.[1];
}

function stepsOf(path: string): string[] {
  return path.split(/[/\\]/).reverse();
}

export async function chooseFiles(
  inputs: readonly Storage[],
  rows: readonly LoadedFile[],
  options: FileOptions,
): Promise<FileChoice> {
  const chooser = new FileChooser(rows, inputs, options);
  for (const input of inputs) await chooser.add(input);
  return chooser.choice;
}

class FileChooser {
  readonly choice: FileChoice = { inputs: [], skippedMembers: new Set(), read: [], skipped: [], refreshed: [] };
  private readonly byPath = new Map<string, LoadedFile>();
  private readonly byName = new Map<string, Set<LoadedFile>>();
  private readonly byIdentity = new Map<string, LoadedFile>();
  private readonly byStamp = new Map<string, LoadedFile[]>();
  /** The files of this load, whose digests may not be known yet. */
  private readonly chosen = new Map<LoadedFile, Candidate>();
  private readonly inputPaths: Set<string>;
  private lastId: number;
  private sequence: number;
  /** A snapshot that reads one file again must read those after it too, since they may replace its records. */
  private readsOn = false;

  constructor(
    rows: readonly LoadedFile[],
    inputs: readonly Storage[],
    private readonly options: FileOptions,
  ) {
    for (const row of rows) {
      this.index({ ...row });
      if (row.stamp.includes("\n"))
        (this.byStamp.get(row.stamp) ?? (this.byStamp.set(row.stamp, []).get(row.stamp) as LoadedFile[])).push(row);
    }
    this.lastId = rows.reduce((max, { id }) => Math.max(max, id), 0);
    this.sequence = rows.at(-1)?.sequence ?? 0;
    this.inputPaths = new Set(inputs.map(pathOfInput));
  }

  async add(input: Storage): Promise<void> {
    const { choice } = this;
    const before = choice.read.length;
    const members = isArchiveName(input.name) || input.wanted !== undefined ? await this.membersOf(input) : undefined;
    for (const candidate of members ?? [await this.candidateOf(input)]) {
      const isRead = await this.decide(candidate, input.size === null);
      if (members && !isRead && !choice.read.some(({ candidate: { name } }) => name === candidate.name))
        choice.skippedMembers.add(candidate.name);
    }
    if (choice.read.length > before) choice.inputs.push(input);
  }

  private index(row: LoadedFile): void {
    const [name] = stepsOf(row.path);
    this.byPath.set(row.path, row);
    this.byName.set(name, (this.byName.get(name) ?? new Set<LoadedFile>()).add(row));
    this.byIdentity.set(identityOf(row.stamp) ?? "", row);
  }

  private async candidateOf(input: Storage): Promise<Candidate> {
    const { name, size, validator } = input;
    const { signal } = this.options;
    const own = { name, path: pathOfInput(input), stamp: stampOf(input) };
    if (size === null) {
      const { digest, size } = await digestOf(input, signal).catch((error) => Promise.reject(inputError(name, error)));
      return { ...own, size, digest: async () => digest };
    }
    // The ETag of an object in S3 is a digest of its content already.
    if (name.startsWith("s3://") && validator) return { ...own, size, digest: async () => `etag:${validator}` };
    let digest: Promise<string> | undefined;
    return {
      ...own,
      size,
      digest: () =>
        (digest ??= digestOf(input, signal).then(
          (found) => found.digest,
          () => "",
        )),
    };
  }

  /** Resolves to `undefined` if the input is no archive after all, or is too damaged to list. It then counts as one file. */
  private async membersOf(archive: Storage): Promise<Candidate[] | undefined> {
    const { members, tempDir, signal } = this.options;
    const [path, own] = [pathOfInput(archive), stampOf(archive)];
    const stamp = own && [own, path, archive.wanted ?? "", ...members].join("\n");
    const known = this.byStamp.get(stamp);
    if (known)
      return known.map(({ path: inner, size, digest }) => ({
        name: archive.name + inner.slice(path.length),
        path: inner,
        size,
        stamp,
        digest: async () => digest,
      }));
    const found: Candidate[] = [];
    const ignore = (): void => {};
    const admits = async (member: Storage): Promise<boolean> => {
      const { digest, size } = await digestOf(member, signal);
      found.push({
        name: member.name,
        path: path + member.name.slice(archive.name.length),
        size,
        stamp,
        digest: async () => digest,
      });
      return false;
    };
    const opening = {
      encoding: null,
      strict: false,
      members,
      findsDtds: false,
      bundleSize: 0,
      unbundled: 0,
      tempDir,
      signal,
      helpers: IN_THIS_THREAD,
    };
    try {
      for await (const input of openInputs([archive], false, {
        ...opening,
        admits,
        note: ignore,
        onProgress: ignore,
        onArchive: ignore,
      }))
        input.close();
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      // The members before the damage keep their own rows, and the load meets the damage again.
      return found.length === 0
        ? undefined
        : [
            ...found.map((member) => ({ ...member, stamp: "" })),
            { name: archive.name, path, size: 0, stamp: "", digest: async () => "" },
          ];
    }
    return found.length > 0 ? found : undefined;
  }

  /** Resolves to whether the file is read. */
  private async decide(candidate: Candidate, isPipe: boolean): Promise<boolean> {
    const { hasKey, isSnapshot, changedFiles } = this.options;
    const { name, path, size, stamp } = candidate;
    const own = this.byPath.get(path);
    const same = own ? ((await this.hasContentOf(candidate, own)) ? own : undefined) : await this.originOf(candidate);
    const isRepeated = same !== undefined && this.chosen.has(same);
    if (same && (isRepeated || !isSnapshot || !(same.isOutdated || this.readsOn))) {
      this.choice.skipped.push({ candidate, row: same });
      if (same !== own && (isRepeated || this.inputPaths.has(same.path))) {
        // A copy beside its original gets a row of its own, which holds no keys.
        const copy = { ...same, id: ++this.lastId, path, stamp, digest: await candidate.digest(), isOutdated: 1 };
        this.index(copy);
        this.choice.refreshed.push(copy);
      } else if (!isRepeated && (same.path !== path || same.stamp !== stamp))
        this.choice.refreshed.push(this.move(same, path, stamp));
      return false;
    }
    if (own && !same && !hasKey && !changedFiles && !isPipe && (await candidate.digest()) !== "")
      throw new SluiceError("input", `${name} has been loaded before, and has changed since`, {
        hint: "Pass --changed-files replace to replace its rows, or --changed-files append to keep them too.",
      });
    this.readsOn ||= same !== undefined;
    const earlier = same ?? own;
    const row = earlier ?? ({ id: ++this.lastId, path } as LoadedFile);
    const formerName = isPipe && !hasKey ? undefined : earlier?.name;
    Object.assign(row, {
      name,
      size,
      digest: "",
      sequence: ++this.sequence,
      loadedAt: "",
      records: 0,
      deletions: 0,
      isOutdated: 0,
    });
    this.move(row, path, stamp);
    this.chosen.set(row, candidate);
    this.choice.read.push({ candidate, row, formerName, isReadAgain: same !== undefined });
    return true;
  }

  private move(row: LoadedFile, path: string, stamp: string): LoadedFile {
    this.byPath.delete(row.path);
    this.byName.get(stepsOf(row.path)[0])?.delete(row);
    this.index(Object.assign(row, { path, stamp }));
    return row;
  }

  private async hasContentOf(candidate: Candidate, row: LoadedFile): Promise<boolean> {
    if (candidate.size !== row.size) return false;
    if (candidate.stamp !== "" && candidate.stamp === row.stamp && candidate.path === row.path) return true;
    const digest = await candidate.digest();
    return digest !== "" && digest === (await (this.chosen.get(row)?.digest() ?? row.digest));
  }

  /** The row of a file that has been loaded from another path. */
  private async originOf(candidate: Candidate): Promise<LoadedFile | undefined> {
    const renamed = this.byIdentity.get(identityOf(candidate.stamp) ?? "none");
    if (
      renamed &&
      renamed.stamp !== candidate.stamp &&
      identityOf(renamed.stamp) === identityOf(candidate.stamp) &&
      !existsSync(renamed.path)
    )
      return renamed;
    const steps = stepsOf(candidate.path);
    const namesakes = [...(this.byName.get(steps[0]) ?? [])];
    const sharedSteps = ({ path }: LoadedFile): number => stepsOf(path).findIndex((step, i) => step !== steps[i]);
    // With a key, the order of loading matters, and only the last load of a name counts. Of several, the one in like folders does.
    const nearest = (a: LoadedFile, b: LoadedFile): LoadedFile =>
      (sharedSteps(a) - sharedSteps(b) || a.sequence - b.sequence) > 0 ? a : b;
    const alike = namesakes.filter(({ size }) => size === candidate.size);
    if (alike.length === 0) return undefined;
    for (const row of this.options.hasKey ? [namesakes.reduce(nearest)] : alike)
      if (await this.hasContentOf(candidate, row)) return row;
    return undefined;
  }
}

function pathOfInput({ name, size }: Storage): string {
  return URL_NAME.test(name) || (size === null && name.startsWith("<")) ? name : resolve(name);
}
