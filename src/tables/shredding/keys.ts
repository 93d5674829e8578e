// The last step of a layout: gives each table the columns `_id`, `_parent` and `_position` where it needs them, and makes all
// names distinct.

import { freshName } from "../inference/sql-names.js";
import type { Conventions } from "../schema/schema-node.js";
import type { Field, TableLayout } from "./table-layout.js";

export interface DraftTable extends TableLayout {
  /** The columns that say where a row stands, such as `_file`. They come directly after the keys. */
  marks: Field[];
  parents: Set<DraftTable>;
  holdsRecords: boolean;
  isRecord: boolean;
  /** It can have more than one row for each document. */
  hasManyRows: boolean;
}

/** The table of documents is left out if it would hold no data. `options` is as in LayoutOptions. */
export function finishTables(
  drafts: readonly DraftTable[],
  document: DraftTable,
  { flat, keys, single }: { flat: boolean; keys: boolean; single: boolean },
  conventions: Conventions | undefined,
): TableLayout[] {
  const isChild = (table: DraftTable): boolean => !table.isRecord && !table.holdsRecords;
  const isNeeded =
    document.fields.length + document.marks.length > 0 ||
    drafts.some((table) => isChild(table) && table.parents.has(document));
  const tables = drafts.filter((table) => table !== document || isNeeded);
  const above = (table: DraftTable): DraftTable[] => [...table.parents].filter((up) => tables.includes(up));
  const parentsOf = (table: DraftTable): DraftTable[] =>
    keys && !single ? above(table).filter((up) => up.hasManyRows || isChild(table) || conventions?.hasProvenance) : [];
  const referred = new Set(tables.flatMap(parentsOf));
  const names = new Set<string>();
  return tables.map((table) => {
    const { source, vector, outer, round, recursive, isRecord, marks, fields } = table;
    const own: Field[] = parentsOf(table).map((parent, i) => ({
      is: "parent",
      name: i === 0 ? "_parent" : `_parent_${parent.name}`,
      table: parent.vector,
      isIndexed: conventions?.indexesParents,
    }));
    if (flat && parentsOf(table).some((parent) => parent.outer === outer))
      own.push({ is: "position", name: "_position" });
    if ((flat && keys) || referred.has(table) || fields.length === 0) own.unshift({ is: "id", name: "_id" });
    return {
      name: freshName(table.name, names),
      source,
      vector,
      outer,
      round,
      recursive,
      isRecord,
      above: above(table).map((parent) => parent.vector),
      fields: distinctFields([...own, ...marks, ...fields]),
    };
  });
}

/** Where names clash, a column such as `NAME_text` gets the number, so that it renames no other when more data brings it. */
export function distinctFields(fields: Field[]): Field[] {
  const taken = new Set<string>();
  const givesWay = ({ source }: Field): number => Number(/^#(text|order)$/.test(source?.id.at(-1) ?? ""));
  const names = new Map(
    fields.toSorted((a, b) => givesWay(a) - givesWay(b)).map((field) => [field, freshName(field.name, taken)]),
  );
  return fields.map((field) => ({ ...field, name: names.get(field) as string }));
}
