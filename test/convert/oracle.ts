// What a document should become, worked out from its DOM and the printed schema, with none of the product's code.
import { DOMParser } from "@xmldom/xmldom";

export const parseXml = (xml) =>
  new DOMParser({ normalizeLineEndings: (text) => text.replace(/\r\n?/g, "\n") }).parseFromString(xml, "text/xml");

const isBlank = (text) => /^[ \t\r\n]*$/.test(text);
const childrenOf = (element) => [...element.childNodes].filter(({ nodeType }) => nodeType === 1);
const attributesOf = (element) => [...element.attributes].filter(({ name }) => !/^xmlns(:|$)|^xsi:nil$/.test(name));
const textsOf = (element) => [...element.childNodes].filter(({ nodeType }) => nodeType === 3 || nodeType === 4);
const textOf = (node) =>
  node.nodeType === 1 ? [...node.childNodes].map(textOf).join("") : node.nodeType > 4 ? "" : node.nodeValue;

/** An element's content with no trace of how it was written. */
export function canonical(element) {
  const parts = [""];
  for (const node of element.childNodes) {
    if (node.nodeType !== 1) parts[parts.length - 1] += textOf(node);
    else parts.push([node.tagName, [...node.attributes].map(({ name, value }) => [name, value]), canonical(node)], "");
  }
  return parts;
}

/** The markup of a cell, in that form. */
export function canonicalCell(xml, prefixes) {
  return canonical(parseXml(`<cell${prefixes}>${xml}</cell>`).documentElement);
}

/** What rules 2 leave of a text that has indentation around it. */
function unindented(text) {
  const isIndented = /^[ \t\r]*\n/.test(text);
  const rest = isIndented ? text.replace(/^[ \t\r\n]+/, "") : text;
  return isIndented || !rest.endsWith("\n") ? rest.replace(/(?<![ \t\r\n])[ \t\r]*\n[ \t\r\n]*$/, "") : rest;
}

function cellOf(text, type, trims) {
  if (type === "text") return trims ? unindented(text) : text;
  const trimmed = /^(date|time)/.test(type) ? text.trim().replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3") : text.trim();
  if (trimmed === "") return null;
  if (type === "boolean") return /^(true|1)$/i.test(trimmed);
  if (!type.startsWith("timestamp")) return type === "date" ? trimmed : Number(trimmed);
  const iso = new Date(/T[\d:.]+$| [\d:.]+$/.test(trimmed) ? `${trimmed}Z` : trimmed).toISOString();
  return iso.replace(".000", "").replace("Z", type === "timestamp" ? "" : "Z");
}

/** `namespace` is that of the parent's entry. With `inAnyNamespace`, the first entry of the local name is the last resort. */
function entryOf(has, node, namespace, inAnyNamespace) {
  const namesakes = Object.entries(has ?? {}).flatMap(([key, spec]) => {
    const [, at, local] = /^(@?)(?:.*:)?(.*?)(#\d+)?$/.exec(key);
    return local === node.localName && (at === "@") === (node.nodeType === 2)
      ? { ...spec, key, uri: spec.namespace ?? (at ? "" : namespace) }
      : [];
  });
  const own = namesakes.find(({ uri, also = [] }) => [uri, ...also].includes(node.namespaceURI ?? ""));
  return own ?? (inAnyNamespace ? namesakes[0] : undefined);
}

function findTable(has, table, namespace = "") {
  for (const [key, spec] of Object.entries(has ?? {})) {
    const uri = spec.namespace ?? namespace;
    const found =
      spec.record && !spec.like && (spec.table ?? spec.name) === table
        ? { ...spec, key, uri }
        : findTable(spec.has, table, uri);
    if (found) return found;
  }
}

/** The tables layout: for each table its rows, each with its cells that are not null and the row that it lies in. */
export function expectedTables(documents, schema) {
  const tables = {};
  const positions = new Map();
  const isRules2 = schema.rules === 2;
  function recurses(spec, local) {
    return Object.entries(spec.has ?? {}).some(([key, inner]) =>
      key === local ? inner.recurses : recurses(inner, local),
    );
  }
  const holdsRecords = (spec) => Object.values(spec.has ?? {}).some((inner) => inner.record || holdsRecords(inner));
  function visit(element, entry, above, trail, number) {
    const spec = entry.recurses
      ? trail.findLast(([name]) => name === entry.key)[1]
      : entry.like
        ? findTable(schema.has, entry.like)
        : entry;
    const local = spec.key;
    let row = above;
    const own = spec.record || (spec.repeats && !spec.transparent && trail.length > 0) || recurses(spec, local);
    if (own || trail.length === 0) {
      const table = own ? (spec.table ?? spec.name) : "document";
      tables[table] ??= [];
      const key = `${table} ${above?.table} ${above?.id}`;
      positions.set(key, (positions.get(key) ?? 0) + 1);
      row = {
        table,
        id: tables[table].length + 1,
        above,
        position: positions.get(key),
        cells: {},
        isRecord: Boolean(spec.record),
        inRecord: Boolean(spec.record || above?.inRecord),
        holdsRecords: holdsRecords(spec),
      };
      tables[table].push(row);
    }
    const put = (column, value) => {
      if (column in row.cells) throw new Error(`two values for ${row.table}.${column}`);
      if (value !== null && value !== "") row.cells[column] = value;
    };
    if (spec.order) put(own ? "_order" : `${(spec.column ?? spec.name).replace(/_$/, "")}_order`, number);
    for (const attribute of attributesOf(element)) {
      const { name, column = name, type } = entryOf(spec.has, attribute, "", isRules2);
      put(column, cellOf(attribute.value, type, isRules2));
    }
    const children = childrenOf(element).map((child) => [child, entryOf(spec.has, child, spec.uri, isRules2)]);
    const hasText = textsOf(element).some((text) => !isBlank(text.nodeValue));
    const column = spec.column ?? spec.name;
    const isMarked = children.length > 0 && (hasText || children.some(([, inner]) => !inner));
    if ((isMarked && !spec.xml) || (hasText && (spec.type ?? "flag") === "flag"))
      throw new Error(`no place for the content of ${local}`);
    if (isMarked) put(`${column.replace(/_$/, "")}_xml`, canonical(element));
    const isLeaf = Object.keys(spec.has ?? {}).every((key) => key[0] === "@");
    if (spec.type === "flag") put(column, true);
    else if (spec.type && (isMarked || hasText || isLeaf))
      put(column, cellOf(textOf(element), spec.type, isRules2 && !spec.has?.["@xml:space"]));
    for (const [i, [child, inner]] of children.entries())
      if (inner) visit(child, inner, row, [...trail, [local, spec]], i + 1);
    // Wherever a name comes again after another, the order of all the children must be kept.
    const keys = children.flatMap(([, inner]) => inner?.key ?? []);
    const isInterleaved = keys.some((key, i) => keys.indexOf(key) < i && keys[i - 1] !== key);
    const keepsOrder = ([, inner]) => !inner || inner.order || inner.recurses || inner.like || holdsRecords(inner);
    if (isRules2 && isInterleaved && !children.every(keepsOrder)) throw new Error(`the order in ${local} is lost`);
  }
  for (const { documentElement: root } of documents) visit(root, entryOf(schema.has, root, "", isRules2), null, []);
  return tables;
}

/** Every attribute value and text of an element, in document order. */
export function valuesIn(element) {
  const inner = [...element.childNodes].flatMap((node) => (node.nodeType === 1 ? valuesIn(node) : textOf(node)));
  return [...attributesOf(element).map(({ value }) => value), ...inner].filter((value) => !isBlank(value));
}
