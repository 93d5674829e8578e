// The names of elements and attributes as statistics and schemas use them, and the paths that users select them by.

import { quoted, SluiceError } from "../errors/errors.js";
import type { LogName } from "../xml/log/log-writer.js";
import { Scope } from "../xml/model/namespaces.js";

export interface NodeName {
  /** Identifies the name regardless of its prefix, as in `{uri}local`, `@{uri}local` or `{uri}tag[k=highway]`. */
  id: string;
  isAttribute: boolean;
  uri: string;
  local: string;
  prefix: string;
  /** For a pivoted element, which is named after one of its values: where that key is read, and the key. */
  pivot: LogName["pivot"];
}

export const NIL_ID = "@{http://www.w3.org/2001/XMLSchema-instance}nil";

export function nodeName(name: Omit<NodeName, "id">): NodeName {
  const { isAttribute, uri, local, prefix, pivot } = name;
  return { id: idIn(name, uri), isAttribute, uri, local, prefix, pivot };
}

/** The pivot of an element whose text has become the key of the sibling after it. */
export const USED_KEY: NodeName["pivot"] = ["", ""];

/** Whether the node needs no place in a schema, because what it says is kept in another way. */
export function isImplied({ id, pivot }: NodeName): boolean {
  return id === NIL_ID || pivot?.[0] === "";
}

/** Whether it is the attribute that stands for a computed column. Its name starts with "=", as none in XML can. */
export function isComputed({ isAttribute, local }: NodeName): boolean {
  return isAttribute && local.startsWith("=");
}

/** The same for all names that differ only in their namespaces. */
export function localId(name: NodeName): string {
  return idIn(name, "*");
}

/** The id that the name would have in another namespace. */
export function idIn({ isAttribute, local, pivot }: Omit<NodeName, "id">, uri: string): string {
  return `${isAttribute ? "@" : ""}{${uri}}${local}${pivot ? `[${pivot.join("=")}]` : ""}`;
}

export function unpivoted(name: NodeName): NodeName {
  return name.pivot ? nodeName({ ...name, pivot: null }) : name;
}

/** The namespace bindings inside an element, given those outside it. */
export function scopeInside(outer: Scope, { declarations }: LogName): Scope {
  return declarations.length > 0 ? new Scope(new Map(declarations), outer) : outer;
}

export function resolveName(written: LogName, scope: Scope, isAttribute: boolean): NodeName {
  const prefix = written.text.slice(0, Math.max(written.text.indexOf(":"), 0));
  return nameInNamespace(written, isAttribute && prefix === "" ? "" : (scope.lookup(prefix) ?? ""), isAttribute);
}

export function nameInNamespace({ text, pivot }: LogName, uri: string, isAttribute: boolean): NodeName {
  const colon = text.indexOf(":");
  const prefix = colon < 0 ? "" : text.slice(0, colon);
  return nodeName({ isAttribute, uri, local: text.slice(colon + 1), prefix, pivot });
}

/** The name as users see it, such as `dc:title`, `@id` or `tag[highway]`. */
export function writtenName({ isAttribute, prefix, local, pivot }: NodeName): string {
  return `${isAttribute ? "@" : ""}${prefix && `${prefix}:`}${local}${pivot ? `[${pivot[1]}]` : ""}`;
}

/** The key of an entry in a schema: its written name, with `#2` or a higher number if that is in `taken`. It is added there. */
export function freshKey(name: NodeName, taken: Set<string>): string {
  let key = writtenName(name);
  for (let number = 2; taken.has(key); number++) key = `${writtenName(name)}#${number}`;
  taken.add(key);
  return key;
}

/** A path of element names, with `*` and `//`. It may start anywhere, unless it starts with one slash. */
export class NamePath {
  private readonly steps: string[];

  constructor(readonly text: string) {
    if (!/^\/{0,2}[^\s/@[\]()|=]+(\/{1,2}[^\s/@[\]()|=]+)*$/.test(text))
      throw new SluiceError("usage", `${quoted(text)} is not a path of element names`, {
        hint: "Write it as item, channel/item or /rss/channel/item.",
      });
    this.steps = (text.startsWith("/") ? text.slice(1) : `/${text}`).split("/");
  }

  /** Whether the path selects `node`. It is matched from its last step upwards. An empty step stands for `//`. */
  matches<Node>(
    node: Node | null,
    nameOf: (node: Node) => { local: string; prefix: string },
    parentOf: (node: Node) => Node | null,
    step: number = this.steps.length - 1,
  ): boolean {
    const wanted = this.steps[step];
    if (wanted === undefined) return node === null;
    if (wanted === "") {
      for (let at = node; at !== null && step > 0; at = parentOf(at))
        if (this.matches(at, nameOf, parentOf, step - 1)) return true;
      return step === 0;
    }
    if (node === null) return false;
    const { local, prefix } = nameOf(node);
    const named = wanted === local || wanted === "*" || (prefix !== "" && wanted === `${prefix}:${local}`);
    return named && this.matches(parentOf(node), nameOf, parentOf, step - 1);
  }
}
