// The contract of a destination: a file, a stream or a database that a run writes to.
//
// The calls are `begin`, any number of `add`, `end` and `commit`, each once the one before it has resolved. Every
// destination of a run has ended before any commits, so whatever can fail belongs in `end`. If the run fails at any
// point, `abandon` is called instead, perhaps while another call is under way.
import { messageOf, SluiceError } from "../../errors/errors.js";

export interface Destination<Batch> {
  /** Begins, or takes up what an interrupted run with the same checkpoint has left. */
  begin(): Promise<void>;
  /**
   * Resolves when it can take more, and rejects with any error so far. It may keep the batch, but is done with any bytes
   * in it that are lent (see package/bulk.ts) once the next call has resolved.
   */
  add(batch: Batch): Promise<void>;
  /** Resolves once everything has been written. */
  end(): Promise<void>;
  /** Makes the output appear under its name. */
  commit(): Promise<void>;
  /** Leaves whatever had that name as it was. With `keep`, what a later run can take up stays. Never rejects. */
  abandon(keep: boolean): Promise<void>;
  /** It is done with every batch, lent or not, once the next call has resolved. */
  readonly keepsNothing?: boolean;
  /** Present if an interrupted run can take it up. A checkpoint then need not store its batches. */
  readonly resumable?: Resumable;
}

export type ByteDestination = Destination<readonly Uint8Array[]>;

/** How many bytes have been added, and their CRC-32. Checkpoints store it. */
export type Written = [size: number, checksum: number];

export interface Resumable {
  readonly written: Written;
  /** Whether the hidden file of the interrupted run has the bytes from `written` up to `later`. */
  holds(later: Written): Promise<boolean>;
  /** Until the function that this returns is called, `add` writes nothing. After that, `written` is `later`. */
  replay(later: Written): () => void;
}

/** Whoever reads the output has stopped reading, which ends the run but is no failure. */
export class ReaderGone extends Error {}

const ADVICE: Record<string, string> = {
  ENOSPC: "The disk is full. Free some space, or write elsewhere.",
  EDQUOT: "The disk quota is used up.",
  ENOENT: "Its folder does not exist.",
  EACCES: "Check the permissions of the file and of its folder.",
};

export function outputError(name: string, error: unknown): Error {
  const { code = "" } = error as NodeJS.ErrnoException;
  if (code === "EPIPE") return new ReaderGone();
  if (error instanceof SluiceError || error instanceof ReaderGone) return error;
  const cause = messageOf(error).replace(/^\w+: |, \w+( '.*)?$/g, "");
  return new SluiceError("output", `cannot write ${name}: ${cause}`, { hint: ADVICE[code] });
}
