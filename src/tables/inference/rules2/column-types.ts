// Gives each entry of a schema its type under rules 2, from the statistics that grow.ts has added up in it. An entry that had a
// type before keeps it while its values fit, and otherwise gets a wider one.

import type { DeclaredNode } from "../../../xml/model/declared-node.js";
import * as K from "../../kernel/layout.js";
import {
  declaredTypeOf,
  fitsLeniently,
  hasValues,
  lenientTypeOf,
  originalOf,
  suitsLeniently,
  widenedType,
} from "../../lenient-types.js";
import { isComputed } from "../../node-name.js";
import type { SchemaNode } from "../../schema/schema-node.js";
import { eachSchemaNode, hasTable, isBare } from "../../schema/schema-node.js";
import type { ValueStatistics } from "../../statistics/value-statistics.js";
import { forgetDetails } from "../../statistics/value-statistics.js";
import type { LogicalType } from "../../types.js";
import { TEXT } from "../../types.js";
import { isValue, wordsOfName } from "./words.js";

/** The entries that have had no value so far. Their types are placeholders, which any other may replace. */
export function provisionalEntries(schema: SchemaNode): Set<SchemaNode> {
  const entries = new Set<SchemaNode>();
  eachSchemaNode(schema, (entry) => {
    const { values, type, typeOrigin, isEmpty } = entry;
    if (type?.is === "flag" || isEmpty || (values && !hasValues(values) && typeOrigin === "inferred"))
      entries.add(entry);
  });
  return entries;
}

/** The name by which the type of an entry's values is judged. A step such as `value` or `low` is read with its parent's name. */
export function nameForTyping({ xmlName }: SchemaNode, trail: readonly SchemaNode[]): string {
  const own = wordsOfName(xmlName);
  const parent = trail.at(-1);
  const isVague =
    isValue(own) ||
    /^(low|high|from|to|start|end)$/.test(own.join()) ||
    (parent?.xmlName.pivot && own.at(-1) === "value");
  return parent && isVague ? nameForTyping(parent, trail.slice(0, -1)) : own.join("_");
}

export function settleTypes(
  schema: SchemaNode,
  provisional: ReadonlySet<SchemaNode>,
  declarations: ReadonlyMap<SchemaNode, DeclaredNode>,
): void {
  const documents = [...schema.children.values()].reduce((sum, root) => sum + (root.record ? 0 : root.count), 0);
  eachSchemaNode(schema, (entry, trail) => {
    const { values } = entry;
    if (!values || isComputed(entry.xmlName)) return;
    forgetDetails(values);
    const name = nameForTyping(entry, trail);
    const declared = declarations.get(entry);
    const chosen = declared?.type === undefined || entry.markup ? undefined : declaredTypeOf(declared, values);
    const old = provisional.has(entry) ? null : entry.type;
    if (old) keepOrWiden(entry, old, chosen ?? lenientTypeOf(values, name), name);
    else if (chosen)
      Object.assign(entry, {
        type: chosen,
        typeOrigin: chosen.is === "text" ? "inferred" : "chosen",
        isEmpty: undefined,
      });
    else if (entry.markup || hasValues(values) || entry.xmlName.isAttribute)
      Object.assign(entry, {
        type: entry.markup ? TEXT : lenientTypeOf(values, name),
        typeOrigin: "inferred",
        isEmpty: undefined,
      });
    else {
      const row = [...trail, entry].findLast((outer, depth) => depth > 0 && hasTable(outer, depth === 1));
      typeEmptyElement(entry, values, row === entry || entry.count !== (row?.count ?? documents));
    }
    if (!entry.type || entry.format !== undefined) return;
    const original = originalOf(values, entry.type);
    if (original && entry.original !== "kept" && (entry.name === "" || entry.typeOrigin === "inferred" || declared))
      entry.original = original;
    entry.hasFractions ||= entry.type.is.startsWith("timestamp") && (values.kinds & K.HAS_FRACTION) !== 0;
  });
}

/** `needed` holds all the values, the older ones too. */
export function keepOrWiden(entry: SchemaNode, old: LogicalType, needed: LogicalType, name: string): void {
  const values = entry.values as ValueStatistics;
  const suits = entry.typeOrigin === "inferred" ? suitsLeniently(values, old, name) : fitsLeniently(values, old);
  if (old.is === "text" || (!entry.markup && (suits || entry.format !== undefined))) return;
  Object.assign(entry, {
    type: entry.markup ? TEXT : widenedType(old, needed),
    typeOrigin: "inferred",
    format: undefined,
  });
}

/** An element that never has a value is a flag if some rows lack it. If all have it, it is text that is null. */
function typeEmptyElement(entry: SchemaNode, values: ValueStatistics, isOptional: boolean): void {
  const isLeaf = values.parents === 0 && isBare(entry) && !entry.record;
  if (!entry.type && !isLeaf && (values.parents > 0 || !(values.kinds & K.SPACES))) return;
  const isText = entry.type?.is !== "flag" && values.kinds & (K.NULL | K.SPACES);
  const isFlag = !isText && (isOptional || entry.type?.is === "flag");
  Object.assign(entry, { type: isFlag ? { is: "flag" } : TEXT, isEmpty: !isFlag && !isText });
}
