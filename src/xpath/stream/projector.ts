// The projection that readers follow: the paths that a plan touches, by local name alone.
import type { Projected, Projection, Tallies, Tally } from "../../xml/model/projection.js";
import type { Symbols } from "../eval/environment.js";
import { Automaton, GAP, type Pattern, type PatternStep, type State } from "./automaton.js";

/** The paths of a consumer that only counts, sums or compares its nodes, in any order. */
export interface Tallied {
  consumer: number;
  numeric: boolean;
  paths: readonly (readonly PatternStep[])[];
}

/** Who wants a node: a consumer that can take a tally, the content of its nodes, or anyone else. */
type Wanter = Tallied | "content" | null;

/** No name may be added to `symbols` afterwards. */
export function project(
  wants: readonly (readonly PatternStep[])[],
  tallied: readonly Tallied[],
  symbols: Symbols,
): Projection {
  const distinct = new Map<string, Pattern<Wanter>>();
  for (const want of wants) {
    // Any other child divides two text nodes, so to want text is to want them all.
    const steps = want.map(({ kind, local }): PatternStep => ({ kind: kind === "text" ? "node" : kind, local }));
    distinct.set(JSON.stringify(steps), { steps, payload: null });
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

  function projected(state: State<Wanter>): Projected {
    let found = known.get(state);
    if (found === undefined) {
      const attributes = state.attributeEnds.length > 0 ? new Uint8Array(symbols.size) : noAttributes;
      for (const { symbol } of state.attributeEnds) attributes.fill(1, symbol, symbol === 0 ? undefined : symbol + 1);
      const text = state.childEnds.some(({ step }) => step.kind === "node");
      found = {
        element: text || state.accepts.length > 0 || state.attributeEnds.length > 0,
        text,
        asides: state.childEnds.length > 0,
        attributes,
        tallies: tallied.length > 0 ? talliesOf(state, attributes) : null,
        child: (symbol) => projected(automaton.child(state, symbol)),
      };
      known.set(state, found);
    }
    return found;
  }

  return { start: projected(automaton.start), symbols: symbols.size, symbolOf: (name) => symbols.of(name) };
}

function tallyOf(wanters: readonly Wanter[]): Tally | null {
  const tallied = [...new Set(wanters)].filter((wanter) => wanter !== null && wanter !== "content");
  if (tallied.length === 0 || wanters.includes(null) || wanters.includes("content")) return null;
  return { consumers: tallied.map(({ consumer }) => consumer), numeric: tallied.some(({ numeric }) => numeric) };
}

function talliesOf({ accepts, attributeEnds, childEnds }: State<Wanter>, wanted: Uint8Array): Tallies | null {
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
