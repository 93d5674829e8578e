// A file that is written under a hidden name, and gets its own only when the whole run has succeeded.

import { existsSync } from "node:fs";
import { type FileHandle, open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { crc32 } from "node:zlib";
import { owned } from "../../package/bulk.js";
import { type ByteDestination, outputError, type Resumable, type Written } from "./destination.js";

export interface FileTarget {
  /** The name as the user gave it. */
  name: string;
  path: string;
  hidden: string;
  /** The permissions of the file that it replaces, if there is one. */
  mode: number | undefined;
}

const SYNC_STEP = 16 << 20;

/** Gives a hidden file, which has been synced, its name. */
export async function publish({ hidden, path }: FileTarget): Promise<void> {
  await rename(hidden, path);
  // Not every system can sync a folder.
  const folder = await open(dirname(path), "r").catch(ignore);
  await folder?.sync().catch(ignore);
  await folder?.close();
}

export class StagedFile implements ByteDestination {
  readonly keepsNothing = true;
  readonly resumable: Resumable | undefined;
  private file!: FileHandle;
  private size = 0;
  private checksum = 0;
  private replaying = false;
  private synced = 0;
  /** It stays if it has failed, since the system reports a lost write only once. */
  private syncing: Promise<void> | undefined;
  /** The latest operation on the file. The run goes on while a write is under way. */
  private busy: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly target: FileTarget,
    resumes: boolean,
  ) {
    if (resumes) this.resumable = this.resumption();
  }

  begin(): Promise<void> {
    const { hidden, mode } = this.target;
    return this.next(async () => {
      this.file = await open(hidden, this.resumable && existsSync(hidden) ? "r+" : "wx+");
      if (mode !== undefined) await this.file.chmod(mode);
    });
  }

  async add(pieces: readonly Uint8Array[]): Promise<void> {
    const bytes = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces.map(owned));
    const position = this.size;
    this.size += bytes.length;
    const earlier = this.busy;
    if (this.replaying || bytes.length === 0) return void (await earlier);
    if (this.resumable) this.checksum = crc32(bytes, this.checksum);
    void this.next(async () => {
      for (let done = 0; done < bytes.length; )
        done += (await this.file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
      this.syncAhead();
    });
    await earlier;
  }

  end(): Promise<void> {
    return this.next(async () => {
      await this.file.truncate(this.size);
      // Without this, a power cut could leave an empty file in place of the older one.
      await Promise.all([this.syncing, this.file.sync()]);
      await this.file.close();
    });
  }

  commit(): Promise<void> {
    return this.next(() => publish(this.target));
  }

  async abandon(keep: boolean): Promise<void> {
    await this.busy.catch(ignore);
    await this.file?.close().catch(ignore);
    if (!keep && this.file) await rm(this.target.hidden, { force: true }).catch(ignore);
  }

  /** Does `action` after the operations before it. Once one has failed, all later ones fail with its error. */
  private next(action: () => Promise<unknown>): Promise<void> {
    const done = this.busy.then(action).then(ignore, (error) => {
      throw outputError(this.target.name, error);
    });
    done.catch(ignore);
    this.busy = done;
    return done;
  }

  /** Has the disk catch up while the run goes on, so that little is left to wait for at the end. */
  private syncAhead(): void {
    if (this.syncing || this.size - this.synced < SYNC_STEP) return;
    this.synced = this.size;
    this.syncing = this.file.datasync().then(() => {
      this.syncing = undefined;
    });
    this.syncing.catch(ignore);
  }

  private resumption(): Resumable {
    const file = this;
    return {
      get written(): Written {
        return [file.size, file.checksum];
      },
      async holds([size, checksum]) {
        const bytes = Buffer.allocUnsafe(size - file.size);
        if (bytes.length === 0) return checksum === file.checksum;
        const { bytesRead } = await file.file.read(bytes, 0, bytes.length, file.size);
        return bytesRead === bytes.length && crc32(bytes, file.checksum) === checksum;
      },
      replay([, checksum]) {
        file.replaying = true;
        return () => {
          file.replaying = false;
          file.checksum = checksum;
        };
      },
    };
  }
}

function ignore(): void {}
