// A schema as users read and edit it. docs/convert.md describes the format.

import { DOCUMENT_TABLE } from "../inference/naming.js";
import { distinctNames, MAX_NAME_BYTES, snakeCase } from "../inference/sql-names.js";
import { freshKey, localId, type NodeName, nodeName, writtenName } from "../node-name.js";
import { emptyValueStatistics } from "../statistics/value-statistics.js";
import { type LogicalType, PLAIN_TYPES, parseType, TEXT, typeText } from "../types.js";
import {
  CONVENTIONS_2,
  eachSchemaNode,
  hasOther,
  hasTable,
  holdsOnlyRecords,
  holdsRecords,
  isOther,
  newDocumentNode,
  newSchemaNode,
  OTHER,
  type SchemaNode,
} from "./schema-node.js";

const SCHEMA_VERSION = 2;

export interface SchemaSpec {
  version: 1 | 2;
  /** From version 2: with 2, the conventions of those rules apply, and an entry takes its name in any namespace. */
  rules?: 1 | 2;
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
  /** The keys from here on need version 2. This one has further namespaces, if siblings have the same local name. */
  also?: string[];
  /** The table of the record whose columns it shares. */
  like?: string;
  /** For `*`: a list of the names that keep their prefixes in `_kind`, or `true` if none does. */
  kinds?: boolean | string[];
  transparent?: boolean;
  order?: boolean;
  original?: boolean | "rounded";
  empty?: boolean;
  fractions?: boolean;
  format?: string;
  /** Only in the catalog of a database: how often it has occurred, and the statistics of its values. */
  seen?: number[];
  has?: Record<string, SchemaNodeSpec>;
}

/** The numbers of `seen`, after the count. */
const SEEN = ["kinds", "wholeDigits", "scale", "neededScale", "texts", "parents", "mixed"] as const;
const KEYS_OF_VERSION_2 = [
  "inferred",
  "also",
  "like",
  "kinds",
  "transparent",
  "order",
  "original",
  "empty",
  "fractions",
  "format",
] as const;

export function schemaSpecOf(
  schema: SchemaNode,
  pivot: SchemaSpec["pivot"],
  {
    version = SCHEMA_VERSION,
    withStatistics = false,
  }: { version?: SchemaSpec["version"]; withStatistics?: boolean } = {},
): SchemaSpec {
  return { version, rules: schema.conventions && 2, pivot, has: partSpecs(schema, true, withStatistics) ?? {} };
}

function partSpecs(parent: SchemaNode, areRoots: boolean, withStatistics: boolean): SchemaNodeSpec["has"] {
  const namesakes = new Map<string, number>();
  for (const { xmlName } of parent.children.values())
    namesakes.set(localId(xmlName), 1 + (namesakes.get(localId(xmlName)) ?? 0));
  const keys = new Set<string>();
  const entries = [...parent.children.values()].map((entry): [string, SchemaNodeSpec] => {
    const { xmlName, name, type, values, namespaces = [] } = entry;
    const key = freshKey(xmlName, keys);
    const spec: SchemaNodeSpec = {
      namespace:
        xmlName.id === OTHER.id || xmlName.uri === (xmlName.isAttribute ? "" : parent.xmlName.uri)
          ? undefined
          : xmlName.uri,
      also:
        namespaces.length > 0 && (namesakes.get(localId(xmlName)) !== 1 || hasOther(parent.children))
          ? namespaces
          : undefined,
      by: xmlName.pivot?.[0],
      record: entry.record || undefined,
      repeats: entry.repeats || undefined,
      recurses: entry.recurses || undefined,
      transparent: entry.transparent || undefined,
      like: entry.like?.table,
      kinds: entry.kinds && (entry.kinds.length === 0 || entry.kinds),
      name,
      table: hasTable(entry, areRoots) && !entry.like && entry.table !== name ? entry.table : undefined,
      column: (type || entry.ordered) && entry.column !== name ? entry.column : undefined,
      type: type ? typeText(type) : undefined,
      inferred:
        type && (type.is !== "text" || withStatistics) && entry.typeOrigin === "inferred" ? typeText(type) : undefined,
      xml: entry.markup === null ? undefined : entry.markup === "kept" || "drop",
      format: entry.format,
      original: entry.original && (entry.original === "kept" || "rounded"),
      empty: entry.isEmpty || undefined,
      fractions: entry.hasFractions || undefined,
      order: entry.ordered || undefined,
      drop: entry.dropped || undefined,
      seen: withStatistics && values ? [entry.count, ...SEEN.map((key) => values[key])] : undefined,
      has: partSpecs(entry, false, withStatistics),
    };
    return [key, spec];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Always throws. `keyPath` leads to what is wrong. */
export type Refuse = (keyPath: string[], reason: string, hint?: string) => never;

/** `spec` has the right shape; this checks what it means. */
export function schemaOf(spec: SchemaSpec, refuse: Refuse): SchemaNode {
  const isRules2 = spec.rules === 2;
  const schema = newDocumentNode({ table: DOCUMENT_TABLE, conventions: isRules2 ? CONVENTIONS_2 : undefined });
  if (spec.version === 1) schema.typeOrigin = "unknown";
  if (spec.version === 1 && spec.rules)
    refuse(["rules"], "version 1 has no key rules", "Start the schema with version: 2.");
  const tables = new Map<string, SchemaNode>();
  const sharing: [entry: SchemaNode, table: string, keyPath: string[]][] = [];

  function addEntries(trail: SchemaNode[], specs: SchemaSpec["has"], keyPath: string[]): void {
    const parent = trail.at(-1) as SchemaNode;
    const names = new Set<string>();
    for (const [key, own] of Object.entries(specs)) {
      const here = [...keyPath, "has", key];
      const entry = entryFrom(key, own, parent, (inner, ...rest) => refuse([...here, ...inner], ...rest));
      const { id } = entry.xmlName;
      if (spec.version === 1) {
        const later = KEYS_OF_VERSION_2.find((name) => own[name] !== undefined);
        if (later) refuse([...here, later], `version 1 has no key ${later}`, "Start the schema with version: 2.");
        entry.typeOrigin = "unknown";
      }
      if ((isRules2 || own.also) && id !== OTHER.id) entry.namespaces = own.also ?? [];
      if (own.like !== undefined) sharing.push([entry, own.like, [...here, "like"]]);
      if (parent.children.has(id)) refuse(here, "another entry stands for the same name");
      if (!entry.dropped && names.size === names.add(entry.name.toLowerCase()).size)
        refuse([...here, "name"], `another entry beside it has the name ${entry.name}`);
      if (entry.record && trail.some(({ record }) => record))
        refuse([...here, "record"], "it lies inside another record");
      const target = trail.findLast(({ xmlName }) => xmlName.id === id);
      if (entry.recurses > 0 && !target) refuse([...here, "recurses"], "no element above it has its name");
      parent.children.set(id, entry);
      addEntries([...trail, entry], own.has ?? {}, here);
      if (entry.transparent && !holdsOnlyRecords(entry))
        refuse([...here, "transparent"], "a transparent element has no values of its own, and only records in it");
      if (entry.dropped || entry.recurses > 0 || own.like !== undefined || !hasTable(entry, parent === schema))
        continue;
      const other = tables.get(entry.table.toLowerCase())?.xmlName;
      if (other !== undefined)
        refuse(here, `${writtenName(other)} has the table ${entry.table} too`, "Give one of them a `table`.");
      tables.set(entry.table.toLowerCase(), entry);
    }
  }

  addEntries([schema], spec.has, []);
  for (const [entry, table, keyPath] of sharing) {
    const like = tables.get(table.toLowerCase());
    if (!like?.record || isOther(like)) refuse(keyPath, `no record has the table ${table}`);
    if (!entry.record || entry.type || entry.children.size > 0 || entry.xmlName.id === OTHER.id)
      refuse(keyPath, "an entry with `like` is a named record, and has no type or children of its own");
    Object.assign(entry, { like, table: like.table });
  }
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
  if (spec.format !== undefined && !/^(date|timestamp)/.test(type?.is ?? ""))
    refuse(["format"], "a format goes with the type date, timestamp or timestamptz");
  if (spec.kinds && (node !== OTHER || !spec.record)) refuse(["kinds"], 'only a record with the key "*" has kinds');
  if (spec.order && isAttribute) refuse(["order"], "attributes have no order");
  const [count = 0, ...seen] = spec.seen ?? [];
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
    count,
    values: spec.seen && { ...emptyValueStatistics(), ...Object.fromEntries(SEEN.map((key, i) => [key, seen[i]])) },
    kinds: spec.kinds === true ? [] : spec.kinds || undefined,
    transparent: spec.transparent,
    ordered: spec.order,
    original: spec.original === true ? "kept" : spec.original || undefined,
    isEmpty: spec.empty,
    hasFractions: spec.fractions,
    format: spec.format,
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
