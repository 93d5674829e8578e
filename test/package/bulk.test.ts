import { expect, test } from "vitest";
import { handOver, isLent, Lease, owned, release } from "../../src/package/bulk";

const LARGE = 1 << 18;
const filled = (lease, byte, size = LARGE) => lease.transfer(lease.bytes.subarray(0, size).fill(byte));
const holds = (bytes, byte) => Buffer.alloc(LARGE, byte).equals(bytes);

test("leases that overlap in time never share memory, even when the shared blocks run out", () => {
  const leases = Array.from({ length: 11 }, () => new Lease());
  for (const [i, lease] of leases.entries()) lease.bytes.fill(i, 0, LARGE);
  const copy = handOver(Buffer.alloc(LARGE, 99));
  const results = leases.map((lease) => lease.transfer(lease.bytes.subarray(0, LARGE)));
  expect(results.map((bytes, i) => holds(bytes, i))).toEqual(Array(11).fill(true));
  expect([isLent(results[0]), isLent(results[10]), holds(copy, 99)]).toEqual([true, false, true]);
  for (const bytes of results) release(bytes);
});

test("a lease cannot be used after its transfer, and a small result frees the block at once", () => {
  const lease = new Lease();
  const { buffer } = lease.bytes;
  const small = filled(lease, 7, 3);
  expect(() => lease.bytes).toThrow("after it had ended");
  const next = filled(new Lease(), 8);
  expect(next.buffer === buffer).toBe(true);
  expect([...small]).toEqual([7, 7, 7]);
  release(next);
});

test("released bytes are overwritten, but a copy from `owned` is not", () => {
  const bytes = filled(new Lease(), 1);
  const kept = owned(bytes);
  release(bytes);
  expect([holds(bytes, 0xfe), holds(kept, 1)]).toEqual([true, true]);
});

test("a second release fails, and does not harm the block's next owner", () => {
  const first = filled(new Lease(), 1);
  release(first);
  expect(() => release(first)).toThrow("released twice");
  const second = filled(new Lease(), 2);
  expect(second.buffer === first.buffer).toBe(true);
  expect(() => release(first)).toThrow("released twice");
  expect(holds(second, 2)).toBe(true);
  release(structuredClone(second));
});
