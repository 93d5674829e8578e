// From a schema to a layout.

import { limitColumns, MAX_COLUMNS } from "../inference/infer.js";
import { hasTable } from "../inference/naming.js";
import { freshName, snakeCase } from "../inference/sql-names.js";
import * as K from "../kernel/layout.js";
import type { SchemaNode } from "../schema/schema-node.js";
import {
  copySchemaNode,
  eachSchemaNode,
  holdsRecords,
  isKeyOf,
  isOther,
  mergeSchemaNodes,
  newSchemaNode,
  OTHER,
  unlist,
} from "../schema/schema-node.js";
import { TEXT, type ValueType } from "../types.js";
import { type Stages, UNDIVIDED } from "./stages.js";
import { type Field, type Layout, leavesOf, type ShredStep, type TableLayout } from "./table-layout.js";

export interface LayoutOptions {
  /** A table for each repeating element, in place of lists and structs. */
  flat: boolean;
  /** All kinds of record share one table. */
  single: boolean;
  /** Whether a flat layout has `_id`, `_parent` and `_position`. */
  keys: boolean;
  /** Default: nothing outside the records is detached. */
  stages?: Stages;
  /** The most lists that may lie inside each other. The elements of the innermost list are then kept as XML. */
  maxListDepth?: number;
}

/** Where the fields of a node go. */
interface Site {
  table: Draft;
  fields: Field[];
  /** They are columns of the table, and not members of a struct. */
  flat: boolean;
  /** The parts above, with their steps. */
  trail: [SchemaNode, ShredStep][];
  /** How many levels of recursion lie above. */
  unrolled: number;
  /** How many lists lie above. */
  lists: number;
  inRecord: boolean;
}

interface Draft extends TableLayout {
  parents: Set<Draft>;
  holdsRecords: boolean;
  isRecord: boolean;
  several: boolean;
}

const MAX_LEVELS = 8;

/** The nested layout shows as many levels of recursion as its width allows. */
export function layOut(schema: SchemaNode, options: LayoutOptions): Layout {
  for (let levels = 0, fitting: Layout | undefined; ; levels++) {
    const builder = new LayoutBuilder(options, levels);
    const layout = builder.build(schema);
    if (fitting && layout.tables.some(({ fields }) => leavesOf(fields) > MAX_COLUMNS)) return fitting;
    if (!builder.cutShort || levels === MAX_LEVELS) return layout;
    fitting = layout;
  }
}

class LayoutBuilder {
  /** Some recursion would have gone on with more levels. */
  cutShort = false;
  private readonly steps: ShredStep[] = [];
  private readonly tables: Draft[] = [];
  private readonly tableOf = new Map<ShredStep, Draft>();
  private readonly indexes = new Map<ShredStep, number>();
  /** The steps of a flat recursion. Each is completed once the step that it repeats is. */
  private readonly pending: { step: ShredStep; same: ShredStep; from: Draft }[] = [];
  private vectors = 0;
  private shared: { kinds: SchemaNode[]; step?: ShredStep } = { kinds: [] };

  constructor(
    private readonly options: LayoutOptions,
    private readonly levels: number,
  ) {}

  build(schema: SchemaNode): Layout {
    const top = this.newStep();
    this.newStep(K.UNLISTED);
    eachSchemaNode(schema, (part, trail) => {
      if (this.options.single && part.record && ![...trail, part].some(({ dropped }) => dropped))
        this.shared.kinds.push(part);
    });
    const document = this.newTable(schema.table, true, this.stages.last);
    document.holdsRecords = true;
    const site: Site = {
      table: document,
      fields: document.fields,
      flat: true,
      trail: [],
      unrolled: 0,
      lists: 0,
      inRecord: false,
    };
    const roots = [...schema.parts.values()];
    const containers = roots.filter((root) => !root.record && !hasTable(root, true));
    document.several = containers.length > 1 || containers.some(({ repeats }) => repeats);
    for (const root of roots) {
      const isContainer = containers.includes(root);
      const step = this.place(isContainer ? { ...root, repeats: false } : root, site, isContainer);
      if (!root.record && !(step.flags & K.OMITTED)) step.stage = document.stage;
      if (isContainer && !(step.flags & K.OMITTED)) step.owner = document.vector;
      else this.tableOf.get(step)?.parents.delete(document);
      top.children.set(root.node.id, this.indexOf(step));
    }
    return { tables: this.linked(document), steps: this.steps, vectors: this.vectors };
  }

  private get stages(): Stages {
    return this.options.stages ?? UNDIVIDED;
  }

  /** Something inside it has been detached, and so needs a table. */
  private holdsDetached({ parts }: SchemaNode): boolean {
    return [...parts.values()].some(
      (part) => !part.dropped && (this.stages.detached.has(part) || this.holdsDetached(part)),
    );
  }

  private place(part: SchemaNode, site: Site, isRoot = false): ShredStep {
    const isDetached = this.stages.detached.has(part);
    if (part.dropped) return this.newStep(part.record || isDetached || holdsRecords(part) ? K.OMITTED : 0);
    if (part.recurses > 0) return this.again(part, site);
    if (part.record && this.shared.kinds.length > 1) return this.kind(part, site);
    const contains = !site.inRecord && holdsRecords(part);
    const isRow = this.options.flat
      ? hasTable(part, false)
      : part.record || isDetached || (contains && part.repeats) || site.trail.length === 0;
    if (isRow && !isRoot) return this.row(part, site, contains);
    const holdsTables = contains || (!site.inRecord && this.holdsDetached(part));
    if (!this.options.flat && !holdsTables && !isRoot && !part.node.isAttribute) return this.member(part, site);
    return this.content(part, site, site.flat ? part.column : part.name, holdsTables || this.options.flat);
  }

  /** Adds the fields of an element or attribute to those of the site. `own` is the name for its text. */
  private content(part: SchemaNode, site: Site, own: string, flat: boolean): ShredStep {
    const step = this.newStep();
    const value = (name: string, type: ValueType): number => {
      site.fields.push({ is: "value", name, type, vector: this.vectors });
      return this.vectors++;
    };
    if (isOther(part)) {
      step.flags |= K.OUTER_XML | K.OPAQUE;
      [step.labels, step.text, step.xml] = ["name", "value", "xml"].map((name) => value(name, TEXT));
      return step;
    }
    if (part.type) step.text = value(own, part.type);
    if (part.markup === "kept") step.xml = value(`${own.replace(/_$/, "")}_xml`, TEXT);
    if (part.type && part.type.is !== "text") step.flags |= part.type.is === "flag" ? K.PRESENCE : K.TYPED;
    if ([...part.parts.values()].every(({ node }) => node.isAttribute)) step.flags |= K.OPAQUE;
    const inside: Site = { ...site, flat, trail: [...site.trail, [part, step]] };
    for (const [id, child] of part.parts)
      step.children.set(id, this.indexOf(isKeyOf(part, child) ? this.newStep() : this.place(child, inside)));
    return step;
  }

  private row(part: SchemaNode, site: Site, contains: boolean): ShredStep {
    const inRecord = site.inRecord || part.record;
    const stage = part.record ? 0 : this.stages.detached.get(part);
    const table = this.newTable(part.table, !inRecord, stage ?? site.table.stage);
    Object.assign(table, { holdsRecords: contains, isRecord: part.record, several: true });
    table.parents.add(site.table);
    const own = this.options.flat ? part.column : this.textName(part);
    const step = this.content(part, { ...site, table, fields: table.fields, inRecord }, own, this.options.flat);
    this.tableOf.set(step, table);
    for (const { step: again, from } of this.pending.filter(({ same }) => same === step)) {
      Object.assign(again, step, { owner: table.vector, edge: from.vector });
      table.parents.add(from);
      for (const inner of this.tables.slice(this.tables.indexOf(table))) inner.recursive = true;
    }
    return Object.assign(step, { owner: table.vector, edge: site.table.vector, stage: stage ?? -1 });
  }

  /** A nested element: a struct, a list, or only its values. */
  private member(part: SchemaNode, site: Site): ShredStep {
    const lists = site.lists + Number(part.repeats);
    if (lists === this.options.maxListDepth && holdsLists(part)) return this.asXml(part, site);
    const fields: Field[] = [];
    const isLeaf = part.parts.size === 0 && !isOther(part);
    const name = site.flat && !part.repeats ? part.column : part.name;
    const own = isLeaf && !part.repeats ? name : this.textName(part);
    const step = this.content(part, { ...site, fields, lists }, own, false);
    const [first] = fields;
    const isSole = fields.length === 1 && (isLeaf || part.node.pivot !== null);
    if (fields.length === 0) return step;
    if (part.repeats) {
      step.owner = this.vectors++;
      const bare = isSole && first.is === "value";
      site.fields.push({ is: "list", name, vector: step.owner, fields: distinctFields(fields), bare });
    } else if (isSole || (fields.length === 1 && first.is === "list")) {
      site.fields.push({ ...first, name });
    } else if (isLeaf) {
      site.fields.push(...fields);
    } else {
      step.owner = this.vectors++;
      site.fields.push({ is: "struct", name, vector: step.owner, fields: distinctFields(fields) });
    }
    return step;
  }

  /** An element inside its namesake: a row of the same table, one more level, or at last XML. */
  private again(part: SchemaNode, site: Site): ShredStep {
    const [same, sameStep] = site.trail.findLast(([{ node }]) => node.id === part.node.id) as Site["trail"][number];
    if (this.options.flat) {
      const step = this.newStep();
      this.pending.push({ step, same: sameStep, from: site.table });
      return step;
    }
    if (site.unrolled < Math.min(part.recurses, this.levels)) {
      const inner = { ...same, name: part.name, repeats: part.repeats, record: false };
      return this.member(inner, { ...site, unrolled: site.unrolled + 1 });
    }
    this.cutShort ||= site.unrolled < part.recurses;
    return this.asXml(part, site);
  }

  /** Keeps an element, with all that is in it, as its markup. */
  private asXml(part: SchemaNode, site: Site): ShredStep {
    const step = this.newStep(K.OUTER_XML);
    step.xml = this.vectors++;
    const value: Field = { is: "value", name: `${part.name.replace(/_$/, "")}_xml`, vector: step.xml, type: TEXT };
    if (part.repeats) step.owner = this.vectors++;
    site.fields.push(
      part.repeats ? { is: "list", name: value.name, vector: step.owner, fields: [value], bare: true } : value,
    );
    return step;
  }

  /** One of several kinds of record that share a table. */
  private kind(part: SchemaNode, site: Site): ShredStep {
    const { kinds } = this.shared;
    if (!this.shared.step) {
      const listed = kinds.filter((kind) => !isOther(kind)).map(copySchemaNode);
      const [merged = newSchemaNode({ ...OTHER, id: "" })] = listed;
      for (const other of listed.slice(1)) mergeSchemaNodes(merged, other);
      unfold(merged);
      limitColumns(newSchemaNode(OTHER, { parts: new Map([["", merged]]) }), MAX_COLUMNS);
      eachSchemaNode(merged, (inner) => {
        inner.name ||= isOther(inner) ? "other" : snakeCase(inner.node.local);
      });
      const step = this.row({ ...merged, table: "records" }, site, false);
      step.labels = this.vectors++;
      this.tableOf.get(step)?.fields.unshift({ is: "value", name: "_kind", vector: step.labels, type: TEXT });
      this.shared.step = step;
    }
    const { step } = this.shared;
    const { local } = part.node;
    const label = kinds.filter(({ node }) => node.local === local).length > 1 ? part.table : local;
    if (!isOther(part)) return Object.assign(this.newStep(), step, { label });
    const xml = this.vectors++;
    this.tableOf.get(step)?.fields.push({ is: "value", name: "_xml", vector: xml, type: TEXT });
    return Object.assign(this.newStep(K.OUTER_XML), { stage: 0, owner: step.owner, labels: step.labels, xml });
  }

  /** Adds the keys, and leaves out a document table that would say nothing. */
  private linked(document: Draft): TableLayout[] {
    const { flat, keys, single } = this.options;
    const isChild = (table: Draft): boolean => !table.isRecord && !table.holdsRecords;
    const isNeeded =
      document.fields.length > 0 || this.tables.some((table) => isChild(table) && table.parents.has(document));
    const tables = this.tables.filter((table) => table !== document || isNeeded);
    const parentsOf = (table: Draft): Draft[] =>
      keys && !single ? [...table.parents].filter((up) => tables.includes(up) && (up.several || isChild(table))) : [];
    const referred = new Set(tables.flatMap(parentsOf));
    const names = new Set<string>();
    return tables.map((table) => {
      const { vector, outer, stage, recursive } = table;
      const own: Field[] = parentsOf(table).map((parent, i) => ({
        is: "parent",
        name: i === 0 ? "_parent" : `_parent_${parent.name}`,
        table: parent.vector,
      }));
      if (flat && parentsOf(table).some((parent) => parent.outer === outer))
        own.push({ is: "position", name: "_position" });
      if ((flat && keys) || referred.has(table) || table.fields.length === 0) own.unshift({ is: "id", name: "_id" });
      return {
        name: freshName(table.name, names),
        vector,
        outer,
        stage,
        recursive,
        fields: distinctFields([...own, ...table.fields]),
      };
    });
  }

  private textName({ parts, name }: SchemaNode): string {
    return [...parts.values()].some((part) => part.name === "value") ? name : "value";
  }

  private indexOf(step: ShredStep): number {
    return this.indexes.get(step) as number;
  }

  private newStep(flags = 0): ShredStep {
    const step = {
      flags,
      stage: -1,
      owner: -1,
      edge: 0,
      text: -1,
      xml: -1,
      labels: -1,
      label: null,
      children: new Map(),
    };
    this.indexes.set(step, this.steps.push(step) - 1);
    return step;
  }

  private newTable(name: string, outer: boolean, stage: number): Draft {
    const flags = { recursive: false, holdsRecords: false, isRecord: false, several: false };
    const table: Draft = { name, vector: this.vectors++, fields: [], outer, stage, parents: new Set(), ...flags };
    this.tables.push(table);
    return table;
  }
}

/** A recursion may lead to any list of the ancestor that it repeats. */
function holdsLists({ parts }: SchemaNode): boolean {
  return [...parts.values()].some((part) => !part.dropped && (part.repeats || part.recurses > 0 || holdsLists(part)));
}

function distinctFields(fields: Field[]): Field[] {
  const taken = new Set<string>();
  return fields.map((field) => ({ ...field, name: freshName(field.name, taken) }));
}

/** After kinds have been merged, what a recursion stood for may have changed. So it goes among the others. */
function unfold(part: SchemaNode): void {
  for (const child of [...part.parts.values()]) {
    if (child.recurses > 0) unlist(part, child);
    else unfold(child);
  }
}
