/**
 * What a plan needs of a document, as a deterministic automaton over element names. A reader checks everything but
 * reports only what the projection asks for, together with the ancestors of what it reports.
 */
export interface Projection {
  /** The state of the document node. */
  readonly start: Projected;
  /** One more than the highest symbol. */
  readonly symbols: number;
  symbolOf(localName: string): number;
  /** It is for an event log: the scanner may write that in place of events, and contexts have no attributes. */
  readonly logs?: boolean;
}

/** What is wanted of one element. */
export interface Wanted {
  /** Report this element even if nothing inside it is reported. */
  readonly element: boolean;
  /** Report its text. Its other children are then reported too, since they are what divides text nodes. */
  readonly text: boolean;
  /** Report its comments and processing instructions. */
  readonly asides: boolean;
  /** By symbol: 1 to report the attribute. */
  readonly attributes: Uint8Array;
}

export interface Reported extends Wanted {
  /** What a reader may tally instead of reporting, if anything. */
  readonly tallies: Tallies | null;
}

/** The state of one element. */
export interface Projected extends Reported {
  child(symbol: number): Projected;
  /** Where every attribute is wanted for an event log: by symbol, 1 for those that something else reads too. */
  readonly watchedAttributes?: Uint8Array;
  /** For a scanner that writes an event log: what it still reports, and what it logs. */
  shares(): { reported: Reported; logged: Wanted };
}

/** Nodes that are only counted, summed or compared. A reader may take any of them itself, but for the first number. */
export interface Tally {
  readonly consumers: readonly number[];
  /** Their values matter too. */
  readonly numeric: boolean;
}

export interface Tallies {
  readonly element: Tally | null;
  /** By symbol. */
  readonly attributes: readonly (Tally | null)[];
  /** Something else wants the element reported. */
  readonly reported: boolean;
}

export interface Total {
  tally: Tally;
  count: number;
  /** For the numbers with `scale` digits after the point, as integers. */
  numbers: { scale: number; sum: bigint; least: bigint; most: bigint }[];
}

const EVERYTHING: Projected = {
  element: true,
  text: true,
  asides: false,
  attributes: Uint8Array.of(1),
  tallies: null,
  child: () => EVERYTHING,
  shares: () => ({
    reported: { element: false, text: false, asides: false, attributes: Uint8Array.of(0), tallies: null },
    logged: EVERYTHING,
  }),
};

export const LOGGED: Projection = { start: EVERYTHING, symbols: 1, symbolOf: () => 0, logs: true };
