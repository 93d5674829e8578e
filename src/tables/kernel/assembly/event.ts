// The two events of a log that have a second word. ../../../xml/log/layout.ts describes the whole format.

/** A LOG_ATTRIBUTE event. The value follows it. */
@unmanaged
export class AttributeEvent {
  header!: u32;
  length!: u32;
}

export const ATTRIBUTE_HEADER = offsetof<AttributeEvent>() as u32;

/** The length of the value of the attribute event at this address. */
export function attributeLength(at: u32): u32 {
  return changetype<AttributeEvent>(at).length;
}

/** A LOG_NAMES event, which stands before each of the logs that the host has joined. */
@unmanaged
export class NamesEvent {
  header!: u32;
  /** The address of the log's NameTable. The shredder fills it in when it gets here. */
  table!: u32;
}

export const NAMES_EVENT = offsetof<NamesEvent>() as u32;
