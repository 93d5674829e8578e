import type { SluiceError } from "../../errors/errors.js";
import type { Charset } from "./characters.js";

/** The text of an external DTD or parameter entity, or why there is none. */
export type External = { text: string; location: string } | { missing: string };

/** One input as a reader sees it: bytes in UTF-8 or a single-byte encoding, readable at any offset. */
export interface Source {
  readonly name: string;
  /** Its number among the inputs of the run. */
  readonly ordinal: number;
  /** Stands for the places that its DTDs are read from. */
  readonly dtdScope: string;
  /** Differs from run to run, since a DTD may have changed between two. */
  readonly run: number;
  /** The user named a DTD, which then applies to every document. */
  readonly hasOwnDtd: boolean;
  /** The offset of its first byte. It is 0, except for inputs that are read one after another as a single stretch. */
  readonly start: number;
  /** Where the bytes at hand end. */
  readonly end: number;
  /** Whether that is the end of the input. A pipe is handed over a stretch at a time. */
  readonly complete: boolean;
  /** The input ended early, and what was not complete of it has been left out. That may be all of it. */
  readonly isCut: boolean;
  /** The offset in the input itself, where the bytes have been mended or cut. */
  original(offset: number): number;
  /** Fills `target` from `offset`, which the caller keeps within `end`. */
  read(target: Buffer, offset: number): void;
  /** The encoding of a document that declares `label`. Throws if the bytes contradict it. */
  charset(label: string | null): Charset;
  /** The error for the first byte of `rest`, which does not decode. */
  undecodable(rest: Buffer, offset: number, charset: Charset): SluiceError;
  /** The external DTD for a document that names `systemId`, if it has one. */
  externalDtd(systemId: string | null): External | null;
  /** An external parameter entity. `base` is the location of the text that declares it. */
  externalEntity(systemId: string, base: string | null): External;
}

/** The reader needs more bytes than were handed over, and cannot stop where it is. */
export class NeedsMoreInput extends Error {}
