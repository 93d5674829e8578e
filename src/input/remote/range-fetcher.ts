// A connection for one large range, which the socket reads straight into the caller's buffer. `node:http` parses only
// the reply's headers. It would allocate memory for every 64 KiB of the body, which costs more than parsing the XML.

import { connect, isIP, type Socket } from "node:net";
import { Duplex } from "node:stream";

/** The buffer that receives a range, and the range's offset in the object. */
export interface RangeTarget {
  bytes: Buffer;
  offset: number;
}

const MAX_HEAD_SIZE = 65536;

export class RangeFetcher extends Duplex {
  /** How many bytes are in the buffer. `undefined` unless the reply is exactly the requested range. */
  received: number | undefined;
  private readonly socket: Socket;
  private readonly scratch = Buffer.allocUnsafe(MAX_HEAD_SIZE);
  /** The part of the reply's headers that has arrived. `undefined` once they are complete. */
  private head: Buffer | undefined = Buffer.alloc(0);
  private onChange = (): void => {};

  constructor(
    { protocol, hostname, port }: URL,
    private readonly into: RangeTarget,
  ) {
    super();
    const host = hostname.replace(/^\[|\]$/g, "");
    const buffer = (): Buffer => (this.isReceiving ? into.bytes.subarray(this.received) : this.scratch);
    const options = { host, onread: { buffer, callback: (size: number) => this.receive(size) } };
    this.socket =
      protocol === "https:"
        ? (require("node:tls") as typeof import("node:tls")).connect({
            ...options,
            port: Number(port || 443),
            servername: isIP(host) ? undefined : host,
          })
        : connect({ ...options, port: Number(port || 80) });
    this.socket.on("error", (error) => this.destroy(error));
    this.socket.on("end", () => (this.received === undefined ? this.push(null) : this.destroy()));
  }

  /** Waits for bytes beyond the first `delivered`, and returns them. The result is empty at the end of the range. */
  async after(delivered: number): Promise<Buffer> {
    while (this.received === delivered && this.isReceiving && !this.destroyed)
      await new Promise<void>((resolve) => (this.onChange = resolve));
    if (this.received === delivered && this.isReceiving) throw this.errored ?? new Error("closed");
    return this.into.bytes.subarray(delivered, this.received);
  }

  override _write(chunk: Buffer, _: BufferEncoding, done: (error?: Error | null) => void): void {
    this.socket.write(chunk, done);
  }

  override _read(): void {
    this.socket.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    this.onChange();
    done(error);
  }

  private get isReceiving(): boolean {
    return this.received !== undefined && this.received < this.into.bytes.length;
  }

  /** Handles `size` new bytes from the socket. Returns false to pause the socket. */
  private receive(size: number): boolean {
    if (this.received !== undefined) {
      if (this.isReceiving) this.received += size;
      this.onChange();
      return true;
    }
    const bytes = Buffer.concat([this.head ?? Buffer.alloc(0), this.scratch.subarray(0, size)]);
    const end = this.head ? bytes.indexOf("\r\n\r\n") : 0;
    this.head = end < 0 && bytes.length < MAX_HEAD_SIZE ? bytes : undefined;
    if (this.head) return true;
    if (end <= 0 || !this.isAsAsked(bytes.toString("latin1", 0, end + 2))) return this.push(bytes);
    this.received = bytes.copy(this.into.bytes, 0, end + 4);
    this.push(bytes.subarray(0, end + 4));
    return true;
  }

  private isAsAsked(head: string): boolean {
    const { bytes, offset } = this.into;
    const lines = head.toLowerCase();
    return (
      /^http\/1\.[01] 206 /.test(lines) &&
      lines.includes(`\ncontent-length: ${bytes.length}\r`) &&
      lines.includes(`\ncontent-range: bytes ${offset}-`) &&
      !lines.includes("\ntransfer-encoding:")
    );
  }
}
