// Names the tables and columns under rules 2. A name follows from the element's own path, and so stays the same however many
// other paths the input has, unless two names clash. For the record <PubmedArticle>:
//
//   MedlineCitation/PMID                               the column medline_citation_pmid
//   MedlineCitation/Article/Journal/Title              the column article_journal_title, without the step that makes it long
//   MedlineCitation/Article/AuthorList/Author          the table pubmed_article_author, without the list wrapper either
//   MedlineCitation/Article/AuthorList/Author/Initials the column initials of that table
//
// Each function lists candidates, the shortest first, and `distinctNames` picks the first that nothing else wants.

import { isComputed } from "../../node-name.js";
import type { SchemaNode } from "../../schema/schema-node.js";
import { eachSchemaNode, hasTable, holdsRecords, isKeyOf, OTHER } from "../../schema/schema-node.js";
import { DOCUMENT_TABLE, lastWord } from "../naming.js";
import { distinctNames, fitsNameLimit, joinNames, legalName, MAX_BASE_NAME_BYTES, snakeCase } from "../sql-names.js";
import { isEmptyStep, isGenericRecord, isValue, kindOf, qualifierOf, wordsOf, wordsOfName } from "./words.js";

/** Outer steps are left out of a name that would have more characters than this. */
const LONG_COLUMN = 30;
const LONG_TABLE = 36;

type Words = readonly string[];

/** An entry with its ancestors, from the document down. */
type Trail = SchemaNode[];

/** The names that an entry has had, and the entry of the table that it was in. */
export type KeptNames = Map<SchemaNode, Pick<SchemaNode, "name" | "column" | "table"> & { row: SchemaNode }>;

/** The nearest entry of a trail that has a table, or else the document's. */
function rowOf(trail: Trail): SchemaNode {
  return trail.findLast((entry, depth) => depth === 0 || hasTable(entry, depth === 1)) as SchemaNode;
}

/** Call this before a schema grows. */
export function namesIn(schema: SchemaNode): KeptNames {
  const kept: KeptNames = new Map();
  eachSchemaNode(schema, (entry, trail) => {
    const { name, column, table } = entry;
    kept.set(entry, { name, column, table, row: rowOf([...trail, entry]) });
  });
  return kept;
}

/** An entry in `kept` keeps its names, apart from that of a column which has moved to another table. */
export function nameEntries(schema: SchemaNode, kept: KeptNames = new Map()): void {
  const namer = new Namer(kept);
  const tables: Trail[] = [];
  const columns = new Map<SchemaNode, Trail[]>();
  namer.nameChildren(schema);
  eachSchemaNode(schema, (entry, above) => {
    const trail = [...above, entry];
    namer.nameChildren(entry);
    if (entry.recurses > 0 || entry.like || entry.dropped || isKeyOf(above.at(-1) as SchemaNode, entry)) return;
    const row = rowOf(trail);
    if (row === entry) tables.push(trail);
    if (entry.type || entry.ordered) (columns.get(row) ?? (columns.set(row, []).get(row) as Trail[])).push(trail);
  });
  for (const [row, trails] of columns)
    assign(
      trails,
      "column",
      (entry) => (kept.get(entry)?.row === row ? kept.get(entry)?.column : undefined),
      (trail) => namer.columnNames(trail, row),
    );
  const hasDocument = [...schema.children.values()].some(({ record }) => !record);
  const keptTable = (entry: SchemaNode): string | undefined =>
    kept.get(entry)?.row === entry ? kept.get(entry)?.table : undefined;
  assign(tables, "table", keptTable, (trail) => namer.tableNames(trail), hasDocument ? [DOCUMENT_TABLE] : []);
  schema.table = DOCUMENT_TABLE;
  eachSchemaNode(schema, (entry) => {
    entry.table = entry.like?.table ?? entry.table;
  });
}

/** Gives distinct names to the last entries of some trails. Names that must be numbered are so in the order of their paths. */
function assign(
  trails: readonly Trail[],
  key: "name" | "column" | "table",
  keptName: (entry: SchemaNode) => string | undefined,
  candidates: (trail: Trail) => string[],
  reserved: string[] = [],
): void {
  const open: [path: string, trail: Trail][] = [];
  for (const trail of trails) {
    const entry = trail.at(-1) as SchemaNode;
    const name = keptName(entry);
    if (name === undefined) open.push([trail.map(({ xmlName }) => xmlName.id).join(), trail]);
    else reserved.push(name.toLowerCase());
    entry[key] = name ?? "";
  }
  open.sort(([a], [b]) => (a < b ? -1 : 1));
  const lists = open.map(([, trail]) => candidates(trail).map(legalName));
  const names = distinctNames(lists, reserved);
  const taken = new Set([...reserved, ...names]);
  names.forEach((name, i) => {
    const [shortest, ...longer] = lists[i];
    // A candidate that all have passed over is better than a number.
    let free = lists[i].includes(name) ? name : (longer.findLast((each) => !taken.has(each)) ?? name);
    // Where all the others have moved to a longer name, the short one goes to the table that has left out no envelope.
    const isWhole = (list: string[]): boolean => list[0] === shortest && list.includes(shortest, 1);
    if (key === "table" && !taken.has(shortest) && isWhole(lists[i]) && lists.filter(isWhole).length === 1)
      free = shortest;
    taken.add(free);
    (open[i][1].at(-1) as SchemaNode)[key] = free;
  });
}

/** The last word of a step such as `formData` says nothing. */
function isData({ xmlName }: SchemaNode): boolean {
  return wordsOfName(xmlName).at(-1) === "data";
}

/** Joins steps. A step loses the words at its start that the step before it has said. A name that is too long loses words. */
function joinSteps(steps: readonly Words[]): string {
  const words = steps.flatMap((step, i) => {
    const first = step.findIndex((word) => !steps[i - 1]?.includes(word));
    return first < 0 ? [] : step.slice(first);
  });
  while (words.length > 1 && !fitsNameLimit(words.join("_"))) words.pop();
  return words.join("_");
}

/** The names with ever more outer steps, starting from the longest that is not too long. `base` is in all of them. */
function shortenings(base: Words, steps: readonly Words[], maxLength: number): string[] {
  const lengthOf = (own: readonly Words[]): number => Buffer.byteLength([...base, ...own.flat()].join("_"));
  const tails = steps
    .map((_, i) => steps.slice(-i - 1))
    .filter((tail, i) => i === 0 || lengthOf(tail) <= MAX_BASE_NAME_BYTES);
  const names = tails.map((tail) => joinSteps([base, ...tail]));
  const tooLong = names.findIndex((name) => name.length > maxLength);
  // A single word, such as `id`, says too little without the step before it.
  const fewest = base.length === 0 && steps.at(-1)?.length === 1 ? Math.min(2, names.length) : 1;
  const abridged = steps
    .slice(0, -tails.length)
    .map((outer) => joinSteps([base, outer, ...steps.slice(-2).slice(1 - tails.length || 1)]));
  return [...names.slice(Math.max(tooLong < 0 ? names.length : tooLong, fewest) - 1), ...abridged.reverse()];
}

class Namer {
  /** The words that each entry adds to a longer name. They include what tells it from a sibling, such as a prefix. */
  private readonly words = new Map<SchemaNode, Words>();

  constructor(private readonly kept: KeptNames) {}

  nameChildren(parent: SchemaNode): void {
    const children = [...parent.children.values()].filter(({ xmlName }) => !isComputed(xmlName));
    const candidates = ([{ xmlName, kinds }]: Trail): string[] => {
      if (xmlName.id === OTHER.id)
        return kinds ? [joinSteps([wordsOfName(parent.xmlName)]), "kinds"] : ["other", "other_nodes"];
      const own = joinSteps([wordsOfName(xmlName)]);
      if (xmlName.pivot) return [own, joinSteps([wordsOf(xmlName.local), wordsOf(xmlName.pivot[1])])];
      const isForeign = xmlName.uri !== (xmlName.isAttribute ? "" : parent.xmlName.uri);
      const prefixed = isForeign ? joinNames([snakeCase(xmlName.prefix) || lastWord(xmlName.uri), own]) : own;
      return [own, prefixed, ...(xmlName.isAttribute ? [`${prefixed}_attr`] : [])];
    };
    assign(
      children.map((child) => [child]),
      "name",
      (entry) => this.kept.get(entry)?.name,
      candidates,
    );
    for (const child of children) {
      const isPlain = legalName(candidates([child])[0]) === child.name && child.xmlName.id !== OTHER.id;
      this.words.set(child, isPlain ? wordsOfName(child.xmlName) : wordsOf(child.name));
      child.column = child.table = child.name;
    }
  }

  columnNames(trail: Trail, row: SchemaNode): string[] {
    const entry = trail.at(-1) as SchemaNode;
    const start = trail.indexOf(row) + 1;
    // The name of the root adds nothing to the columns of the documents.
    const path = trail.slice(Math.min(Math.max(start, 2), Math.max(trail.length - 1, start)));
    if (path.length === 0)
      return entry.kinds || isGenericRecord(this.wordsOf(entry)) ? ["value", "text"] : [entry.name, "value"];
    const steps = this.stepsOf(path);
    const isOwnValue =
      isValue(this.wordsOf(entry)) ||
      (path.at(-2)?.xmlName.pivot && /^(value|content)$/.test(this.wordsOf(entry).at(-1) ?? ""));
    if (steps.length > 1 && isOwnValue) steps.pop();
    return [
      ...shortenings([], steps, LONG_COLUMN),
      ...this.spelledOut([], path),
      ...this.spelledOut([], trail.slice(start)),
    ];
  }

  /** A child table has the name of its record before its own, unless the record is the whole document. */
  tableNames(trail: Trail): string[] {
    const [parent, entry] = trail.slice(-2);
    const kind = (record: SchemaNode, above: SchemaNode): Words => kindOf(this.wordsOf(record), this.wordsOf(above));
    if (entry.record || holdsRecords(entry)) {
      const own = entry.kinds ? [entry.name, `${entry.name}_value`] : [joinSteps([kind(entry, parent)])];
      return [
        ...own,
        ...shortenings(
          [],
          trail.slice(1).map((step) => this.wordsOf(step)),
          0,
        ),
      ];
    }
    const depth = Math.max(
      trail.findLastIndex((outer) => outer.record || holdsRecords(outer)),
      Math.min(1, trail.length - 2),
    );
    const base = trail[depth].record && depth > 1 ? kind(trail[depth], trail[depth - 1]) : [];
    const path = trail.slice(depth + 1);
    const givesWay = path.length > 1 && (isValue(this.wordsOf(entry)) || kind(entry, parent) !== this.wordsOf(entry));
    const named = (givesWay ? path.slice(0, -1) : path).filter((step, i, all) => i === all.length - 1 || !isData(step));
    const limit = base.length > 0 ? LONG_TABLE : LONG_COLUMN;
    return [
      ...shortenings(base, this.stepsOf(named), limit),
      joinSteps([base, ...this.stepsOf(named, true)]),
      ...this.spelledOut(base, path),
      ...this.spelledOut(this.wordsOf(trail[depth]), path),
    ];
  }

  private wordsOf(entry: SchemaNode): Words {
    return this.words.get(entry) ?? [];
  }

  /** The steps of a path that add something to a name. List wrappers do not, and envelopes only settle a clash. */
  private stepsOf(path: readonly SchemaNode[], withEnvelopes = false): Words[] {
    const steps = path.map((entry, i) => {
      const [own, next] = [this.wordsOf(entry), path[i + 1]];
      if (!next || next.xmlName.isAttribute) return own;
      if (entry.xmlName.pivot) return own;
      const qualifier = qualifierOf(own, wordsOfName(next.xmlName));
      if (qualifier || withEnvelopes) return qualifier ?? own;
      return isEmptyStep(own) ? [] : isData(entry) ? own.slice(0, -1) : own;
    });
    return steps.filter((step, i) => step.length > 0 || i === path.length - 1);
  }

  /** The name with every word of every step, if that is short enough. */
  private spelledOut(base: Words, path: readonly SchemaNode[]): string[] {
    return [[...base, ...path.flatMap((entry) => this.wordsOf(entry))].join("_")].filter(fitsNameLimit);
  }
}
