// The projection that readers follow: the paths that a plan touches, by local name alone.
import type { Projected, Projection } from "../xml/projection.js";
import { Automaton, type PatternStep, type State } from "./automaton.js";
import type { Symbols } from "./environment.js";

/** No name may be added to `symbols` afterwards. */
export function project(wants: readonly (readonly PatternStep[])[], symbols: Symbols): Projection {
  const distinct = new Map<string, PatternStep[]>();
  for (const want of wants) {
    // Any other child divides two text nodes, so to want text is to want them all.
    const steps = want.map(({ kind, local }): PatternStep => ({ kind: kind === "text" ? "node" : kind, local }));
    distinct.set(JSON.stringify(steps), steps);
  }
  const automaton = new Automaton(
    [...distinct.values()].map((steps) => ({ steps, payload: null })),
    symbols,
  );
  const known = new Map<State<null>, Projected>();

  function projected(state: State<null>): Projected {
    let found = known.get(state);
    if (found === undefined) {
      const attributes = new Uint8Array(symbols.size);
      for (const { symbol } of state.attributeEnds) attributes.fill(1, symbol, symbol === 0 ? undefined : symbol + 1);
      const text = state.childEnds.some(({ step }) => step.kind === "node");
      found = {
        element: text || state.accepts.length > 0 || state.attributeEnds.length > 0,
        text,
        asides: state.childEnds.length > 0,
        attributes,
        child: (symbol) => projected(automaton.child(state, symbol)),
      };
      known.set(state, found);
    }
    return found;
  }

  return { start: projected(automaton.start), symbols: symbols.size, symbolOf: (name) => symbols.of(name) };
}
