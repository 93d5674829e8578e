/** Reads the content of a root element from the window into an EventBuilder. The scanner is one, saxes the other. */
export interface ContentReader {
  /** Takes up the elements that the builder has open. `within` is as in Context. */
  resume(within: number): void;
  /**
   * Reads until the root element has ended ("closed"), until the first start tag at or past `stop` whose parent is
   * no deeper than `floor()` and which is `safe()` ("stopped"), or until the window can be filled no more ("dry").
   * Asking `safe` may fill the window.
   */
  read(stop: number, floor: () => number, safe: () => boolean): "closed" | "stopped" | "dry";
  /** Brings the builder up to date, so that it has every open element. */
  settle(): void;
  /** After "dry": what the reader is inside of, or `null` if another reader could not take over here. */
  interruptible(): number | null;
}

/** The scanner has met something that only saxes reads. The chunk is read again. */
export class NeedsSaxes extends Error {}

/** A prefix has turned out to need the host's attention at each use. The chunk is read again. */
export class NeedsRescan extends Error {}

export type Engine = "scanner" | "saxes";

/** Calls `read` until the engine gets through. `choice` keeps which one that is. */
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
