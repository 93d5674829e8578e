// An entry of a vector. ../layout.ts shows what it holds for each type.
import { ENTRY, ENTRY_LENGTH, ENTRY_OWNER, ENTRY_VALUE } from "../layout";

/** The fields overlap, so they are accessors. */
@unmanaged
export class Entry {
  @inline get owner(): u32 {
    return load<u32>(changetype<u32>(this), ENTRY_OWNER);
  }
  @inline set owner(value: u32) {
    store<u32>(changetype<u32>(this), value, ENTRY_OWNER);
  }

  /** The address of a text or a wide decimal. */
  @inline get start(): u32 {
    return load<u32>(changetype<u32>(this), ENTRY_VALUE);
  }
  @inline set start(value: u32) {
    store<u32>(changetype<u32>(this), value, ENTRY_VALUE);
  }

  @inline get length(): u32 {
    return load<u32>(changetype<u32>(this), ENTRY_LENGTH);
  }
  @inline set length(value: u32) {
    store<u32>(changetype<u32>(this), value, ENTRY_LENGTH);
  }

  /** This covers all that follows the owner, so it can also copy a value of any other type. */
  @inline get integer(): i64 {
    return load<i64>(changetype<u32>(this), ENTRY_VALUE);
  }
  @inline set integer(value: i64) {
    store<i64>(changetype<u32>(this), value, ENTRY_VALUE);
  }

  @inline get double(): f64 {
    return load<f64>(changetype<u32>(this), ENTRY_VALUE);
  }
  @inline set double(value: f64) {
    store<f64>(changetype<u32>(this), value, ENTRY_VALUE);
  }
}

export function entryAt(entries: u32, index: u32): Entry {
  return changetype<Entry>(entries + index * ENTRY);
}
