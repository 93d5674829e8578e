// A layout: the tables that a schema becomes, and the steps that put each node into them. It is plain data.
//
// Shredding fills vectors. Each table, struct and list has one of occurrences, and each column one of values. An entry
// names its owner: an occurrence in the nearest table, struct or list above it.

import type { NodeName } from "../node-name.js";
import { entryFor } from "../schema/schema-node.js";
import type { ValueType } from "../types.js";

export type Field = { name: string } & (
  | { is: "value"; vector: number; type: ValueType }
  | { is: "struct"; vector: number; fields: Field[] }
  /** Its items are structs of the fields, or with `bare` the values of the only one. */
  | { is: "list"; vector: number; fields: Field[]; bare: boolean }
  | { is: "id" | "position" }
  /** The id of the row above, where that is in the table with this vector. */
  | { is: "parent"; table: number }
);

export interface TableLayout {
  name: string;
  vector: number;
  fields: Field[];
  /** Its rows lie outside the records. */
  outer: boolean;
  /** The stage of shredding that fills it; see stages.ts. */
  stage: number;
  /** Rows lie inside rows, so values do not come in their order. */
  recursive: boolean;
}

/** A vector is -1 where there is none. assembly/shred.ts says what each is for. */
export interface ShredStep {
  flags: number;
  /** The stage that takes the element whole, or -1 if it goes along with its parent. */
  stage: number;
  owner: number;
  edge: number;
  text: number;
  xml: number;
  labels: number;
  /** Default: the name of the node. */
  label: string | null;
  /** By the ids of names, the indexes of steps. */
  children: Map<string, number>;
}

export interface Layout {
  tables: TableLayout[];
  /** The first is the document's. The second takes what has no step. */
  steps: ShredStep[];
  vectors: number;
}

export const UNLISTED_STEP = 1;

export function stepFor({ steps }: Layout, parent: number, name: NodeName): number {
  return entryFor(steps[parent].children, name) ?? UNLISTED_STEP;
}

export function lastStage({ tables }: Layout): number {
  return tables.reduce((last, { stage }) => Math.max(last, stage), 0);
}

export function leavesOf(fields: readonly Field[]): number {
  return fields.reduce((sum, field) => sum + ("fields" in field ? leavesOf(field.fields) : 1), 0);
}
