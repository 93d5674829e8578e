import { MessageChannel, type MessagePort } from "node:worker_threads";

let closedPort: MessagePort | undefined;

/**
 * Frees bytes that own their buffer now, and not at the next garbage collection. The allocator then hands the same
 * memory out again, where fresh memory would cost a page fault for each 4 KiB. The bytes are empty afterwards.
 */
export function release({ buffer, length }: Uint8Array): void {
  if (length < 1 << 18 || length !== buffer.byteLength) return;
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  closedPort.postMessage(null, [buffer as ArrayBuffer]);
}
