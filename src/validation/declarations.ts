// What a schema says of the elements around the records: which children each may have. libxml2 has found the schema sound,
// and checks all the rest.

import { XML_NAMESPACE } from "../xml/model/names.js";
import type { Leaf, Term } from "./content-model.js";
import { Terms } from "./content-model.js";
import type { SchemaFiles, SchemaNode } from "./schema-tree.js";
import { expandedName, schemaTree, XSD } from "./schema-tree.js";

export interface Content {
  children: Term;
  /** It may have text. */
  isMixed: boolean;
  /** The expanded names of its identity constraints. */
  constraints: string[];
  /** For a child's name: its declaration, "lax" if it needs none, or `undefined` if nothing in it is checked. */
  declarationOf(name: string): Component | "lax" | undefined;
}

interface Component {
  node: SchemaNode;
  namespace: string;
  /** The root of its file. */
  schema: SchemaNode;
  /** The component that it redefines, which its own name means inside it. */
  redefines?: { key: string; component: Component | undefined };
}

type Place = Leaf & Pick<Content, "declarationOf">;

const GROUPS = ["sequence", "choice", "all", "group"];
const IDENTITY = ["unique", "key", "keyref"];

export class Declarations {
  /** It has values of the type ID. */
  hasIds = false;
  private readonly terms = new Terms();
  /** The children of an element that is nil. */
  readonly nothing: Term = this.terms.empty;
  /** By kind and expanded name. */
  private readonly globals = new Map<string, Component>();
  /** By the name of its head, the members of a substitution group. */
  private readonly members = new Map<string, string[]>();
  private readonly contents = new Map<SchemaNode | undefined, Omit<Content, "constraints">>();
  private readonly visited = new Set<string>();

  constructor(private readonly files: SchemaFiles) {
    this.add(0, "");
  }

  /** `parent` is `null` for a root. `type` is its `xsi:type`. Returns `undefined` if nothing in the element is checked. */
  contentOf(parent: Content | null, name: string, type: string | undefined): Content | undefined {
    const found = parent ? parent.declarationOf(name) : (this.globals.get(`element ${name}`) ?? (type && "lax"));
    if (!found) return undefined;
    const declaration = found === "lax" ? undefined : found;
    const constraints = declaration?.node.children.filter(({ tag }) => IDENTITY.includes(tag)) ?? [];
    return {
      ...this.ofType(type === undefined ? declaration && this.typeOf(declaration) : this.typeNamed(type)),
      constraints: constraints.map(({ attributes }) =>
        expandedName(declaration?.namespace ?? "", attributes.name ?? ""),
      ),
    };
  }

  /** A file without a namespace takes that of the one which includes it. */
  private add(index: number, inherited: string): void {
    const schema = schemaTree(this.files[index].text) as SchemaNode;
    const namespace = schema.attributes.targetNamespace ?? inherited;
    if (this.visited.size === this.visited.add(`${index} ${namespace}`).size) return;
    this.hasIds ||=
      /(?:type|base)\s*=\s*["'](?:\w+:)?ID["']/.test(this.files[index].text) && namespace !== XML_NAMESPACE;
    for (const node of schema.children) {
      const location = node.attributes.schemaLocation;
      if (location) this.add(Number.parseInt(location, 10), node.tag === "import" ? "" : namespace);
      for (const each of node.tag === "redefine" ? node.children : [node]) {
        const name = expandedName(namespace, each.attributes.name ?? "");
        const key = `${each.tag.replace(/.*Type/, "type")} ${name}`;
        const redefines = each === node ? undefined : { key, component: this.globals.get(key) };
        const component = { node: each, namespace, schema, redefines };
        this.globals.set(key, component);
        const head = this.nameIn(component, "substitutionGroup");
        if (head !== undefined) this.members.set(head, [...(this.members.get(head) ?? []), name]);
      }
    }
  }

  private nameIn({ node, namespace, schema }: Component, attribute: string): string | undefined {
    const [local, prefix = ""] = node.attributes[attribute]?.split(":").reverse() ?? [];
    const inherited = schema.attributes.targetNamespace === undefined ? namespace : "";
    return local === undefined ? undefined : expandedName(node.scope[prefix] || inherited, local);
  }

  private referred(from: Component, kind: string, attribute: string): Component | undefined {
    const key = `${kind} ${this.nameIn(from, attribute)}`;
    return key === from.redefines?.key ? from.redefines.component : this.globals.get(key);
  }

  /** `undefined` stands for anyType, and "simple" for any simple type. */
  private typeNamed(name: string): Component | "simple" | undefined {
    return name === expandedName(XSD, "anyType") ? undefined : (this.globals.get(`type ${name}`) ?? "simple");
  }

  private typeOf(element: Component): Component | "simple" | undefined {
    const own = element.node.children.find(({ tag }) => tag.endsWith("Type"));
    if (own) return { ...element, node: own };
    const name = this.nameIn(element, "type");
    const head = this.referred(element, "element", "substitutionGroup");
    return name !== undefined ? this.typeNamed(name) : head && this.typeOf(head);
  }

  private ofType(type: Component | "simple" | undefined): Omit<Content, "constraints"> {
    const { terms, contents } = this;
    if (type === "simple") return { children: terms.empty, isMixed: true, declarationOf: () => undefined };
    let content = contents.get(type?.node);
    if (!content) {
      const places: Place[] = [];
      const [children, isMixed] = this.modelOf(type, places);
      // An element's own place comes before a wildcard.
      places.sort((a, b) => Number(a.label.startsWith("any")) - Number(b.label.startsWith("any")));
      content = {
        children,
        isMixed,
        declarationOf: (name) => places.find((place) => place.matches(name))?.declarationOf(name),
      };
      contents.set(type?.node, content);
    }
    return content;
  }

  private modelOf(type: Component | undefined, places: Place[]): [children: Term, isMixed: boolean] {
    const { terms } = this;
    if (!type)
      return [terms.repeat(this.place(this.wildcard("##any", "lax", ""), places), 0, Number.POSITIVE_INFINITY), true];
    const { node } = type;
    if (node.tag === "simpleType" || node.children.some(({ tag }) => tag === "simpleContent"))
      return [terms.empty, true];
    const complex = node.children.find(({ tag }) => tag === "complexContent");
    const body = complex?.children[0] ?? node;
    const group = body.children.find(({ tag }) => GROUPS.includes(tag));
    const isMixed = /^(true|1)$/.test(complex?.attributes.mixed ?? node.attributes.mixed ?? "");
    const [base, isBaseMixed] =
      body.tag === "extension"
        ? this.modelOf(this.referred({ ...type, node: body }, "type", "base"), places)
        : [terms.empty, false];
    const own = group ? this.particle({ ...type, node: group }, places) : terms.empty;
    return [terms.sequence(base, own), isMixed || isBaseMixed];
  }

  private particle(component: Component, places: Place[]): Term {
    const { minOccurs = "1", maxOccurs = "1" } = component.node.attributes;
    const most = maxOccurs === "unbounded" ? Number.POSITIVE_INFINITY : Number(maxOccurs);
    return most === 0 ? this.terms.empty : this.terms.repeat(this.termOf(component, places), Number(minOccurs), most);
  }

  private termOf(component: Component, places: Place[]): Term {
    const { terms } = this;
    const { tag, attributes, children } = component.node;
    if (tag === "element") return this.place(this.element(component), places);
    if (tag === "any")
      return this.place(
        this.wildcard(attributes.namespace ?? "##any", attributes.processContents, component.namespace),
        places,
      );
    if (tag === "group") {
      const group = this.referred(component, "group", "ref") as Component;
      return this.termOf({ ...group, node: group.node.children[0] }, places);
    }
    const inner = children.map((node) => this.particle({ ...component, node }, places));
    if (tag === "sequence") return inner.reduceRight((rest, first) => terms.sequence(first, rest), terms.empty);
    return tag === "all" ? terms.all(inner) : terms.choice(inner);
  }

  private place(place: Place, places: Place[]): Term {
    places.push(place);
    return this.terms.leaf(place);
  }

  private element(component: Component): Place {
    const { node, namespace, schema } = component;
    const head = this.nameIn(component, "ref");
    const isQualified = (node.attributes.form ?? schema.attributes.elementFormDefault) === "qualified";
    const names = new Set([head ?? expandedName(isQualified ? namespace : "", node.attributes.name ?? "")]);
    for (const name of head === undefined ? [] : names)
      for (const member of this.members.get(name) ?? []) names.add(member);
    const declarationOf = (name: string): Component | undefined =>
      head === undefined ? component : this.globals.get(`element ${name}`);
    const examples = [...names].filter(
      (name) => !/^(true|1)$/.test(declarationOf(name)?.node.attributes.abstract ?? ""),
    );
    return {
      matches: (name) => names.has(name),
      examples,
      label: examples.map((name) => `<${name}>`).join(", "),
      declarationOf,
    };
  }

  private wildcard(namespaces: string, processing: string | undefined, own: string): Place {
    const listed = namespaces
      .split(/\s+/)
      .map((uri) => (uri === "##targetNamespace" ? own : uri === "##local" ? "" : uri));
    const matches = (name: string): boolean => {
      const uri = name.slice(1, Math.max(name.lastIndexOf("}"), 0));
      return namespaces === "##any" || (namespaces === "##other" ? uri !== own && uri !== "" : listed.includes(uri));
    };
    return {
      matches,
      examples: [expandedName(listed[0].startsWith("##") ? "urn:any" : listed[0], "any")],
      label: `any element of ${namespaces}`,
      declarationOf: (name) =>
        processing === "skip"
          ? undefined
          : (this.globals.get(`element ${name}`) ?? (processing === "lax" ? "lax" : undefined)),
    };
  }
}
