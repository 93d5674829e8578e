// The projection that readers follow: the paths that a plan touches, by local name alone.
import type { Projected, Projection, Reported, Tallies, Tally } from "../../xml/model/projection.js";
import type { Symbols } from "../eval/environment.js";
import { Automaton, GAP, type Pattern, type PatternStep, type State } from "./automaton.js";

/** The paths of a consumer that only counts, sums or compares its nodes, in any order. */
export interface Tallied {
  consumer: number;
  numeric: boolean;
  paths: readonly (readonly PatternStep[])[];
}

/** Who wants a node: a consumer that takes a tally, the content of an element that is summed, a row program, or anyone else. */
type Wanter = Tallied | "content" | "program" | null;

type Wants = readonly (readonly PatternStep[])[];

/** `wants` is what JavaScript reads, and `logged` is what row programs read. No name may be added to `symbols` afterwards. */
export function project(wants: Wants, logged: Wants, tallied: readonly Tallied[], symbols: Symbols): Projection {
  const distinct = new Map<string, Pattern<Wanter>>();
  for (const [payload, paths] of [
    [null, wants],
    ["program", logged],
  ] as const) {
    for (const want of paths) {
      // Any other child divides two text nodes, so a path that wants text needs all the children.
      const steps = want.map(({ kind, local }): PatternStep => ({ kind: kind === "text" ? "node" : kind, local }));
      distinct.set(JSON.stringify([steps, payload]), { steps, payload });
    }
  }
  const patterns = [...distinct.values()];
  for (const payload of tallied) {
    for (const steps of payload.paths) {
      patterns.push({ steps, payload });
      if (payload.numeric && steps.at(-1)?.kind === "element")
        patterns.push({ steps: [...steps, GAP, { kind: "node", local: null }], payload: "content" });
    }
  }
  const automaton = new Automaton(patterns, symbols);
  const known = new Map<State<Wanter>, Projected>();

  const noAttributes = new Uint8Array(symbols.size);

  function reportedOf(ends: Ends): Reported {
    const attributes = ends.attributeEnds.length > 0 ? new Uint8Array(symbols.size) : noAttributes;
    for (const { symbol } of ends.attributeEnds) attributes.fill(1, symbol, symbol === 0 ? undefined : symbol + 1);
    const text = ends.childEnds.some(({ step }) => step.kind === "node");
    return {
      element: text || ends.accepts.length > 0 || ends.attributeEnds.length > 0,
      text,
      asides: ends.childEnds.length > 0,
      attributes,
      tallies: tallied.length > 0 ? talliesOf(ends, attributes) : null,
    };
  }

  function sharesOf(state: State<Wanter>, whole: Reported): ReturnType<Projected["shares"]> {
    const own = reportedOf(only(state, (wanter) => wanter === "program"));
    const others = only(state, (wanter) => wanter !== "program");
    // The scanner skips the text of an element that it tallies, so an element whose text is logged must not be tallied.
    if (own.text && others.accepts.length > 0) others.accepts = [...others.accepts, null];
    // The log stands in for the attributes of an open element at a cut, so it has all of them or none.
    const attributes = own.attributes === noAttributes ? noAttributes : whole.attributes;
    return { reported: reportedOf(others), logged: { ...own, attributes } };
  }

  function projected(state: State<Wanter>): Projected {
    let found = known.get(state);
    if (found === undefined) {
      const whole = reportedOf(state);
      const { element, text, asides, attributes, tallies } = whole;
      const child = (symbol: number): Projected => projected(automaton.child(state, symbol));
      found = { element, text, asides, attributes, tallies, child, shares: () => sharesOf(state, whole) };
      known.set(state, found);
    }
    return found;
  }

  return { start: projected(automaton.start), symbols: symbols.size, symbolOf: (name) => symbols.of(name) };
}

/** A projection for a plan that also wants every element, attribute and text in an event log. It must have no tallies. */
export function withEverythingLogged(projection: Projection): Projection {
  const attributes = new Uint8Array(projection.symbols).fill(1);
  const logged = { element: true, text: true, asides: false, attributes };
  const known = new Map<Projected, Projected>();

  function widened(state: Projected): Projected {
    let found = known.get(state);
    if (found === undefined) {
      found = {
        ...logged,
        asides: state.asides,
        tallies: null,
        watchedAttributes: state.attributes,
        child: (symbol) => widened(state.child(symbol)),
        shares: () => ({ reported: state.shares().reported, logged }),
      };
      known.set(state, found);
    }
    return found;
  }

  return { ...projection, start: widened(projection.start) };
}

type Ends = { -readonly [Key in "accepts" | "attributeEnds" | "childEnds"]: State<Wanter>[Key] };

function only({ accepts, attributeEnds, childEnds }: Ends, counts: (wanter: Wanter) => boolean): Ends {
  return {
    accepts: accepts.filter(counts),
    attributeEnds: attributeEnds.filter(({ payload }) => counts(payload)),
    childEnds: childEnds.filter(({ payload }) => counts(payload)),
  };
}

function tallyOf(wanters: readonly Wanter[]): Tally | null {
  const tallied = [...new Set(wanters)];
  if (tallied.length === 0 || !tallied.every((wanter) => wanter !== null && typeof wanter === "object")) return null;
  return { consumers: tallied.map(({ consumer }) => consumer), numeric: tallied.some(({ numeric }) => numeric) };
}

function talliesOf({ accepts, attributeEnds, childEnds }: Ends, wanted: Uint8Array): Tallies | null {
  const element = tallyOf(accepts);
  const attributes = Array.from(wanted, (_, symbol) =>
    tallyOf(attributeEnds.flatMap((end) => (end.symbol === 0 || end.symbol === symbol ? [end.payload] : []))),
  );
  const reported =
    (accepts.length > 0 && element === null) ||
    attributes.some((tally, symbol) => tally === null && wanted[symbol] === 1) ||
    childEnds.some(({ step, payload }) => step.kind === "node" && payload !== "content");
  return element || attributes.some(Boolean) ? { element, attributes, reported } : null;
}
