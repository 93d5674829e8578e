/**
 * What a plan needs of a document, as a deterministic automaton over the local names of elements. A symbol is the number of
 * a local name, and 0 stands for every name that the plan does not mention.
 *
 * A reader begins at `start`, and calls `child` on the parent's state to get the state of each element. It may cache the
 * answers, and no call throws. The reader checks every node, and must report the wanted nodes and their ancestors. It may
 * report more, so a handler cannot rely on a node being left out.
 */
export interface Projection {
  /** The state of the document node. */
  readonly start: Projected;
  /** One more than the highest symbol. */
  readonly symbols: number;
  symbolOf(localName: string): number;
  /** Set if the only consumer takes an event log of everything. The open elements in a context then have no attributes. */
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

export interface Projected extends Reported {
  child(symbol: number): Projected;
  /** Present if all attributes are logged. By symbol, it has 1 for each attribute that a consumer of paths reads too. */
  readonly watchedAttributes?: Uint8Array;
  /** Divides the wanted nodes, for a scanner that writes an event log, into those that it reports and those that it logs. */
  shares(): { reported: Reported; logged: Wanted };
}

/**
 * Nodes that are only counted, summed or compared. A reader may add them to a Total instead of reporting them. It must
 * report the first number, since a consumer may need the place of that one.
 */
export interface Tally {
  readonly consumers: readonly number[];
  /** The values of the nodes are needed, and not only their count. */
  readonly numeric: boolean;
}

export interface Tallies {
  readonly element: Tally | null;
  /** By symbol. */
  readonly attributes: readonly (Tally | null)[];
  /** Another consumer needs the element, so it must be reported in spite of the tally. */
  readonly reported: boolean;
}

export interface Total {
  tally: Tally;
  count: number;
  /** The numbers, grouped by their digits after the point and scaled to integers: 1.25 is 125 with the scale 2. */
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
