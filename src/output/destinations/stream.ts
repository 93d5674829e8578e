// Where bytes go.
import type { Writable } from "node:stream";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { messageOf, SluiceError } from "../../errors/errors.js";

export interface Sink {
  /** May keep `bytes`. */
  write(bytes: Uint8Array): void;
  /** Resolves when the sink can take more, and rejects with any error so far. */
  drain(): Promise<void>;
  /** Resolves when everything has been written. */
  end(): Promise<void>;
}

/** Whoever reads the output has stopped reading, which ends the run but is no failure. */
export class ReaderGone extends Error {}

const ADVICE: Record<string, string> = {
  ENOSPC: "The disk is full. Free some space, or write elsewhere.",
  EDQUOT: "The disk quota is used up.",
  ENOENT: "Its folder does not exist.",
  EACCES: "Check the permissions of the file and of its folder.",
};

export function outputError(name: string, error: unknown): Error {
  const { code = "" } = error as NodeJS.ErrnoException;
  if (code === "EPIPE") return new ReaderGone();
  if (error instanceof SluiceError || error instanceof ReaderGone) return error;
  const cause = messageOf(error).replace(/^\w+: |, \w+( '.*)?$/g, "");
  return new SluiceError("output", `cannot write ${name}: ${cause}`, { hint: ADVICE[code] });
}

export class StreamSink implements Sink {
  private last: Promise<void> = Promise.resolve();
  private error: unknown;
  private readonly onError = (error: unknown): void => {
    this.error ??= error;
  };

  constructor(
    private readonly stream: Writable,
    private readonly name: string,
    private readonly owned = false,
  ) {
    stream.on("error", this.onError);
  }

  write(bytes: Uint8Array): void {
    this.last = new Promise((resolve) => {
      this.stream.write(bytes, (error) => resolve(error ? this.onError(error) : undefined));
    });
  }

  async drain(): Promise<void> {
    await this.last;
    if (this.error) throw outputError(this.name, this.error);
  }

  async end(): Promise<void> {
    await this.drain();
    if (this.owned) this.stream.end();
    else this.stream.off("error", this.onError);
  }
}

const MEMBER_SIZE = 1 << 20;
const MEMBERS_AT_ONCE = 4;

/** Compresses blocks of a fixed size as gzip members: in parallel, and to the same bytes however they arrive. */
export class GzipSink implements Sink {
  private waiting: Uint8Array[] = [];
  private size = 0;
  private readonly members: Promise<Buffer>[] = [];
  private empty = true;

  constructor(private readonly target: Sink) {}

  write(bytes: Uint8Array): void {
    this.waiting.push(bytes);
    this.size += bytes.length;
    if (this.size < MEMBER_SIZE) return;
    let all = Buffer.concat(this.waiting);
    for (; all.length >= MEMBER_SIZE; all = all.subarray(MEMBER_SIZE)) this.compress(all.subarray(0, MEMBER_SIZE));
    this.waiting = [all];
    this.size = all.length;
  }

  async drain(keep: number = MEMBERS_AT_ONCE): Promise<void> {
    while (this.members.length > keep) this.target.write(await (this.members.shift() as Promise<Buffer>));
    await this.target.drain();
  }

  async end(): Promise<void> {
    if (this.size > 0 || this.empty) this.compress(Buffer.concat(this.waiting));
    await this.drain(0);
    await this.target.end();
  }

  private compress(block: Buffer): void {
    this.empty = false;
    this.members.push(promisify(gzip)(block));
  }
}
