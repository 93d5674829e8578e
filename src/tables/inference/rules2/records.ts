// Finds the records under rules 2, from names and shapes. How often an element occurs decides as little as possible, so that a
// page with one record gives the same tables as a page with ten.
//
// The search descends from each root for as long as it meets containers: lists, envelopes and wrappers. The first element
// on the way down that is no container is a record. In
//
//   <response><header>...</header><orders><order id="1">...</order></orders></response>
//
// `response` is a container by its name, `header` is passed over by its name, `orders` is a list of `order`, and that is the record.

import type { NodeName } from "../../node-name.js";
import { localId } from "../../node-name.js";
import type { PathNode } from "../../statistics/path-statistics.js";
import { isMixed, isRecursive } from "../records.js";
import {
  isCertainRecord,
  isCollective,
  isEntity,
  isEnvelope,
  isGenericRecord,
  isHeader,
  isIdentifier,
  isPlural,
  kindOf,
  qualifierOf,
  wordsOfName,
} from "./words.js";

/** An element with a higher average weight is a container if anything in it repeats, since a row that large is of little use. */
const MAX_RECORD_WEIGHT = 1 << 20;
/** An element without an identifier is a container if it has this many of one child on average. */
const MANY_RECORDS = 100;
/** Text is stray, and does not make an element prose, if the children weigh this many times as much. */
const STRAY_TEXT_RATIO = 20;
/** Differently named siblings of one shape share a table if they have this many names, and some of them repeat. */
const MIN_KINDS = 12;
/** If none of them repeats, they may be the fields of a record, and must have this many. */
const MIN_SINGLE_KINDS = 50;

/** Beside the members that a list names, a child of another name is a record if it is like them, and has this many child elements. */
const MIN_SHARED_FIELDS = 3;

export interface RecordHints {
  /** The names of kinds of record that are known already, as `kindName` gives them. */
  known?: Iterable<string>;
  /** Elements that are no data. */
  isIgnored?(node: PathNode): boolean;
}

export function findRecords(
  document: PathNode,
  { known = [], isIgnored = () => false }: RecordHints = {},
): Set<PathNode> {
  // What is a record in one place is one under any other envelope too.
  const first = new RecordFinder(new Set(known), isIgnored).recordsOf(document);
  const kinds = [...first].map(({ name, parent }) => kindName(name, (parent as PathNode).name));
  return new RecordFinder(new Set([...known, ...kinds]), isIgnored).recordsOf(document);
}

/** Records with the same kind name share a table. Names that differ in more than their namespaces have different ones. */
export function kindName(name: NodeName, parent: NodeName): string {
  const own = wordsOfName(name);
  return kindOf(own, wordsOfName(parent)) === own ? localId(name) : localId(parent) + localId(name);
}

/** The many differently named children of an element that have one shape, if it has such. */
export function familyIn(parent: PathNode): PathNode[] {
  const all = parent.elements.filter(({ children, name }) => children.size > 0 && !name.pivot);
  if (all.length < MIN_KINDS || parent.overflows) return [];
  const [family] = [true, false]
    .map((isLeaf) => {
      const candidates = all.filter(({ elements }) => (elements.length === 0) === isLeaf);
      const owners = new Map<string, PathNode[]>();
      for (const node of candidates)
        for (const id of node.children.keys())
          (owners.get(id) ?? (owners.set(id, []).get(id) as PathNode[])).push(node);
      const [sharing = []] = [...owners.values()].sort((a, b) => b.length - a.length);
      return isLeaf ? sharing : sharing.filter((node) => areAlike(node, sharing[0]));
    })
    .sort((a, b) => b.length - a.length);
  return family.length >= (family.some(({ repeats }) => repeats) ? MIN_KINDS : MIN_SINGLE_KINDS) ? family : [];
}

/** Whether more than half of the fields of one are fields of the other too. */
function areAlike(a: PathNode, b: PathNode): boolean {
  const shared = [...a.children.keys()].filter((id) => b.children.has(id)).length;
  return 2 * shared > Math.min(a.children.size, b.children.size);
}

const words = ({ name }: PathNode): string[] => wordsOfName(name);

function hasAttributes({ children }: PathNode): boolean {
  return [...children.values()].some(({ name }) => name.isAttribute);
}

function hasIdentifier({ children }: PathNode): boolean {
  return [...children.values()].some(
    (child) => !child.repeats && child.elements.length === 0 && isIdentifier(words(child)),
  );
}

function holdsRepeats({ elements }: PathNode): boolean {
  return elements.some((child) => child.repeats || holdsRepeats(child));
}

function countPaths({ children }: PathNode): number {
  return [...children.values()].reduce((sum, child) => sum + 1 + countPaths(child), 0);
}

/** The child elements of a node, sorted by what they could be. */
interface Children {
  all: PathNode[];
  /** Those with fields and no text. Headers are left out, unless there is nothing else. */
  structured: PathNode[];
  /** Those with text or with nothing, other than headers. */
  values: PathNode[];
  /** Those whose names say that they are the node's members. */
  named: PathNode[];
}

class RecordFinder {
  private readonly weights = new Map<PathNode, number>();
  private readonly found = new Map<PathNode, PathNode[]>();

  constructor(
    private readonly known: ReadonlySet<string>,
    private readonly isIgnored: (node: PathNode) => boolean,
  ) {}

  recordsOf(document: PathNode): Set<PathNode> {
    return new Set(
      document.elements.flatMap((root) => {
        const inside = this.recordsIn(root);
        return inside.length > 0 || this.holdsIgnored(root) ? inside : root;
      }),
    );
  }

  /** The records in a container. There are none in any other element. */
  private recordsIn(node: PathNode): PathNode[] {
    if (!this.found.has(node)) {
      const children = this.childrenOf(node);
      const isContainer = !this.isProse(node) && !node.sameAs && !isRecursive(node) && this.isContainer(node, children);
      const members = isContainer ? this.membersOf(node, children) : [];
      this.found.set(
        node,
        members.flatMap((member) => (this.recordsIn(member).length > 0 ? this.recordsIn(member) : member)),
      );
    }
    return this.found.get(node) as PathNode[];
  }

  private childrenOf(node: PathNode): Children {
    const own = words(node);
    const all = node.elements.filter((child) => !this.holdsOnlyIgnored(child));
    const isStructured = (child: PathNode): boolean =>
      child.children.size > 0 &&
      (child.values.parents > 0 ? !this.isProse(child) : child.values.texts === 0 && !child.name.pivot);
    const isAside = (child: PathNode): boolean => isHeader(words(child)) && !child.repeats;
    const structured = all.filter(isStructured);
    const isList = isPlural(own) || isCollective(own);
    const isNamed = (child: PathNode): boolean =>
      qualifierOf(own, words(child)) !== undefined ||
      (isGenericRecord(words(child)) && (isList || (isCertainRecord(words(child)) && isStructured(child))));
    return {
      all,
      structured:
        structured.every(isAside) && structured.length === all.length
          ? structured
          : structured.filter((child) => !isAside(child)),
      values: all.filter((child) => !isStructured(child) && !isAside(child)),
      named: all.filter(isNamed),
    };
  }

  private membersOf(node: PathNode, { all, structured, values, named }: Children): PathNode[] {
    const family = familyIn(node);
    if (family.length > 0) return [...new Set([...structured, ...family])];
    if (named.length > 0) {
      const isMember = (child: PathNode): boolean =>
        named.includes(child) ||
        this.isKnown(child) ||
        (structured.includes(child) &&
          (this.isHeavy(child) ||
            named.some((other) => areAlike(child, other) && child.elements.length >= MIN_SHARED_FIELDS)));
      return all.filter(isMember);
    }
    const repeating = values.filter(({ repeats }) => repeats);
    return structured.length > 0 ? structured : repeating.length > 0 ? repeating : values.length === 1 ? values : [];
  }

  private isContainer(node: PathNode, children: Children): boolean {
    const { all, structured, values, named } = children;
    const own = words(node);
    const isRoot = node.depth === 1;
    const isOfOneShape = structured.length > 0 && structured.every((child) => areAlike(child, structured[0]));
    if (all.length === 0) return false;
    if (all.length < node.elements.length && !this.isKnown(node) && isRoot) return true;
    if (this.isHeavy(node) && holdsRepeats(node)) return true;
    if (this.isKnown(node))
      return (
        !isRoot &&
        !hasAttributes(node) &&
        all.every((child) => this.isKnown(child) && child.name.local !== node.name.local)
      );
    if (this.isWrapper(node, children)) return true;
    if (
      isEnvelope(own) &&
      structured.some((child) =>
        values.length === 0 ? this.recordsIn(child).length > 0 || !hasAttributes(node) : this.isNamedList(child),
      )
    )
      return true;
    if (isRoot ? isEntity(own) : this.isMemberByName(node)) return false;
    if (isRoot && familyIn(node).length > 0) return true;

    const isIdentified = hasIdentifier(node);
    if (named.length > 0 && (isRoot || !isIdentified || isPlural(own) || isCollective(own))) return true;
    if ((isRoot || !isIdentified) && (isCollective(own) || (isPlural(own) && (isOfOneShape || isRoot))))
      if (structured.length > 0 || all.length === 1 || values.every(({ repeats }) => repeats)) return true;
    if (isIdentified) return false;
    if (structured.some((child) => this.isKnown(child)) && (isRoot || values.length === 0)) return true;
    if ((isRoot || !node.repeats) && [...structured, ...values].some((child) => this.holdsMany(child, node)))
      return true;
    return isRoot
      ? this.isRootAContainer(children, isOfOneShape)
      : values.length === 0 && this.isGroup(node, structured, isOfOneShape);
  }

  /** A root with fields of its own is a container if they look like the header of one kind of record. */
  private isRootAContainer({ structured, values }: Children, isOfOneShape: boolean): boolean {
    if (structured.length === 0) return values.length > 0 && values.every(({ repeats }) => repeats);
    if (values.length > 0) return isOfOneShape && countPaths(structured[0]) > values.length;
    // Three or more unlike parts, each of which is there once, are the parts of one thing.
    return (
      structured.length < 3 || isOfOneShape || structured.some((child) => child.repeats || this.isNamedList(child))
    );
  }

  /** For an element below the root that has neither an identifier nor a child with text. */
  private isGroup(node: PathNode, structured: readonly PathNode[], isOfOneShape: boolean): boolean {
    if (structured.length === 0) return false;
    if (structured.every((child) => this.recordsIn(child).length > 0) && (!node.repeats || structured.length === 1))
      return true;
    if (hasAttributes(node)) return false;
    const isTuple =
      node.repeats &&
      structured.length > 1 &&
      structured.every(({ repeats, count }) => !repeats && count === node.count);
    return (
      isOfOneShape &&
      !isTuple &&
      (structured.every(hasIdentifier) || (!node.repeats && structured.some(({ repeats }) => repeats)))
    );
  }

  /** A wrapper has one child each time, and that is not always the same. */
  private isWrapper(node: PathNode, { all, structured }: Children): boolean {
    const hasOneChild =
      !all.some(({ repeats }) => repeats) && all.reduce((sum, { count }) => sum + count, 0) === node.count;
    return hasOneChild && all.length > 1 && structured.length === all.length && !hasAttributes(node);
  }

  private isMemberByName(node: PathNode): boolean {
    return isCertainRecord(words(node)) || qualifierOf(words(node.parent as PathNode), words(node)) !== undefined;
  }

  private isNamedList(node: PathNode): boolean {
    return this.childrenOf(node).named.some(({ children }) => children.size > 0);
  }

  /** Whether `node`, or the members of a list that it is, occur many times in each `outer`. */
  private holdsMany(node: PathNode, outer: PathNode): boolean {
    if (node.repeats) return node.count >= MANY_RECORDS * outer.count;
    return node.elements.length === 1 && this.holdsMany(node.elements[0], outer);
  }

  private holdsIgnored(node: PathNode): boolean {
    return this.isIgnored(node) || node.elements.some((child) => this.holdsIgnored(child));
  }

  private holdsOnlyIgnored(node: PathNode): boolean {
    return (
      this.isIgnored(node) || (node.elements.length > 0 && node.elements.every((child) => this.holdsOnlyIgnored(child)))
    );
  }

  private isKnown({ name, parent }: PathNode): boolean {
    return this.known.has(kindName(name, (parent as PathNode).name));
  }

  private isHeavy(node: PathNode): boolean {
    return this.weigh(node) > MAX_RECORD_WEIGHT * node.count;
  }

  private isProse(node: PathNode): boolean {
    const { values, repeats, depth, elements } = node;
    const listed = elements
      .filter((child) => child.repeats && !isMixed(child.values))
      .reduce((sum, child) => sum + this.weigh(child), 0);
    return isMixed(values) && !((!repeats || depth === 1) && (values.textBytes ?? 0) * STRAY_TEXT_RATIO <= listed);
  }

  private weigh(node: PathNode): number {
    if (!this.weights.has(node))
      this.weights.set(
        node,
        node.elements.reduce((sum, child) => sum + this.weigh(child), node.weight),
      );
    return this.weights.get(node) as number;
  }
}
