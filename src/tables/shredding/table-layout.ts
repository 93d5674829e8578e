// A layout: the tables that a schema becomes, and the steps that put each node into them. It is plain data, so that it
// can be sent to workers.
//
// Shredding fills vectors, which the layout refers to by number. Each table, struct and list has a vector of occurrences,
// and each column has a vector of values. shredder.ts shows an example.

import type { NodeName } from "../node-name.js";
import { isImplied } from "../node-name.js";
import { entryFor } from "../schema/schema-node.js";
import type { LogicalType } from "../types.js";

export type Field = { name: string; source?: Derivation } & (
  | ({ is: "value"; vector: number; type: LogicalType } & Reading)
  /** A `bare` struct stands for its only member, and lets that member be null. */
  | { is: "struct"; vector: number; fields: Field[]; bare?: boolean }
  /** The items are structs of the fields. If `bare` is set, there is one field, and the items are its values. */
  | { is: "list"; vector: number; fields: Field[]; bare: boolean }
  | { is: "id" | "position" }
  /** The id of the parent row, or null if the parent is not in the table with this vector. */
  | { is: "parent"; table: number; isIndexed?: boolean }
);

/** How the entries of a vector become the values of a column. By default they are texts in the usual spelling of the type. */
export interface Reading {
  /** The entries are numbers already, or the numbers of documents, which stand for their files' names or ids, or offsets. */
  holds?: "numbers" | "files" | "file ids" | "offsets";
  /** A text loses its indentation, and any other value may be in any spelling that has one meaning. */
  isLenient?: boolean;
  /** The vector of a later column, which gets the texts that say more than the type holds. */
  originals?: number;
  /** As in the schema. */
  format?: string;
}

/** Where the content of a table or a column comes from. */
export interface Derivation {
  /** Its absolute paths, in local names. A column that only says where a node stands, such as `_file`, has none. */
  paths: string[];
  /**
   * The keys of the schema's entries from the root down, and for a column what it holds of the last, such as "#xml". It stays
   * the same as a schema grows, whatever table the column is in.
   */
  id: string[];
  documentation?: string;
}

export interface TableLayout {
  name: string;
  source?: Derivation;
  vector: number;
  fields: Field[];
  /** Its rows are records. */
  isRecord?: boolean;
  /** The vectors of the tables that its rows lie in, whether or not it has a column for them. */
  above?: number[];
  /** Its rows lie outside the records. */
  outer: boolean;
  /** The round of shredding that fills it; see rounds.ts. */
  round: number;
  /** Its rows can lie inside each other, so the values of a column do not arrive in the order of the rows. */
  recursive: boolean;
}

/** What the shredder does with each node at one path. The number of a vector is -1 where there is none. */
export interface ShredStep {
  /** See the flags of a step in ../kernel/layout.ts. */
  flags: number;
  /** The round that shreds the element with everything in it, or -1 if it is shredded along with its parent. */
  round: number;
  /** The vector that gets an entry for each occurrence. That entry owns the values inside the element. */
  owner: number;
  /** The vector of the table that the parent is in. It is stored in that entry, since a table can have several parents. */
  parentTable: number;
  /** The vectors that get the node's text and its XML. */
  text: number;
  xml: number;
  /** The vector that gets `label` for each occurrence, such as that of the column `_kind`. */
  labels: number;
  /** If it is null, the label is the node's name. With `prefixed` that is the local name, unless it is in that list. */
  label: string | null;
  prefixed?: string[];
  /**
   * The vectors that get the element's number among the child elements of its parent, the number of its document, a digest of
   * its content, and the weight of all that comes before it.
   */
  annotations?: { order?: number; document?: number; digest?: number; offset?: number };
  /** The indexes of the steps of children and attributes, by the ids of their names. */
  children: Map<string, number>;
}

export interface Layout {
  tables: TableLayout[];
  /** Step 0 is that of the document. Step 1, UNLISTED_STEP, takes every node that has no step of its own. */
  steps: ShredStep[];
  /** How many vectors there are. */
  vectors: number;
}

export const UNLISTED_STEP = 1;

export function newStep(flags = 0): ShredStep {
  return {
    flags,
    round: -1,
    owner: -1,
    parentTable: 0,
    text: -1,
    xml: -1,
    labels: -1,
    label: null,
    children: new Map(),
  };
}

export function stepFor({ steps }: Layout, parent: number, name: NodeName): number {
  return isImplied(name) ? UNLISTED_STEP : (entryFor(steps[parent].children, name) ?? UNLISTED_STEP);
}

export function lastRound({ tables }: Layout): number {
  return tables.reduce((last, { round }) => Math.max(last, round), 0);
}

/** Counts the columns, including those inside structs and lists. */
export function leavesOf(fields: readonly Field[]): number {
  return fields.reduce((sum, field) => sum + ("fields" in field ? leavesOf(field.fields) : 1), 0);
}
