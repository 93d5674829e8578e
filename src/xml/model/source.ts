import type { SluiceError } from "../../errors/errors.js";
import type { Charset } from "./characters.js";

/** The text of an external DTD or parameter entity, or why there is none. */
export type External = { text: string; location: string } | { missing: string };

/**
 * The bytes of one input as a Reader sees them: UTF-8 or a single-byte encoding, readable synchronously at any offset.
 * A worker makes a Source for each task and passes it to `Reader.seek`. The reader calls `read` to fill its window, and
 * may read a range more than once. It calls `charset` and the DTD methods when it meets a prolog or resumes after one.
 * Any method may throw a SluiceError, which ends the read. If a token runs past `end` and the source is not `complete`,
 * the reader throws NeedsMoreInput, and the coordinator sends the task again with more bytes.
 */
export interface Source {
  readonly name: string;
  /** The input's number among the inputs of the run. */
  readonly ordinal: number;
  /** Identifies the folders that DTDs are read from. Sources with equal values share cached DTDs. */
  readonly dtdScope: string;
  /** Identifies the run. Cached DTDs are dropped when it changes, because the files may have changed too. */
  readonly run: number;
  /** The user named a DTD, which then applies to every document. */
  readonly hasOwnDtd: boolean;
  /** The offset of the first byte. It is 0, except in a bundle, whose inputs are numbered as if concatenated. */
  readonly start: number;
  /** The end of the bytes that may be read. */
  readonly end: number;
  /** Whether `end` is the end of the input. A task gets only a part of a pipe or a remote file. */
  readonly complete: boolean;
  /** --allow-truncated has removed the incomplete end of the input, which may have been all of it. */
  readonly isCut: boolean;
  /** Converts an offset of this source, whose bytes may be repaired or cut, to an offset of the original input. */
  original(offset: number): number;
  /** Fills `target` with the bytes from `offset` on. The caller must not read past `end`. */
  read(target: Buffer, offset: number): void;
  /** The encoding of a document that declares `label`. Throws if the bytes contradict it. */
  charset(label: string | null): Charset;
  /** Returns the error for the first byte of `rest`, which is not valid in the charset. */
  undecodable(rest: Buffer, offset: number, charset: Charset): SluiceError;
  /** Returns the external subset for a document that names `systemId`, or `null` if there is none to read. */
  externalDtd(systemId: string | null): External | null;
  /** An external parameter entity. `base` is the location of the text that declares it. */
  externalEntity(systemId: string, base: string | null): External;
}

/** The reader needs more bytes than were handed over, and cannot stop where it is. */
export class NeedsMoreInput extends Error {}
