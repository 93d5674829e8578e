// The kinds of storage whose bytes a worker can read by itself.
import { confineUrl } from "../remote/urls.js";
import { FILES } from "./file.js";
import type { Address, AddressKind, AllowedPlaces, Ranges } from "./storage.js";

const URLS: AddressKind = {
  fetch: async (...request) => (await import("../remote/download.js")).fetchInto(...request),
  confine: confineUrl,
};

const KINDS: Record<string, AddressKind> = { file: FILES, url: URLS };

/** Whether the bytes at an address need `fetchAddress`, because they cannot be read synchronously. */
export function isRemote(address: Address): boolean {
  return KINDS[address.kind].open === undefined;
}

export function openAddress(name: string, address: Address): Ranges {
  return KINDS[address.kind].open?.(name, address) as Ranges;
}

export async function fetchAddress(name: string, address: Address, target: Buffer, offset: number): Promise<void> {
  await KINDS[address.kind].fetch?.(name, address, target, offset);
}

/** See `AddressKind.confine`. The address comes from another machine, so its kind may be unknown. */
export function confineAddress(address: Address, allowed: AllowedPlaces): Address | undefined {
  return Object.hasOwn(KINDS, address.kind) ? KINDS[address.kind].confine(address, allowed) : undefined;
}
