// A schema as users read and edit it. docs/convert.md describes the format.

import { DOCUMENT_TABLE, hasTable } from "../inference/naming.js";
import { distinctNames, MAX_NAME_BYTES, snakeCase } from "../inference/sql-names.js";
import { type NodeName, nodeName, writtenName } from "../node-name.js";
import { type LogicalType, PLAIN_TYPES, parseType, TEXT, typeText } from "../types.js";
import { eachSchemaNode, holdsRecords, isOther, newSchemaNode, OTHER, type SchemaNode } from "./schema-node.js";

const SCHEMA_VERSION = 2;

export interface SchemaSpec {
  version: 1 | 2;
  /** As in the settings of a conversion. */
  pivot?: Record<string, string>;
  /** The root elements. */
  has: Record<string, SchemaNodeSpec>;
}

/** Its key is `name`, `@name`, `name[KEY]` for a pivoted element, or `*`. A `#2` at the end only tells keys apart. */
export interface SchemaNodeSpec {
  /** Default: for an element its parent's, and for an attribute none. */
  namespace?: string;
  /** The attribute or child that holds KEY. */
  by?: string;
  name?: string;
  /** The names of its table and column in the tables layout. Default: `name`. */
  table?: string;
  column?: string;
  type?: string;
  /** From version 2: the type that was inferred. While `type` is the same, it may not lose the spelling of a value. */
  inferred?: string;
  /** It has a column of XML beside its text. */
  xml?: boolean | "drop";
  record?: boolean;
  repeats?: boolean;
  recurses?: number;
  drop?: boolean;
  has?: Record<string, SchemaNodeSpec>;
}

export function schemaSpecOf(
  schema: SchemaNode,
  pivot: SchemaSpec["pivot"],
  version: SchemaSpec["version"] = SCHEMA_VERSION,
): SchemaSpec {
  return { version, pivot, has: partSpecs(schema, true) ?? {} };
}

function partSpecs(parent: SchemaNode, areRoots: boolean): Record<string, SchemaNodeSpec> | undefined {
  const keys = new Set<string>();
  const entries = [...parent.children.values()].map((entry): [string, SchemaNodeSpec] => {
    const { xmlName, name, type } = entry;
    let key = writtenName(xmlName);
    for (let number = 2; keys.has(key); number++) key = `${writtenName(xmlName)}#${number}`;
    keys.add(key);
    const spec: SchemaNodeSpec = {
      namespace:
        isOther(entry) || xmlName.uri === (xmlName.isAttribute ? "" : parent.xmlName.uri) ? undefined : xmlName.uri,
      by: xmlName.pivot?.[0],
      record: entry.record || undefined,
      repeats: entry.repeats || undefined,
      recurses: entry.recurses || undefined,
      name,
      table: hasTable(entry, areRoots) && entry.table !== name ? entry.table : undefined,
      column: type && entry.column !== name ? entry.column : undefined,
      type: type ? typeText(type) : undefined,
      inferred: type && type.is !== "text" && entry.typeOrigin === "inferred" ? typeText(type) : undefined,
      xml: entry.markup === null ? undefined : entry.markup === "kept" || "drop",
      drop: entry.dropped || undefined,
      has: partSpecs(entry, false),
    };
    return [key, spec];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Always throws. `keyPath` leads to what is wrong. */
export type Refuse = (keyPath: string[], reason: string, hint?: string) => never;

/** `spec` has the right shape; this checks what it means. */
export function schemaOf(spec: SchemaSpec, refuse: Refuse): SchemaNode {
  const schema = newSchemaNode({ ...OTHER, id: "", local: "" }, { table: DOCUMENT_TABLE });
  if (spec.version === 1) schema.typeOrigin = "unknown";
  const tables = new Map<string, string>();

  function addEntries(trail: SchemaNode[], specs: SchemaSpec["has"], keyPath: string[]): void {
    const parent = trail.at(-1) as SchemaNode;
    const names = new Set<string>();
    for (const [key, own] of Object.entries(specs)) {
      const here = [...keyPath, "has", key];
      const entry = entryFrom(key, own, parent, (inner, ...rest) => refuse([...here, ...inner], ...rest));
      const { id } = entry.xmlName;
      if (spec.version === 1) {
        if (own.inferred !== undefined)
          refuse([...here, "inferred"], "version 1 has no key inferred", "Start the schema with version: 2.");
        entry.typeOrigin = "unknown";
      }
      if (parent.children.has(id)) refuse(here, "another entry stands for the same name");
      if (!entry.dropped && names.size === names.add(entry.name.toLowerCase()).size)
        refuse([...here, "name"], `another entry beside it has the name ${entry.name}`);
      if (entry.record && trail.some(({ record }) => record))
        refuse([...here, "record"], "it lies inside another record");
      const target = trail.findLast(({ xmlName }) => xmlName.id === id);
      if (entry.recurses > 0 && !target) refuse([...here, "recurses"], "no element above it has its name");
      parent.children.set(id, entry);
      addEntries([...trail, entry], own.has ?? {}, here);
      if (entry.dropped || entry.recurses > 0 || !hasTable(entry, parent === schema)) continue;
      const other = tables.get(entry.table.toLowerCase());
      if (other !== undefined) refuse(here, `${other} has the table ${entry.table} too`, "Give one of them a `table`.");
      tables.set(entry.table.toLowerCase(), key);
    }
  }

  addEntries([schema], spec.has, []);
  eachSchemaNode(schema, (entry, trail) => {
    if (
      entry.recurses > 0 &&
      holdsRecords(trail.findLast(({ xmlName }) => xmlName.id === entry.xmlName.id) as SchemaNode)
    )
      refuse([], `records cannot lie in ${entry.xmlName.local}, which recurses`);
  });
  return schema;
}

function entryFrom(key: string, spec: SchemaNodeSpec, parent: SchemaNode, refuse: Refuse): SchemaNode {
  const [, at, prefix = "", local, pivoted] = /^(@?)(?:([^:[]+):)?([^:[#]+)(?:\[(.*)\])?(?:#\d+)?$/s.exec(key) ?? [];
  if (local === undefined) refuse([], "this is no name of an element or an attribute");
  if ((pivoted === undefined) !== (spec.by === undefined)) refuse([], "`by` and a [KEY] go together");
  const isAttribute = at === "@";
  const uri = spec.namespace ?? (isAttribute ? "" : parent.xmlName.uri);
  const pivot: NodeName["pivot"] = spec.by === undefined ? null : [spec.by, pivoted];
  const node = local === "*" ? OTHER : nodeName({ isAttribute, uri, local, prefix, pivot });
  const typeAt = (property: "type" | "inferred"): LogicalType | null => {
    const text = spec[property];
    if (text === undefined) return null;
    const hint = `The types are ${PLAIN_TYPES.join(", ")} and decimal(DIGITS, SCALE).`;
    return parseType(text) ?? refuse([property], `unknown type ${text}`, hint);
  };
  const type = typeAt("type") ?? (isAttribute ? TEXT : null);
  const inferred = typeAt("inferred");
  if (spec.xml && type?.is !== "text") refuse(["xml"], "an element with XML has the type text");
  if (isAttribute && (spec.record || spec.repeats || spec.recurses || spec.has || spec.xml || type?.is === "flag"))
    refuse([], "an attribute has only a name and a type");
  const name = spec.name ?? distinctNames([[node === OTHER ? "other" : snakeCase(pivoted ?? local)]])[0];
  const { table = name, column = name } = spec;
  for (const [property, value] of Object.entries({ name, table, column })) {
    if (!/^[^\p{C}/\\]+$/u.test(value) || Buffer.byteLength(value) > MAX_NAME_BYTES)
      refuse([property], `a name has 1 to ${MAX_NAME_BYTES} bytes, and no slash or control character`);
  }
  return newSchemaNode(node, {
    name,
    table,
    column,
    type,
    typeOrigin: type && inferred && typeText(type) === typeText(inferred) ? "inferred" : "chosen",
    markup: spec.xml === "drop" ? "dropped" : spec.xml ? "kept" : null,
    record: spec.record ?? false,
    repeats: node === OTHER || (spec.repeats ?? false),
    recurses: spec.recurses ?? 0,
    dropped: spec.drop ?? false,
  });
}

/** Each entry without children takes one line. */
export async function schemaText(schema: SchemaSpec): Promise<string> {
  const { Document, visit } = await import("yaml");
  const document = new Document(schema);
  document.commentBefore = " For xmlsluice convert --schema. Change a name or a type, or add drop: true.";
  if (schema.version > 1)
    document.commentBefore += "\n While a type is the inferred one, a value whose spelling it would lose is an error.";
  visit(document, {
    Map(_, node, path): void {
      node.flow = path.length % 4 === 1 && path.length > 1 && !node.has("has");
    },
  });
  return document.toString({ lineWidth: 0 });
}
