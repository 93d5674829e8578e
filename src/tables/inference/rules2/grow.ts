// Adds the paths of an input to a schema, under rules 2. `convert` starts from an empty schema, and `load` from the one that
// its database has stored, so the two cannot disagree. Nothing is ever taken out of the schema that it starts from.
//
// Several paths may add to one entry:
// - names that differ only in their namespaces, unless they meet in one document;
// - records of one name under different envelopes, of which the later ones are `like` the first;
// - the many differently named siblings of one shape, which share OTHER as its `kinds`;
// - an element and the descendants of its name and shape, which are marked as `recurses`.

import { SluiceError } from "../../../errors/errors.js";
import type { DeclaredNode } from "../../../xml/model/declared-node.js";
import type { NodeName } from "../../node-name.js";
import { idIn, localId } from "../../node-name.js";
import type { SchemaNode } from "../../schema/schema-node.js";
import {
  contains,
  eachSchemaNode,
  holdsOnlyRecords,
  holdsRecords,
  isKeyOf,
  isOpaque,
  isOther,
  newSchemaNode,
  OTHER,
} from "../../schema/schema-node.js";
import type { PathNode } from "../../statistics/path-statistics.js";
import { addValueStatistics, emptyValueStatistics } from "../../statistics/value-statistics.js";
import { isMixed, writtenPath } from "../records.js";
import { provisionalEntries, settleTypes } from "./column-types.js";
import { familyIn, kindName } from "./records.js";

/** Elements that mark up words in a text. Where their parent has text elsewhere, they make it mixed content. */
const INLINE = /^(a|b|i|u|em|strong|span|sub|sup|br|tt|sc|small|italic|bold|underline|emphasis|math)$/i;
const RECURSION_LEVELS = 2;

export interface Growth {
  records: ReadonlySet<PathNode>;
  /** Elements that are no data. Each becomes a dropped record. */
  ignored?: ReadonlySet<PathNode>;
  /** It is an error if `records` differs from what the schema has for the same paths. Otherwise the schema prevails. */
  isStrict?: boolean;
  /** What an XSD declares for the document. */
  declared?: DeclaredNode;
}

/** The entries that it adds have no names yet. */
export function growSchema(schema: SchemaNode, document: PathNode, growth: Growth): void {
  const provisional = provisionalEntries(schema);
  const grower = new Grower(schema, document, growth);
  grower.addContent([schema], document, growth.declared);
  grower.finish();
  settleTypes(schema, provisional, grower.declarations);
}

function isNew({ name }: SchemaNode): boolean {
  return name === "";
}

class Grower {
  readonly declarations = new Map<SchemaNode, DeclaredNode>();
  /** The first record of each kind, by `kindName`, with its ancestors. */
  private readonly kinds = new Map<string, SchemaNode[]>();
  /** The paths whose content has been added to each entry. */
  private readonly added = new Map<SchemaNode, Set<PathNode>>();
  /** The children of each entry, by their names without a namespace. */
  private readonly namesakes = new Map<SchemaNode, Map<string, SchemaNode[]>>();
  private readonly interleaving = new Set<SchemaNode>();
  private readonly hadTable = new Set<SchemaNode>();
  private readonly containers = new Set<PathNode>();

  constructor(
    private readonly schema: SchemaNode,
    private readonly document: PathNode,
    private readonly growth: Growth,
  ) {
    for (const record of [...growth.records, ...(growth.ignored ?? [])])
      for (let at = record.parent; at; at = at.parent) this.containers.add(at);
    eachSchemaNode(schema, (entry, trail) => {
      const { xmlName, namespaces = [] } = entry;
      if (xmlName.id !== OTHER.id)
        entry.namespaces = namespaces.filter((uri) => !this.meets(idIn(xmlName, uri), [xmlName.uri, ...namespaces]));
      if (entry.repeats && !entry.transparent) this.hadTable.add(entry);
      if (entry.record && !entry.like && !entry.dropped) this.addKind([...trail, entry]);
      if (entry.ordered && !entry.record && !contains(entry, ({ recurses }) => recurses > 0))
        this.interleaving.add(trail.at(-1) as SchemaNode);
    });
  }

  /** Adds the values and the children of a path to the last entry of `trail`. */
  addContent(trail: SchemaNode[], node: PathNode, declared: DeclaredNode | undefined): void {
    const entry = trail.at(-1) as SchemaNode;
    const added = this.added.get(entry) ?? new Set();
    if (added.has(node)) return;
    this.added.set(entry, added.add(node));
    entry.values ??= emptyValueStatistics();
    addValueStatistics(entry.values, node.values);
    if (declared && !this.declarations.has(entry)) this.declarations.set(entry, declared);
    entry.documentation ??= declared?.documentation;
    if (node.interleaves && node !== this.document) this.interleaving.add(entry);
    const isClosed = !isNew(entry) && isOpaque(entry) && !this.containers.has(node);
    const isInRecord = trail.some(({ record }) => record);
    const family = new Set(isInRecord ? [] : familyIn(node).filter((child) => this.growth.records.has(child)));
    for (const child of node.children.values()) {
      if (isClosed && !child.name.isAttribute) continue;
      const own = this.entryFor(entry, child.name) ?? this.newEntry(trail, child, isInRecord, family.has(child));
      if (!own || isOther(own)) continue;
      if (this.growth.ignored?.has(child)) Object.assign(own, { record: true, dropped: true });
      if (own.dropped) continue;
      if (this.growth.isStrict && !isInRecord && own.record !== this.growth.records.has(child)) {
        const [stored, given] = own.record ? ["a record", "none"] : ["no record", "one"];
        throw new SluiceError(
          "usage",
          `${writtenPath(child)} is ${stored} in the stored tables, but ${given} by the paths of --record`,
        );
      }
      const inner = declared?.child(child.name);
      own.repeats ||= (child.repeats || inner?.repeats === true) && node !== this.document;
      const content = this.trailOfContent([...trail, own]);
      for (const counted of new Set([own, content.at(-1) as SchemaNode])) counted.count += child.count;
      if (own.kinds && this.document.meetings?.has(child.name.id) && !own.kinds.includes(child.name.local))
        own.kinds.push(child.name.local);
      this.addContent(content, child.sameAs ?? child, inner);
    }
  }

  /** Decides what needs the statistics of all the paths that share an entry. */
  finish(): void {
    for (const [entry, nodes] of this.added)
      for (const node of nodes) if (node.overflows) this.addOverflow(entry, node);
    eachSchemaNode(this.schema, (entry) => this.markMixedContent(entry));
    const shared = new Set<SchemaNode>();
    eachSchemaNode(this.schema, (entry) => entry.like && shared.add(entry).add(entry.like));
    const isTransparent = (entry: SchemaNode): boolean => {
      const children = [...entry.children.values()].filter(({ dropped }) => !dropped);
      if (entry.record || !holdsOnlyRecords(entry) || this.hadTable.has(entry)) return false;
      // A group that has a table says which records belong together. An envelope around shared kinds, or a wrapper, does not.
      const isWrapper =
        children.every(({ repeats }) => !repeats) && children.reduce((sum, { count }) => sum + count, 0) <= entry.count;
      return entry.transparent || isWrapper || contains(entry, (inner) => shared.has(inner));
    };
    const visit = (trail: SchemaNode[]): void => {
      const parent = trail.at(-1) as SchemaNode;
      for (const entry of parent.children.values()) {
        visit([...trail, entry]);
        const mayBeTransparent = isTransparent(entry);
        entry.transparent = entry.repeats ? mayBeTransparent : undefined;
        if (
          !this.interleaving.has(parent) ||
          entry.xmlName.isAttribute ||
          entry.dropped ||
          mayBeTransparent ||
          isKeyOf(parent, entry)
        )
          continue;
        (this.trailOfContent([...trail, entry]).at(-1) as SchemaNode).ordered = true;
      }
    };
    visit([this.schema]);
  }

  private meets(id: string, uris: readonly string[]): boolean {
    const met = this.document.meetings?.get(id);
    return met !== undefined && uris.some((uri) => met.has(uri));
  }

  /** Whether an entry can take a name that differs from its own in no more than the namespace. */
  private canTake({ xmlName, namespaces = [] }: SchemaNode, name: NodeName): boolean {
    return localId(xmlName) === localId(name) && !this.meets(name.id, [xmlName.uri, ...namespaces]);
  }

  private namesakesIn(parent: SchemaNode, name: NodeName): SchemaNode[] {
    let byName = this.namesakes.get(parent);
    if (!byName) {
      byName = new Map();
      this.namesakes.set(parent, byName);
      for (const child of parent.children.values()) this.namesakesIn(parent, child.xmlName).push(child);
    }
    return byName.get(localId(name)) ?? (byName.set(localId(name), []).get(localId(name)) as SchemaNode[]);
  }

  private entryFor(parent: SchemaNode, name: NodeName): SchemaNode | undefined {
    const namesakes = this.namesakesIn(parent, name);
    const listed = parent.children.get(name.id) ?? namesakes.find(({ namespaces }) => namespaces?.includes(name.uri));
    if (listed) return listed;
    const willing = namesakes.filter((entry) => this.canTake(entry, name));
    const entry = willing.find(({ xmlName }) => xmlName.prefix === name.prefix) ?? willing[0];
    entry?.namespaces?.push(name.uri);
    return entry;
  }

  /** Returns the entry that takes a child for which the last entry of `trail` has none of its name. */
  private newEntry(
    trail: SchemaNode[],
    node: PathNode,
    isInRecord: boolean,
    isInFamily: boolean,
  ): SchemaNode | undefined {
    const parent = trail.at(-1) as SchemaNode;
    const { name } = node;
    let other = parent.children.get(OTHER.id);
    if (!other && isInFamily) {
      other = newSchemaNode(OTHER, { record: true, kinds: [] });
      parent.children.set(OTHER.id, other);
    }
    if (other && this.namesakesIn(parent, name).length === 0) {
      const isAlike = [...node.children.values()].some(
        (child) => this.namesakesIn(other as SchemaNode, child.name).length > 0,
      );
      if (
        other.kinds
          ? !name.isAttribute && (isInFamily || (!isNew(other) && isAlike && node.elements.length === 0))
          : !(name.isAttribute && other.record)
      )
        return other;
    }

    const ancestor = trail.findLast(({ xmlName }) => localId(xmlName) === localId(name));
    const recurses = ancestor && this.isRecursion(node, ancestor, parent);
    const entry = newSchemaNode(recurses ? ancestor.xmlName : name, {
      namespaces: [],
      recurses: recurses ? RECURSION_LEVELS : 0,
    });
    if (entry.xmlName.id !== name.id) entry.namespaces?.push(name.uri);
    entry.record = !isInRecord && this.growth.records.has(node);
    this.namesakesIn(parent, name).push(entry);
    parent.children.set(entry.xmlName.id, entry);
    if (entry.record) {
      const first = this.kinds.get(kindName(name, parent.xmlName))?.at(-1);
      if (first && this.canTake(first, name)) entry.like = first;
      else this.addKind([...trail, entry]);
    }
    return entry;
  }

  /** An element is recursive if at least half of its fields, and one of its child elements, are those of the ancestor too. */
  private isRecursion(node: PathNode, ancestor: SchemaNode, parent: SchemaNode): boolean {
    const outer = [...(this.added.get(ancestor) ?? [])];
    const isAboveRecords = holdsRecords(ancestor) || outer.some((path) => this.containers.has(path));
    if (isAboveRecords || this.growth.records.has(node) || parent.children.has(ancestor.xmlName.id)) return false;
    if (node.sameAs) return true;
    const isShared = ({ name }: PathNode): boolean =>
      this.namesakesIn(ancestor, name).length > 0 || outer.some(({ children }) => children.has(name.id));
    const shared = [...node.children.values()].filter(isShared);
    const sharesElement = node.elements.length === 0 || shared.some(({ name }) => !name.isAttribute);
    return (
      shared.length > 0 &&
      2 * shared.length >= node.children.size &&
      sharesElement &&
      !isMixed(node.values) &&
      this.canTake(ancestor, node.name)
    );
  }

  private addKind(trail: SchemaNode[]): void {
    const [parent, entry] = trail.slice(-2);
    const kind = kindName(entry.xmlName, parent.xmlName);
    if (!this.kinds.has(kind)) this.kinds.set(kind, trail);
  }

  /** The entry that has the columns of the last one of a trail, with its ancestors. */
  private trailOfContent(trail: SchemaNode[]): SchemaNode[] {
    const { like, recurses, xmlName } = trail.at(-1) as SchemaNode;
    // Nothing above a record matters to what is in it.
    if (like) return [this.schema, like];
    if (recurses === 0) return trail;
    return trail.slice(0, trail.findLastIndex((entry) => entry.xmlName.id === xmlName.id && entry.recurses === 0) + 1);
  }

  /** A path has children of which nothing is known. They may have any name, so only those that it lists can stay listed. */
  private addOverflow(entry: SchemaNode, node: PathNode): void {
    const listed = new Set([...node.children.values()].map(({ name }) => localId(name)));
    for (const child of [...entry.children.values()]) {
      if (listed.has(localId(child.xmlName)) || isOther(child) || child.dropped) continue;
      if (!isNew(child) || child.record || holdsRecords(child))
        throw new SluiceError(
          "limit",
          `the input has too many different paths to add those in ${writtenPath(node)} to the tables`,
          {
            hint: "Read fewer files at a time, or leave those parts out with --without.",
          },
        );
      entry.children.delete(child.xmlName.id);
    }
    if (!entry.children.has(OTHER.id)) entry.children.set(OTHER.id, newSchemaNode(OTHER));
  }

  /** The child elements of mixed content get no columns, unless they have had them before. */
  private markMixedContent(entry: SchemaNode): void {
    const { values, children } = entry;
    if (!values || values.texts === 0 || values.parents === 0) return;
    const elements = [...children.values()].filter(({ xmlName }) => !xmlName.isAttribute);
    const isProse = isMixed(values) || elements.every(({ xmlName }) => INLINE.test(xmlName.local));
    const isOpaque = isProse && elements.every(isNew) && !entry.record && !holdsRecords(entry);
    if (values.mixed > 0 || isOpaque) entry.markup ??= "kept";
    if (isOpaque) for (const { xmlName } of elements) children.delete(xmlName.id);
  }
}
