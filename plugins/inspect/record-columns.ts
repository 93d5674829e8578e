// The feed record-columns(records): fields that between them hold every attribute and every text of the records.
import type { Feed, FieldSpec, XmlNode } from "xmlsluice";

/** Paths from the record. */
export interface Paths {
  /** Those with a value, in order of first appearance. */
  valued: Set<string>;
  /** Those that some record has more than once. */
  repeating: Set<string>;
}

function add(paths: Paths, record: XmlNode): Paths {
  const counts = new Map<string, number>();
  const pending = [{ node: record, path: ".", inText: false }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, path, inText } = next;
    const elements = node.children.filter(({ kind }) => kind === "element");
    const hasText =
      elements.length === 0
        ? node.value !== ""
        : node.children.some((child) => child.kind === "text" && child.value.trim() !== "");
    const attributes = node.attributes.map(({ name }) => `${path}/@${name}`);
    for (const attribute of attributes) paths.valued.add(attribute);
    // The value of an element with text of its own has that of its markup too.
    if (!inText && (hasText || elements.length + attributes.length === 0)) paths.valued.add(path);
    for (const each of [path, ...attributes]) counts.set(each, (counts.get(each) ?? 0) + 1);
    for (const child of elements.reverse())
      pending.push({ node: child, path: `${path}/${child.name}`, inText: inText || hasText });
  }
  for (const [path, count] of counts) if (count > 1) paths.repeating.add(path);
  return paths;
}

/** An unprefixed name would match its prefixed namesakes too. */
function exactly(step: string): string {
  return step === "." || step.includes(":") ? step : `${step}[name() = '${step.replace("@", "")}']`;
}

function finish(paths: Paths): Record<string, FieldSpec> {
  const valued = [...paths.valued];
  const prefixed = valued.some((path) => path.includes(":"));
  const short = (path: string): string =>
    path === "." ? "value" : path.slice(2).replaceAll("/", ".").replace("@", "");
  const uses = new Map<string, number>();
  for (const path of valued) uses.set(short(path), (uses.get(short(path)) ?? 0) + 1);
  const fields = valued.map((path): [string, FieldSpec] => {
    const select = prefixed ? path.split("/").map(exactly).join("/") : path;
    return [
      uses.get(short(path)) === 1 ? short(path) : path.replace(/^\.\//, "").replace(/@(.*)/, "$1 (attribute)"),
      { select, list: paths.repeating.has(path) },
    ];
  });
  return Object.fromEntries(fields.length > 0 ? fields : [["value", { select: "." }]]);
}

export const recordColumns: Feed<Paths, XmlNode> = {
  takes: "nodes",
  create: () => ({ valued: new Set(), repeating: new Set() }),
  add,
  merge(earlier, later) {
    for (const kind of ["valued", "repeating"] as const) for (const path of later[kind]) earlier[kind].add(path);
    return earlier;
  },
  finish,
};
