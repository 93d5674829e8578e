// Reads from an XSD what tables need to know of each element and attribute: its simple type, whether it may repeat, and its
// documentation. Nodes are looked up as the input's paths ask for them, since an XSD may be recursive.

import type { DeclaredNode } from "../xml/model/declared-node.js";
import type { Component } from "./declarations.js";
import { Declarations } from "./declarations.js";
import type { Particle } from "./particles.js";
import type { SchemaFiles } from "./schema-tree.js";
import { expandedName, XSD } from "./schema-tree.js";

type Value = Pick<DeclaredNode, "type" | "digits" | "scale">;

export function declaredDocument(files: SchemaFiles): DeclaredNode {
  const reader = new DeclarationReader(new Declarations(files));
  return {
    type: undefined,
    repeats: false,
    documentation: undefined,
    child: ({ uri, local }) => reader.root(expandedName(uri, local)),
  };
}

/** The most times that a particle lets an element of this name occur. */
function maxOccurs({ kind, leaf, children, max }: Particle, name: string): number {
  const counts = children.map((child) => maxOccurs(child, name));
  const inner = leaf
    ? Number(leaf.matches(name))
    : kind === "choice"
      ? Math.max(0, ...counts)
      : counts.reduce((sum, count) => sum + count, 0);
  return inner === 0 ? 0 : inner * max;
}

class DeclarationReader {
  constructor(private readonly declarations: Declarations) {}

  root(name: string): DeclaredNode | undefined {
    const element = this.declarations.globals.get(`element ${name}`);
    return element && this.element(element, false);
  }

  private element(element: Component, repeats: boolean): DeclaredNode {
    const { declarations } = this;
    const type = declarations.typeOf(element);
    const own = typeof type === "object" ? type : undefined;
    return {
      ...this.valueOf(element, "type"),
      repeats,
      documentation: element.node.documentation ?? own?.node.documentation,
      child: ({ isAttribute, uri, local }) => {
        if (!own) return undefined;
        if (isAttribute) return this.attributeIn(own, local);
        const name = expandedName(uri, local);
        const { particle, places } = declarations.modelOf(own);
        const place = places.find((each) => each.matches(name));
        const found = place?.declarationOf(name);
        // That a wildcard may repeat says little of any one name.
        const isWildcard = place?.label.startsWith("any");
        return typeof found === "object"
          ? this.element(found, !isWildcard && maxOccurs(particle, name) > 1)
          : undefined;
      },
    };
  }

  /** Searches a type, the types that it derives from, and its groups of attributes. */
  private attributeIn(component: Component, local: string): DeclaredNode | undefined {
    const { declarations } = this;
    for (const node of component.node.children) {
      const child = { ...component, node };
      const { name, ref } = node.attributes;
      if (node.tag === "attribute" && (name ?? ref?.replace(/.*:/, "")) === local) {
        const attribute = declarations.referred(child, "attribute", "ref") ?? child;
        return {
          ...this.valueOf(attribute, "type"),
          repeats: false,
          documentation: node.documentation ?? attribute.node.documentation,
          child: () => undefined,
        };
      }
      const inner =
        node.tag === "attributeGroup"
          ? declarations.referred(child, "attributeGroup", "ref")
          : /Content$|^extension$|^restriction$/.test(node.tag)
            ? child
            : undefined;
      const found = inner && this.attributeIn(inner, local);
      if (found) return found;
    }
    const base = declarations.referred(component, "type", "base");
    return base && this.attributeIn(base, local);
  }

  /** Follows a declaration or a derivation to the built-in type that it rests on. `attribute` names that type, unless it is inline. */
  private valueOf(component: Component, attribute: "type" | "base"): Value {
    const { declarations } = this;
    const inline = component.node.children.find(({ tag }) => tag.endsWith("Type"));
    const type = inline ? { ...component, node: inline } : declarations.referred(component, "type", attribute);
    const name = declarations.nameIn(component, attribute);
    if (!type)
      return {
        type: name?.startsWith(`{${XSD}}`) && !/}any(Simple)?Type$/.test(name) ? name.slice(XSD.length + 2) : undefined,
      };
    const { tag, children } = type.node;
    const [derivation] =
      tag === "simpleType" ? children : (children.find((child) => child.tag === "simpleContent")?.children ?? []);
    // The values of a union may be of any of its types, so they decide.
    if (!derivation || derivation.tag === "union") return { type: undefined };
    if (derivation.tag === "list") return { type: "string" };
    const base = this.valueOf({ ...type, node: derivation }, "base");
    const facet = (wanted: string): number | undefined => {
      const value = derivation.children.find((child) => child.tag === wanted)?.attributes.value;
      return value === undefined ? undefined : Number(value);
    };
    return {
      type: base.type,
      digits: facet("totalDigits") ?? base.digits,
      scale: facet("fractionDigits") ?? base.scale,
    };
  }
}
