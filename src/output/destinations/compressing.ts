// Compresses what goes to another destination.

import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { owned } from "../../package/bulk.js";
import { zstdCompressor } from "../zstd.js";
import type { ByteDestination } from "./destination.js";

type Compress = (block: Buffer) => Promise<Uint8Array>;

/** The end of the name of an output that is compressed. */
export const COMPRESSED_NAME = /\.(gz|zst)$/i;

export async function compressorFor(name: string): Promise<Compress | undefined> {
  const suffix = COMPRESSED_NAME.exec(name)?.[1].toLowerCase();
  if (suffix !== "zst") return suffix ? promisify(gzip) : undefined;
  const compress = await zstdCompressor();
  return async (block) => compress(block);
}

const BLOCK_SIZE = 1 << 20;
const BLOCKS_AT_ONCE = 4;

/** Each block of a fixed size becomes a stream of its own: in parallel, and to the same bytes however they arrive. */
export class CompressingDestination implements ByteDestination {
  private waiting: Uint8Array[] = [];
  private size = 0;
  private readonly blocks: Promise<Uint8Array>[] = [];
  private empty = true;

  constructor(
    private readonly target: ByteDestination,
    private readonly compress: Compress,
  ) {}

  begin(): Promise<void> {
    return this.target.begin();
  }

  async add(pieces: readonly Uint8Array[]): Promise<void> {
    for (const piece of pieces) {
      this.waiting.push(owned(piece));
      this.size += piece.length;
    }
    if (this.size < BLOCK_SIZE) return;
    let rest = Buffer.concat(this.waiting);
    for (; rest.length >= BLOCK_SIZE; rest = rest.subarray(BLOCK_SIZE)) this.start(rest.subarray(0, BLOCK_SIZE));
    this.waiting = [rest];
    this.size = rest.length;
    await this.pass(BLOCKS_AT_ONCE);
  }

  async end(): Promise<void> {
    if (this.size > 0 || this.empty) this.start(Buffer.concat(this.waiting));
    this.waiting = [];
    await this.pass(0);
    await this.target.end();
  }

  commit(): Promise<void> {
    return this.target.commit();
  }

  abandon(keep: boolean): Promise<void> {
    return this.target.abandon(keep);
  }

  private start(block: Buffer): void {
    this.empty = false;
    this.blocks.push(this.compress(block));
  }

  /** Passes the oldest blocks on, until only `keep` are left. */
  private async pass(keep: number): Promise<void> {
    while (this.blocks.length > keep) await this.target.add([await (this.blocks.shift() as Promise<Uint8Array>)]);
  }
}
