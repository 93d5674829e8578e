// The declarations that an element may have, as far as a worker can tell without seeing the siblings before it.
//
// Nearly always there is one. But in (a, xs:any*) an <a> may be the declared one or match the wildcard, and two leaves with
// one name may differ in `nillable` or `fixed`. The worker then validates the element in each context, and the coordinator,
// which knows the leaf that took it, keeps the faults that were found in that context.

import type { Element } from "../xml/model/nodes.js";
import type { Content, Declarations, Place } from "./declarations.js";
import { expandedName, XSI } from "./schema-tree.js";

/** One possible declaration of an element, together with those of its ancestors. */
export interface Context {
  parent: Context | undefined;
  /** The leaf of the parent's content model that matches the element, or `null` for the root. */
  place: Place | null;
  /** The ids of the declarations from the root down. See `keyBelow`. */
  key: string;
  /** What the element may contain. It is `undefined` for a record, and for an element whose content is not checked. */
  content: Content | undefined;
}

export function nameOf({ namespaceUri, qname }: Element): string {
  return expandedName(namespaceUri, qname.local);
}

/** The value of `xsi:type`, as an expanded name, and whether `xsi:nil` is true. */
export function hintsOf({ hints, scope }: Element): { type: string | undefined; isNil: boolean } {
  const hint = (local: string): string | undefined =>
    hints.find(({ qname }) => qname.local === local && scope.lookup(qname.prefix) === XSI)?.value.trim();
  const [local, prefix = ""] = hint("type")?.split(":").reverse() ?? [];
  return {
    type: local && expandedName(scope.lookup(prefix) ?? "", local),
    isNil: /^(true|1)$/.test(hint("nil") ?? ""),
  };
}

/** The key of a child's context, from that of its parent. */
export function keyBelow(key: string, place: Place, name: string): string {
  return `${key}/${place.idOf(name)}`;
}

/** Finds and caches the contexts of the elements in one range of the input. */
export class Contexts {
  /** For the contexts of a parent, those of its children, by name and `xsi:type`. */
  private readonly known = new Map<readonly Context[] | undefined, Map<string, readonly Context[]>>();
  private readonly ofParents = new Map<Element, readonly Context[]>();

  constructor(
    private readonly declarations: Declarations,
    private readonly recordDepth: number,
  ) {}

  /** The possible contexts, declarations before wildcards. There is none if the parent is unchecked or forbids it. */
  of(element: Element): readonly Context[] {
    const parents = element.depth > 1 ? this.ofParent(element.parent as Element) : undefined;
    const isRecord = element.depth === this.recordDepth;
    const [name, type] = [nameOf(element), isRecord ? undefined : hintsOf(element).type];
    const known = this.known.get(parents) ?? new Map<string, readonly Context[]>();
    const label = type === undefined ? name : `${name} ${type}`;
    let contexts = known.get(label);
    if (!contexts) {
      const contextAt = (parent: Context | undefined, place: Place | null): Context => ({
        parent,
        place,
        key: parent && place ? keyBelow(parent.key, place, name) : "",
        content: isRecord ? undefined : this.declarations.contentOf(place, name, type),
      });
      contexts = parents?.flatMap((parent) => {
        const places = parent.content?.places.filter((place) => place.matches(name)) ?? [];
        const ids = places.map((place) => place.idOf(name));
        return places.filter((_, i) => ids.indexOf(ids[i]) === i).map((place) => contextAt(parent, place));
      }) ?? [contextAt(undefined, null)];
      this.known.set(parents, known.set(label, contexts));
    }
    return contexts;
  }

  ofParent(element: Element): readonly Context[] {
    if (!this.ofParents.has(element)) this.ofParents.set(element, this.of(element));
    return this.ofParents.get(element) as readonly Context[];
  }
}
