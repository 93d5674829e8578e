// The kinds of storage whose bytes a worker can read by itself.
import { FILES } from "./file.js";
import type { Address, AddressKind, Ranges } from "./storage.js";

const KINDS: Record<string, AddressKind> = { file: FILES };

export function openAddress(name: string, address: Address): Ranges {
  return KINDS[address.kind].open(name, address);
}

/** See AddressKind. The address comes from another machine, so its kind may be unknown. */
export function confineAddress(address: Address, root: string): Address | undefined {
  return Object.hasOwn(KINDS, address.kind) ? KINDS[address.kind].confine(address, root) : undefined;
}
