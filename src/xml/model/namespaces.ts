import { SluiceError } from "../../errors/errors.js";
import { type Name, XML_NAMESPACE, XMLNS_NAMESPACE } from "./names.js";

/** The namespace prefixes in scope at one element. The default namespace has the prefix "". */
export class Scope {
  /** The number of declarations on this element and its ancestors. */
  readonly size: number;

  constructor(
    readonly own: ReadonlyMap<string, string>,
    readonly parent: Scope | null,
  ) {
    this.size = own.size + (parent?.size ?? 0);
  }

  lookup(prefix: string): string | undefined {
    for (let scope: Scope | null = this; scope !== null; scope = scope.parent) {
      const uri = scope.own.get(prefix);
      if (uri !== undefined) return uri === "" ? undefined : uri;
    }
    return undefined;
  }

  /** Every binding in force, outermost first. */
  all(): Map<string, string> {
    const chain: Scope[] = [];
    for (let scope: Scope | null = this; scope !== null; scope = scope.parent) chain.push(scope);
    const bindings = new Map(chain.reverse().flatMap((scope) => [...scope.own]));
    for (const [prefix, uri] of bindings) if (uri === "") bindings.delete(prefix);
    return bindings;
  }
}

export const ROOT_SCOPE: Scope = new Scope(new Map([["xml", XML_NAMESPACE]]), null);

interface Named {
  readonly qname: Name;
  readonly value: string;
}

/**
 * Applies Namespaces in XML to one start tag, and returns the scope inside it. An undeclared prefix is an error, unless
 * `bindUndeclared` is given. The tag then declares the prefix with the URI that this function returns.
 */
export function enterScope(
  outer: Scope,
  element: Name,
  attributes: readonly Named[],
  version: string,
  bindUndeclared?: (prefix: string) => string,
): Scope {
  let own: Map<string, string> | undefined;
  for (const { qname, value } of attributes) {
    if (!qname.declares) continue;
    if (!qname.qualified) fail(`${qname.text} is not a qualified name`);
    const prefix = qname.prefix === "" ? "" : qname.local;
    const fault = bindingFault(prefix, value);
    if (fault) fail(fault);
    if (prefix !== "" && value === "" && version !== "1.1") fail(`the prefix ${prefix} is bound to an empty URI`);
    own ??= new Map();
    own.set(prefix, value);
  }
  for (const { prefix, qualified, declares } of bindUndeclared
    ? [element, ...attributes.map(({ qname }) => qname)]
    : []) {
    if (prefix === "" || prefix === "xmlns" || declares || !qualified || own?.has(prefix) || outer.lookup(prefix))
      continue;
    own ??= new Map();
    own.set(prefix, bindUndeclared?.(prefix) as string);
  }
  const scope = own ? new Scope(own, outer) : outer;
  if (element.prefix === "xmlns") fail("an element cannot have the prefix xmlns");
  if (element.namespaced && !element.declares) resolve(scope, element);

  let seen: Map<string, Name> | undefined;
  for (const { qname } of attributes) {
    if (!qname.namespaced || qname.declares) continue;
    const expanded = `${qname.local} ${resolve(scope, qname)}`;
    seen ??= new Map();
    const twin = seen.get(expanded);
    if (twin) fail(`duplicate attribute: ${twin.text} and ${qname.text} are the same name in one namespace`);
    seen.set(expanded, qname);
  }
  return scope;
}

/** Returns the reason why `prefix` may not be bound to `uri`, or `undefined` if the binding is allowed. */
export function bindingFault(prefix: string, uri: string): string | undefined {
  if (prefix === "xmlns" || uri === XMLNS_NAMESPACE) return "the prefix xmlns and its namespace are reserved";
  if ((prefix === "xml") !== (uri === XML_NAMESPACE)) return `the prefix xml is reserved for ${XML_NAMESPACE}`;
  return undefined;
}

function resolve(scope: Scope, name: Name): string {
  if (!name.qualified) fail(`${name.text} is not a qualified name`);
  const hint = `Declare it with xmlns:${name.prefix}="..." on this element or an ancestor, or pass --repair.`;
  return scope.lookup(name.prefix) ?? fail(`unbound namespace prefix ${name.prefix} in ${name.text}`, hint);
}

function fail(reason: string, hint?: string): never {
  throw new SluiceError("namespace", reason, { hint });
}
