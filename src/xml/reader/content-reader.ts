/**
 * The contract of an engine, which parses the content of a root element from the Window into an EventBuilder. The
 * WebAssembly scanner and the saxes reader implement it, and must agree on what a Handler sees.
 * Only Reader calls an engine. It calls `resume` at a root's start tag or at the start of a chunk inside a root, and
 * then `read`, again after each skipped range. When reading stops inside the root, it calls `settle`. Malformed XML
 * makes `read` throw a SluiceError. After any exception, the engine is unusable until the next `Reader.seek`.
 */
export interface ContentReader {
  /** Prepares to read inside the elements that the builder has open. `within` is `Context.within`. */
  resume(within: number): void;
  /**
   * Parses from the window's position, and returns why it ended:
   * - "closed": the root element has ended.
   * - "stopped": the next token is a start tag at or past `stop`, its parent is no deeper than `floor()`, and `safe()`
   *   is true. Calling `safe` may refill the window.
   * - "dry": the window cannot be refilled, because of a range to skip or the end of the available bytes.
   */
  read(stop: number, floor: () => number, safe: () => boolean): "closed" | "stopped" | "dry";
  /** Reports any open elements that the engine has not yet passed to the builder. */
  settle(): void;
  /** After "dry": returns the `Context.within` at this point, or `null` if a chunk cannot end here. */
  interruptible(): number | null;
}

/** The scanner has met something that only saxes reads. The chunk is read again. */
export class NeedsSaxes extends Error {}

/** --repair has found a new undeclared prefix, whose uses the scanner must report. The chunk is read again. */
export class NeedsRescan extends Error {}

export type Engine = "scanner" | "saxes";

/** Calls `read` again after each NeedsSaxes or NeedsRescan. `choice.engine` records a switch to saxes. */
export function withAnyEngine<T>(choice: { engine: Engine }, read: (engine: Engine) => T): T {
  for (;;) {
    try {
      return read(choice.engine);
    } catch (error) {
      if (error instanceof NeedsSaxes) choice.engine = "saxes";
      else if (!(error instanceof NeedsRescan)) throw error;
    }
  }
}
