// Turns a schema into a layout: the tables, their columns, and the steps that fill them. For example, the record
// <book id="1"><tag>a</tag><tag>b</tag></book> becomes:
//
//   nested   one table, with the columns id and tag, a list
//   flat     a table of books with _id and id, and a table of tags with _id, _parent, _position and the text

import { XML_NAMESPACE } from "../../xml/model/names.js";
import { limitColumns, MAX_COLUMNS } from "../inference/limits.js";
import { snakeCase } from "../inference/sql-names.js";
import * as K from "../kernel/layout.js";
import type { Conventions, SchemaNode } from "../schema/schema-node.js";
import {
  copySchemaNode,
  eachSchemaNode,
  entriesByName,
  hasTable,
  holdsRecords,
  isKeyOf,
  isOther,
  mergeSchemaNodes,
  newSchemaNode,
  OTHER,
  unlist,
} from "../schema/schema-node.js";
import { DOUBLE_DIGITS, type LogicalType, TEXT } from "../types.js";
import type { DraftTable } from "./keys.js";
import { distinctFields, finishTables } from "./keys.js";
import { type Rounds, UNDIVIDED } from "./rounds.js";
import { sourcesOf } from "./sources.js";
import type { Derivation, Reading } from "./table-layout.js";
import { type Field, type Layout, leavesOf, newStep, type ShredStep } from "./table-layout.js";

export interface LayoutOptions {
  /** A table for each repeating element, in place of lists and structs. */
  flat: boolean;
  /** All kinds of record share one table. */
  single: boolean;
  /** Whether a flat layout has `_id`, `_parent` and `_position`. */
  keys: boolean;
  /** By default, nothing outside the records is detached. */
  rounds?: Rounds;
  /** The most lists that may lie inside each other. The elements of the innermost list are then kept as XML. */
  maxListDepth?: number;
  /**
   * The sink keeps long decimals and times as text. So that they sort by value, a lenient schema then has doubles in place of
   * the decimals, and pads the fractions of the times.
   */
  hasFewTypes?: boolean;
}

/** Where the fields of a node go. */
interface Placement {
  table: DraftTable;
  fields: Field[];
  /** Whether the fields are columns of the table, and not members of a struct. */
  flat: boolean;
  /** The schema nodes above, with their steps. */
  ancestors: [SchemaNode, ShredStep][];
  /** How many levels of recursion lie above. */
  unrolled: number;
  /** How many lists lie above. */
  lists: number;
  inRecord: boolean;
  /** The element that is the row, the struct or the list item of these fields. */
  owner?: SchemaNode;
}

const MAX_RECURSION_LEVELS = 8;
const XML_SPACE_ID = `@{${XML_NAMESPACE}}space`;

/** The nested layout unrolls as many levels of a recursive element as fit within MAX_COLUMNS. */
export function layOut(schema: SchemaNode, options: LayoutOptions): Layout {
  const sources = sourcesOf(schema);
  for (let levels = 0, fitting: Layout | undefined; ; levels++) {
    const builder = new LayoutBuilder(options, levels, sources, schema.conventions);
    const layout = builder.build(schema);
    if (fitting && layout.tables.some(({ fields }) => leavesOf(fields) > MAX_COLUMNS)) return fitting;
    if (!builder.isTruncated || levels === MAX_RECURSION_LEVELS) return layout;
    fitting = layout;
  }
}

class LayoutBuilder {
  /** Whether some recursive element was kept as XML because `levels` was too low. */
  isTruncated = false;
  private readonly steps: ShredStep[] = [];
  private readonly tables: DraftTable[] = [];
  private readonly tableOf = new Map<ShredStep, DraftTable>();
  private readonly indexes = new Map<ShredStep, number>();
  /** The steps of recursive elements in a flat layout. Each is filled in once its ancestor's step is complete. */
  private readonly pending: { step: ShredStep; ancestor: ShredStep; from: DraftTable }[] = [];
  private vectors = 0;
  /** With `single`, the kinds of record, and the step of the table that they share. */
  private shared: { kinds: SchemaNode[]; step?: ShredStep } = { kinds: [] };
  /** The records that have a table, and those that share it, in the order of the schema. */
  private readonly records: { schema: SchemaNode; step: ShredStep; placement: Placement }[] = [];

  constructor(
    private readonly options: LayoutOptions,
    private readonly levels: number,
    private readonly sources: Map<SchemaNode, Derivation>,
    private readonly conventions: Conventions | undefined,
  ) {}

  build(schema: SchemaNode): Layout {
    const top = this.newStep();
    this.newStep(K.UNLISTED);
    eachSchemaNode(schema, (inner, ancestors) => {
      if (this.options.single && inner.record && !inner.like && ![...ancestors, inner].some(({ dropped }) => dropped))
        this.shared.kinds.push(inner);
    });
    const document = this.newTable(schema.table, true, this.rounds.last);
    document.holdsRecords = true;
    const rootSteps: ShredStep[] = [];
    const placement: Placement = {
      table: document,
      fields: document.fields,
      flat: true,
      ancestors: [],
      unrolled: 0,
      lists: 0,
      inRecord: false,
    };
    const roots = [...schema.children.values()];
    const containers = roots.filter((root) => !root.record && !hasTable(root, true));
    document.hasManyRows = containers.length > 1 || containers.some(({ repeats }) => repeats);
    document.source = { paths: [...new Set(containers.flatMap((root) => this.sourceOf(root).paths))], id: [] };
    for (const root of roots) {
      const isContainer = containers.includes(root);
      const step = this.place(isContainer ? this.variantOf(root, { repeats: false }) : root, placement, isContainer);
      if (isContainer && !(step.flags & K.OMITTED)) rootSteps.push(step);
      if (!root.record && !(step.flags & K.OMITTED)) step.round = document.round;
      if (isContainer && !(step.flags & K.OMITTED)) step.owner = document.vector;
      else this.tableOf.get(step)?.parents.delete(document);
      top.children.set(root.xmlName.id, this.indexOf(step));
    }
    linkEntries(top, schema);
    this.shareTables(document);
    for (const { step, placement } of this.records) if (placement.ancestors.length === 0) step.parentTable = -1;
    if (this.conventions?.hasProvenance && rootSteps.length > 0 && !this.options.single) {
      const annotations = { document: this.addFileColumn(document) };
      for (const step of rootSteps) step.annotations = annotations;
    }
    const tables = finishTables(this.tables, document, this.options, this.conventions);
    return { tables, steps: this.steps, vectors: this.vectors };
  }

  private sourceOf(schema: SchemaNode, facet?: string): Derivation {
    // The entry that several kinds of record have been merged into has no place in the schema.
    const source = this.sources.get(schema) ?? { paths: [], id: [] };
    return facet ? { ...source, id: [...source.id, facet] } : source;
  }

  private variantOf(schema: SchemaNode, changes: Partial<SchemaNode>): SchemaNode {
    const variant = { ...schema, ...changes };
    this.sources.set(variant, this.sourceOf(schema));
    return variant;
  }

  /** Adds a column that says where a node stands, and returns its vector. */
  private addMark(fields: Field[], name: string, source: Derivation, reading: Reading & { type: LogicalType }): number {
    fields.push({ is: "value", name, source: { paths: [], id: source.id }, vector: this.vectors, ...reading });
    return this.vectors++;
  }

  private addFileColumn(table: DraftTable): number {
    const id = [...(table.source as Derivation).id, "#file"];
    return this.addMark(table.marks, "_file", { paths: [], id }, { type: TEXT, holds: "files" });
  }

  /** Fills in the steps of the records that are like another. `_envelope` tells their paths apart, where their parents do not. */
  private shareTables(document: DraftTable): void {
    const envelopeOf = ({ ancestors, table }: Placement): string => {
      const below = ancestors.findLastIndex(([, step], depth) => depth === 0 || step.owner === table.vector) + 1;
      return ancestors
        .slice(below)
        .map(([{ xmlName }]) => xmlName.local)
        .join("/");
    };
    for (const owner of this.records) {
      const others = this.records.filter(({ schema }) => schema.like === owner.schema);
      const table = this.tableOf.get(owner.step);
      if (others.length === 0) continue;
      for (const { step, placement } of others) {
        Object.assign(step, owner.step, { parentTable: placement.table.vector });
        if (placement.table !== document || placement.ancestors.length > 0) table?.parents.add(placement.table);
      }
      const all = [owner, ...others];
      if (!table || owner.step.labels >= 0 || new Set(all.map(({ placement }) => envelopeOf(placement))).size === 1)
        continue;
      const labels = this.addMark(table.marks, "_envelope", this.sourceOf(owner.schema, "#envelope"), { type: TEXT });
      for (const { step, placement } of all)
        if (envelopeOf(placement) !== "") Object.assign(step, { labels, label: envelopeOf(placement) });
    }
  }

  private get rounds(): Rounds {
    return this.options.rounds ?? UNDIVIDED;
  }

  /** Whether an element inside this one has been detached, and so needs a table. */
  private holdsDetached({ children }: SchemaNode): boolean {
    return [...children.values()].some(
      (child) => !child.dropped && (this.rounds.detached.has(child) || this.holdsDetached(child)),
    );
  }

  /** Decides what a node of the schema becomes, adds its fields or its table, and returns its step. */
  private place(schema: SchemaNode, placement: Placement, isRoot = false): ShredStep {
    const isDetached = this.rounds.detached.has(schema);
    if (schema.dropped) return this.newStep(schema.record || isDetached || holdsRecords(schema) ? K.OMITTED : 0);
    if (schema.recurses > 0) return this.placeRecursion(schema, placement);
    if (schema.record) return this.placeRecord(schema, placement);
    const contains = !placement.inRecord && holdsRecords(schema);
    const isRow = this.options.flat
      ? hasTable(schema, false)
      : isDetached || (contains && schema.repeats && !schema.transparent) || placement.ancestors.length === 0;
    if (isRow && !isRoot) return this.placeAsRow(schema, placement, contains);
    const holdsTables = contains || (!placement.inRecord && this.holdsDetached(schema));
    if (!this.options.flat && !holdsTables && !isRoot && !schema.xmlName.isAttribute)
      return this.placeNested(schema, placement);
    return this.placeContent(
      schema,
      placement,
      placement.flat ? schema.column : schema.name,
      holdsTables || this.options.flat,
    );
  }

  private placeRecord(schema: SchemaNode, placement: Placement): ShredStep {
    const step = schema.like
      ? this.newStep()
      : this.shared.kinds.length > 1
        ? this.placeInSharedTable(schema, placement)
        : this.placeAsRow(schema, placement, false);
    this.records.push({ schema, step, placement });
    return step;
  }

  /** Adds the fields of an element or attribute to those of the placement. `own` is the name for its text. */
  private placeContent(schema: SchemaNode, placement: Placement, own: string, flat: boolean): ShredStep {
    const step = this.newStep();
    const value = (name: string, facet: string, reading: Reading & { type: LogicalType }): number => {
      placement.fields.push({
        is: "value",
        name,
        source: this.sourceOf(schema, facet),
        vector: this.vectors,
        ...reading,
      });
      return this.vectors++;
    };
    const suffixed = (suffix: string): string => `${own.replace(/_$/, "")}_${suffix}`;
    if (schema.ordered) {
      const isOwner = placement.owner === schema;
      const fields = isOwner && placement.fields === placement.table.fields ? placement.table.marks : placement.fields;
      const name = isOwner ? "_order" : suffixed("order");
      const order = this.addMark(fields, name, this.sourceOf(schema, "#order"), {
        type: { is: "integer" },
        holds: "numbers",
      });
      step.annotations = { order };
    }
    if (isOther(schema)) {
      step.flags |= K.OUTER_XML | K.OPAQUE;
      [step.labels, step.text, step.xml] = ["name", "value", "xml"].map((name) =>
        value(name, `#${name}`, { type: TEXT }),
      );
      return step;
    }
    if (schema.type) {
      const { keepsOriginals, ...reading } = this.readingOf(schema, schema.type);
      step.text = value(own, "#value", { ...reading, originals: keepsOriginals ? this.vectors + 1 : undefined });
      if (keepsOriginals) value(suffixed("text"), "#text", { type: TEXT });
    }
    if (schema.markup === "kept") step.xml = value(suffixed("xml"), "#xml", { type: TEXT });
    if (schema.type && (schema.type.is !== "text" || schema.isEmpty))
      step.flags |= schema.type.is === "flag" ? K.PRESENCE : K.TYPED;
    if ([...schema.children.values()].every(({ xmlName }) => xmlName.isAttribute)) step.flags |= K.OPAQUE;
    const inside: Placement = { ...placement, flat, ancestors: [...placement.ancestors, [schema, step]] };
    for (const [id, child] of schema.children)
      step.children.set(id, this.indexOf(isKeyOf(schema, child) ? this.newStep() : this.place(child, inside)));
    linkEntries(step, schema);
    return step;
  }

  private readingOf(
    { original, format, hasFractions, children }: SchemaNode,
    type: LogicalType,
  ): Reading & { type: LogicalType; keepsOriginals: boolean } {
    const { hasFewTypes } = this.options;
    const keepsSpace = type.is === "text" && children.has(XML_SPACE_ID);
    const isLenient = this.conventions?.isLenient && !keepsSpace;
    if (isLenient && hasFewTypes && type.is === "decimal" && type.precision > DOUBLE_DIGITS)
      return { type: { is: "double" }, isLenient, keepsOriginals: original !== undefined };
    const isPadded = hasFewTypes && hasFractions && (type.is === "timestamp" || type.is === "timestamptz");
    return {
      type: isPadded ? { ...type, isPadded } : type,
      isLenient,
      format,
      keepsOriginals: original === "kept" && type.is !== "text",
    };
  }

  /** Gives an element a table of its own. `contains` says that there are records inside it. */
  private placeAsRow(schema: SchemaNode, placement: Placement, contains: boolean): ShredStep {
    const inRecord = placement.inRecord || schema.record;
    const round = schema.record ? 0 : this.rounds.detached.get(schema);
    const table = this.newTable(schema.table, !inRecord, round ?? placement.table.round);
    Object.assign(table, {
      holdsRecords: contains,
      isRecord: schema.record,
      hasManyRows: true,
      source: this.sourceOf(schema),
    });
    table.parents.add(placement.table);
    const own = this.options.flat ? schema.column : this.textName(schema);
    const step = this.placeContent(
      schema,
      { ...placement, table, fields: table.fields, inRecord, owner: schema },
      own,
      this.options.flat,
    );
    this.tableOf.set(step, table);
    if (schema.record && this.conventions?.hasProvenance)
      step.annotations = { ...step.annotations, document: this.addFileColumn(table) };
    if (schema.kinds) {
      step.labels = this.addMark(table.marks, "_kind", this.sourceOf(schema, "#kind"), { type: TEXT });
      step.prefixed = schema.kinds;
    }
    for (const { step: recursion, from } of this.pending.filter(({ ancestor }) => ancestor === step)) {
      Object.assign(recursion, step, { owner: table.vector, parentTable: from.vector });
      table.parents.add(from);
      for (const inner of this.tables.slice(this.tables.indexOf(table))) inner.recursive = true;
    }
    return Object.assign(step, { owner: table.vector, parentTable: placement.table.vector, round: round ?? -1 });
  }

  /** Makes an element a struct or a list, or a plain value if it has only one. */
  private placeNested(schema: SchemaNode, placement: Placement): ShredStep {
    const lists = placement.lists + Number(schema.repeats);
    if (lists === this.options.maxListDepth && holdsLists(schema)) return this.placeAsXml(schema, placement);
    const fields: Field[] = [];
    const isLeaf = schema.children.size === 0 && !isOther(schema);
    const name = placement.flat && !schema.repeats ? schema.column : schema.name;
    const own = isLeaf && !schema.repeats ? name : this.textName(schema);
    const owner = isLeaf && !schema.repeats ? undefined : schema;
    const step = this.placeContent(schema, { ...placement, fields, lists, owner }, own, false);
    const source = this.sourceOf(schema);
    const [first] = fields;
    const isSole = fields.length === 1 && (isLeaf || schema.xmlName.pivot !== null);
    if (fields.length === 0) return step;
    if (schema.repeats) {
      step.owner = this.vectors++;
      const bare = isSole && first.is === "value";
      placement.fields.push({ is: "list", name, source, vector: step.owner, fields: distinctFields(fields), bare });
    } else if (isSole || (fields.length === 1 && first.is === "list")) {
      placement.fields.push({ ...first, name });
    } else if (isLeaf) {
      placement.fields.push(...fields);
    } else {
      step.owner = this.vectors++;
      placement.fields.push({ is: "struct", name, source, vector: step.owner, fields: distinctFields(fields) });
    }
    return step;
  }

  /**
   * Places an element that lies inside one of the same name. In a flat layout it is a row of the same table. In a
   * nested one it is unrolled, and kept as XML at the last level.
   */
  private placeRecursion(schema: SchemaNode, placement: Placement): ShredStep {
    const [ancestor, ancestorStep] = placement.ancestors.findLast(
      ([{ xmlName }]) => xmlName.id === schema.xmlName.id,
    ) as Placement["ancestors"][number];
    if (this.options.flat) {
      const step = this.newStep();
      this.pending.push({ step, ancestor: ancestorStep, from: placement.table });
      return step;
    }
    if (placement.unrolled < Math.min(schema.recurses, this.levels)) {
      const inner = this.variantOf(ancestor, { name: schema.name, repeats: schema.repeats, record: false });
      return this.placeNested(inner, { ...placement, unrolled: placement.unrolled + 1 });
    }
    this.isTruncated ||= placement.unrolled < schema.recurses;
    return this.placeAsXml(schema, placement);
  }

  /** Keeps an element, with all that is in it, as its markup. */
  private placeAsXml(schema: SchemaNode, placement: Placement): ShredStep {
    const step = this.newStep(K.OUTER_XML);
    step.xml = this.vectors++;
    const value: Field = {
      is: "value",
      name: `${schema.name.replace(/_$/, "")}_xml`,
      source: this.sourceOf(schema, "#xml"),
      vector: step.xml,
      type: TEXT,
    };
    if (schema.repeats) step.owner = this.vectors++;
    placement.fields.push(
      schema.repeats ? { is: "list", name: value.name, vector: step.owner, fields: [value], bare: true } : value,
    );
    return step;
  }

  /** Places one of several kinds of record that share a table. The column `_kind` tells them apart. */
  private placeInSharedTable(schema: SchemaNode, placement: Placement): ShredStep {
    const { kinds } = this.shared;
    if (!this.shared.step) {
      const listed = kinds.filter((kind) => !isOther(kind)).map(copySchemaNode);
      const [merged = newSchemaNode({ ...OTHER, id: "" })] = listed;
      for (const other of listed.slice(1)) mergeSchemaNodes(merged, other);
      unlistRecursions(merged);
      limitColumns(newSchemaNode(OTHER, { children: new Map([["", merged]]) }), MAX_COLUMNS);
      eachSchemaNode(merged, (inner) => {
        inner.name ||= isOther(inner) ? "other" : snakeCase(inner.xmlName.local);
      });
      const step = this.placeAsRow({ ...merged, table: "records", kinds: undefined }, placement, false);
      step.labels = this.vectors++;
      this.tableOf.get(step)?.fields.unshift({ is: "value", name: "_kind", vector: step.labels, type: TEXT });
      this.shared.step = step;
    }
    const { step } = this.shared;
    const { local } = schema.xmlName;
    const label = kinds.filter(({ xmlName }) => xmlName.local === local).length > 1 ? schema.table : local;
    if (!isOther(schema))
      return Object.assign(this.newStep(), step, schema.kinds ? { prefixed: schema.kinds } : { label });
    const xml = this.vectors++;
    this.tableOf.get(step)?.fields.push({ is: "value", name: "_xml", vector: xml, type: TEXT });
    return Object.assign(this.newStep(K.OUTER_XML), {
      round: 0,
      owner: step.owner,
      labels: step.labels,
      xml,
      annotations: step.annotations,
    });
  }

  /** The name of the field for an element's own text: `value`, unless a child has that name. */
  private textName({ children, name }: SchemaNode): string {
    return [...children.values()].some((child) => child.name === "value") ? name : "value";
  }

  private indexOf(step: ShredStep): number {
    return this.indexes.get(step) as number;
  }

  private newStep(flags = 0): ShredStep {
    const step = newStep(flags);
    this.indexes.set(step, this.steps.push(step) - 1);
    return step;
  }

  private newTable(name: string, outer: boolean, round: number): DraftTable {
    const flags = { recursive: false, holdsRecords: false, isRecord: false, hasManyRows: false };
    const table: DraftTable = {
      name,
      vector: this.vectors++,
      fields: [],
      marks: [],
      outer,
      round,
      parents: new Set(),
      ...flags,
    };
    this.tables.push(table);
    return table;
  }
}

/** A recursive element counts as holding lists, since the ancestor that it repeats may have some. */
function holdsLists({ children }: SchemaNode): boolean {
  return [...children.values()].some(
    (child) => !child.dropped && (child.repeats || child.recurses > 0 || holdsLists(child)),
  );
}

/** Lists the steps of an element's children under the other names that their entries take. */
function linkEntries({ children }: ShredStep, schema: SchemaNode): void {
  for (const [id, { xmlName }] of entriesByName(schema)) children.set(id, children.get(xmlName.id) as number);
}

/**
 * Merging kinds of record can change the ancestor that a recursive element repeats, so such elements are kept among the
 * unlisted ones.
 */
function unlistRecursions(schema: SchemaNode): void {
  for (const child of [...schema.children.values()]) {
    if (child.recurses > 0) unlist(schema, child);
    else unlistRecursions(child);
  }
}
