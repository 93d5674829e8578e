import {
  BAD_NAME,
  NAME_BYTES,
  NAME_CACHE,
  NAME_CACHE_BITS,
  NAME_CACHE_PROBES,
  NAME_LENGTH,
  NAME_UNUSED,
} from "../layout";
import { equal, fail, SEMICOLON, SLASH, SPACE, splat } from "./bytes";
import { intern } from "./host";

const MIX: u64 = 0x9e3779b97f4a7c15;

/**
 * The bytes up to white space or one of `/;<=>?`. They need no further check here: the host checks each distinct
 * name once, and afterwards finding it in the cache is the proof.
 */
export function measureName(from: u32): u32 {
  let at = from;
  while (true) {
    const bytes = v128.load(at);
    const punctuation = i8x16.le_u(i8x16.sub(bytes, splat(SEMICOLON)), splat(4));
    const space = i8x16.le_u(bytes, splat(SPACE));
    const bits = i8x16.bitmask(v128.or(v128.or(punctuation, space), equal(bytes, SLASH)));
    if (bits) return at - from + ctz(bits);
    at += 16;
  }
}

/** Whether the `length` bytes at `at` are those of `name`. It stops at the first difference, so it reads little past the input. */
export function spells(at: u32, name: u32, length: u32): bool {
  const same = i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(name, NAME_BYTES)));
  if ((same | load<u32>(name, NAME_UNUSED)) !== 0xffff) return false;
  if (length <= 16) return true;
  let done: u32 = 16;
  while (true) {
    const more: u32 = ctz(~i8x16.bitmask(i8x16.eq(v128.load(at + done), v128.load(name + done, NAME_BYTES))));
    done += more;
    if (done >= length) return true;
    if (more < 16) return false;
  }
}

export function findName(at: u32, length: u32): u32 {
  const head = load<u64>(at) << select<u64>(64 - (length << 3), 0, length < 8);
  const tail = select<u64>(rotl<u64>(load<u64>(at + length - 8), 27) + length, 0, length > 8);
  const slot = NAME_CACHE + ((((head ^ tail) * MIX) >> (64 - NAME_CACHE_BITS)) as u32) * 4;
  const name = load<u32>(slot);
  // An empty slot points at zeros, which spell nothing.
  if (load<u32>(name, NAME_LENGTH) === length) if (inline.always(spells(at, name, length))) return name;
  return probe(at, length, slot);
}

function probe(at: u32, length: u32, home: u32): u32 {
  if (length === 0) fail(BAD_NAME, at, at);
  let slot = home;
  for (let i = 1; i < NAME_CACHE_PROBES && load<u32>(slot); i++) {
    slot += 4;
    const name = load<u32>(slot);
    if (load<u32>(name, NAME_LENGTH) === length && spells(at, name, length)) return name;
  }
  const name = intern(at, length);
  store<u32>(slot, name);
  return name;
}
