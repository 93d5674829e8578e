// The table of keys that a kind of record has. Its rows are staged with the records, and it is stored beside them.
//
//   _id             that of the record; for a deleted key that is remembered, a negative number
//   key1, key2...   the parts of the key
//   version         the value of --latest-by, spelled so that it sorts as text
//   deletes         true if the row stands for a deletion
//   digest          of the record's content
//   file            the id of the file that last had the key
//   place           grows with the record's place in the input of its load

import { attributeOf } from "../consumers/convert/computed-columns.js";
import { DELETES_COLUMN, KEY_COLUMN, VERSION_COLUMN } from "../consumers/convert/loading.js";
import { KEY_TYPE } from "../tables/batch/batch.js";
import { writtenName } from "../tables/node-name.js";
import type { Field, Layout, Reading, TableLayout } from "../tables/shredding/table-layout.js";
import { type LogicalType, TEXT } from "../tables/types.js";

export function keyColumns(length: number): string[] {
  return Array.from({ length }, (_, i) => `key${i + 1}`);
}

/** The vectors that fill the columns. A column without one is null. */
interface KeyVectors {
  keys: number[];
  version?: number;
  deletes?: number;
  digest?: number;
  document: number;
  offset: number;
}

/** `rows` is the table whose rows it has. */
export function keysTable(
  name: string,
  layout: Layout,
  rows: Pick<TableLayout, "vector" | "recursive">,
  vectors: KeyVectors,
): TableLayout {
  const column = (name: string, vector: number | undefined, type: LogicalType, reading?: Reading): Field => ({
    is: "value",
    name,
    vector: vector ?? layout.vectors++,
    type,
    ...reading,
  });
  const fields: Field[] = [
    { is: "id", name: "_id" },
    ...keyColumns(vectors.keys.length).map((name, i) => column(name, vectors.keys[i], TEXT, { isLenient: true })),
    column("version", vectors.version, TEXT),
    column("deletes", vectors.deletes, { is: "boolean" }),
    column("digest", vectors.digest, KEY_TYPE, { holds: "numbers" }),
    column("file", vectors.document, KEY_TYPE, { holds: "file ids" }),
    column("place", vectors.offset, KEY_TYPE, { holds: "offsets" }),
  ];
  return { name, vector: rows.vector, recursive: rows.recursive, fields, outer: false, round: 0 };
}

/** Moves the computed columns of a load out of a table of records, and returns the table of keys that has them. */
export function splitKeys(layout: Layout, records: TableLayout, name: string, keyLength: number): TableLayout {
  const take = (column: string): number | undefined => {
    const key = writtenName(attributeOf({ name: column, type: undefined }));
    const index = records.fields.findIndex(({ source }) => source?.id.at(-2) === key);
    return index < 0 ? undefined : (records.fields.splice(index, 1)[0] as Field & { vector: number }).vector;
  };
  const [digest, offset] = [layout.vectors++, layout.vectors++];
  const steps = layout.steps.filter(({ owner, round }) => owner === records.vector && round === 0);
  for (const step of steps) step.annotations = { ...step.annotations, digest, offset };
  const keys = keyColumns(keyLength).map((_, i) => take(`${KEY_COLUMN}${i + 1}`) ?? layout.vectors++);
  const document = steps[0].annotations?.document as number;
  return keysTable(name, layout, records, {
    keys,
    version: take(VERSION_COLUMN),
    deletes: take(DELETES_COLUMN),
    digest,
    document,
    offset,
  });
}
