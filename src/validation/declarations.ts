// Reads from a schema which children an element may have, and whether it may have text. libxml2 has already checked
// that the schema is valid, and it validates everything else, such as attributes and simple types.

import { XML_NAMESPACE } from "../xml/model/names.js";
import { type State, startOf } from "./content-model.js";
import { type Leaf, type Particle, sequenceOf } from "./particles.js";
import { expandedName, type SchemaFiles, type SchemaNode, schemaTree, XSD } from "./schema-tree.js";

/** The content that a type allows. */
export interface Model {
  particle: Particle;
  start: State;
  /** The leaves of the particle, with the wildcards last. */
  places: Place[];
  /** Between the children of element-only content there may be white space. Empty content may not even have that. */
  text: "any" | "space" | "none";
}

/** The content that a type allows, with the properties that the element's declaration adds. */
export interface Content extends Model {
  isNillable: boolean;
  isFixed: boolean;
  /** The expanded names of its identity constraints. */
  constraints: string[];
}

/** A leaf of a content model: a place where a child may occur. */
export interface Place extends Leaf {
  /** Returns the declaration for a child's name, or else the wildcard's `processContents`. */
  declarationOf(name: string): Component | "lax" | "strict" | "skip";
  /** Two places of one model have the same id if they validate a child with this name alike. */
  idOf(name: string): string;
}

export interface Component {
  node: SchemaNode;
  namespace: string;
  /** The root of its file. */
  schema: SchemaNode;
  /** The component that this one redefines. Inside a redefinition, its own name refers to that earlier component. */
  redefines?: { key: string; component: Component | undefined };
}

/** `undefined` stands for anyType, and "simple" for any simple type. */
export type Type = Component | "simple" | undefined;

const GROUPS = ["sequence", "choice", "all", "group"];
const IDENTITY = ["unique", "key", "keyref"];
const TRUE = /^(true|1)$/;

export class Declarations {
  /** Whether the schema uses the type ID. */
  hasIds = false;
  /** By kind and expanded name. */
  readonly globals = new Map<string, Component>();
  /** By the name of its head, the members of a substitution group. */
  private readonly members = new Map<string, string[]>();
  private readonly models = new Map<string | undefined, Model>();
  /** By declaration and `xsi:type`. */
  private readonly contents = new Map<Component | undefined, Map<Type | null, Content>>();
  private readonly trees: SchemaNode[];
  private readonly visited = new Set<string>();

  constructor(readonly files: SchemaFiles) {
    this.trees = files.map(({ text }, index) => schemaTree(text, index) as SchemaNode);
    this.add(0, "");
  }

  /** `place` is `null` for a root. `type` is its `xsi:type`. Returns `undefined` if nothing in the element is checked. */
  contentOf(place: Place | null, name: string, type: string | undefined): Content | undefined {
    const found = place ? place.declarationOf(name) : (this.globals.get(`element ${name}`) ?? "strict");
    if (found === "skip" || (found === "strict" && type === undefined)) return undefined;
    const declaration = typeof found === "string" ? undefined : found;
    const given = type === undefined ? null : this.typeNamed(type);
    const known = this.contents.get(declaration) ?? new Map<Type | null, Content>();
    let content = known.get(given);
    if (!content) {
      const { attributes = {}, children = [] } = declaration?.node ?? {};
      content = {
        ...this.modelOf(given === null ? declaration && this.typeOf(declaration) : given),
        isNillable: TRUE.test(attributes.nillable ?? ""),
        isFixed: attributes.fixed !== undefined,
        constraints: children
          .filter(({ tag }) => IDENTITY.includes(tag))
          .map(({ attributes }) => expandedName(declaration?.namespace ?? "", attributes.name ?? "")),
      };
      this.contents.set(declaration, known.set(given, content));
    }
    return content;
  }

  /** The particles of all complex types. */
  allModels(): Particle[] {
    const within = (component: Component): Particle[] => [
      ...(component.node.tag === "complexType" ? [this.particleOf(component, []).particle] : []),
      ...component.node.children.flatMap((node) => within({ ...component, node })),
      ...(component.redefines?.component && component.node === this.globals.get(component.redefines.key)?.node
        ? within(component.redefines.component)
        : []),
    ];
    return [...this.globals.values()].flatMap(within);
  }

  /** Registers a file's global components. A file without a target namespace inherits that of its includer. */
  private add(index: number, inherited: string): void {
    const schema = this.trees[index];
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

  nameIn({ node, namespace, schema }: Component, attribute: string): string | undefined {
    const [local, prefix = ""] = node.attributes[attribute]?.split(":").reverse() ?? [];
    const inherited = schema.attributes.targetNamespace === undefined ? namespace : "";
    return local === undefined ? undefined : expandedName(node.scope[prefix] || inherited, local);
  }

  referred(from: Component, kind: string, attribute: string): Component | undefined {
    const key = `${kind} ${this.nameIn(from, attribute)}`;
    return key === from.redefines?.key ? from.redefines.component : this.globals.get(key);
  }

  private typeNamed(name: string): Type {
    return name === expandedName(XSD, "anyType") ? undefined : (this.globals.get(`type ${name}`) ?? "simple");
  }

  typeOf(element: Component): Type {
    const own = element.node.children.find(({ tag }) => tag.endsWith("Type"));
    if (own) return { ...element, node: own };
    const name = this.nameIn(element, "type");
    const head = this.referred(element, "element", "substitutionGroup");
    return name !== undefined ? this.typeNamed(name) : head && this.typeOf(head);
  }

  modelOf(type: Type): Model {
    const key = typeof type === "object" ? `${type.node.file}:${type.node.tagEnd} ${type.namespace}` : type;
    let model = this.models.get(key);
    if (!model) {
      const places: Place[] = [];
      const { particle, text } = this.particleOf(type, places);
      places.sort((a, b) => Number(a.label.startsWith("any")) - Number(b.label.startsWith("any")));
      model = { particle, start: startOf(particle), places, text };
      this.models.set(key, model);
    }
    return model;
  }

  private particleOf(type: Type, places: Place[]): Pick<Model, "particle" | "text"> {
    if (!type) {
      const any = leafOf(this.wildcard("##any", "lax", ""), places);
      return { particle: { ...any, min: 0, max: Number.POSITIVE_INFINITY }, text: "any" };
    }
    if (type === "simple" || type.node.tag === "simpleType" || type.node.children[0]?.tag === "simpleContent")
      return { particle: sequenceOf(), text: "any" };
    const { node } = type;
    const complex = node.children.find(({ tag }) => tag === "complexContent");
    const body = complex?.children[0] ?? node;
    const group = body.children.find(({ tag }) => GROUPS.includes(tag));
    const base =
      body.tag === "extension"
        ? this.particleOf(this.referred({ ...type, node: body }, "type", "base"), places)
        : undefined;
    const own = group && this.particle({ ...type, node: group }, places);
    const isMixed = TRUE.test(complex?.attributes.mixed ?? node.attributes.mixed ?? "") || base?.text === "any";
    // A choice of nothing that must occur is not empty: it matches no content at all.
    const isEmpty = !own || (own.children.length === 0 && (own.kind !== "choice" || own.min === 0));
    return {
      particle: sequenceOf(...[base?.particle, own].filter((particle) => particle !== undefined)),
      text: isMixed ? "any" : isEmpty ? (base?.text ?? "none") : "space",
    };
  }

  /** With `maxOccurs="0"` there is no particle. */
  private particle(component: Component, places: Place[]): Particle | undefined {
    const { minOccurs = "1", maxOccurs = "1" } = component.node.attributes;
    const max = maxOccurs === "unbounded" ? Number.POSITIVE_INFINITY : Number(maxOccurs);
    if (max === 0) return undefined;
    return { ...this.termOf(component, places), min: Number(minOccurs), max, source: component.node };
  }

  private termOf(component: Component, places: Place[]): Particle {
    const { tag, attributes, children } = component.node;
    if (tag === "element") return leafOf(this.element(component), places);
    if (tag === "any") {
      const { namespace = "##any", processContents } = attributes;
      return leafOf(this.wildcard(namespace, processContents, component.namespace), places);
    }
    if (tag === "group") {
      const group = this.referred(component, "group", "ref") as Component;
      return this.termOf({ ...group, node: group.node.children[0] }, places);
    }
    const inner = children.flatMap((node) => this.particle({ ...component, node }, places) ?? []);
    return { kind: tag as Particle["kind"], children: inner, min: 1, max: 1 };
  }

  private element(component: Component): Place {
    const { node, namespace, schema } = component;
    const head = this.nameIn(component, "ref");
    const isQualified = (node.attributes.form ?? schema.attributes.elementFormDefault) === "qualified";
    const names = new Set([head ?? expandedName(isQualified ? namespace : "", node.attributes.name ?? "")]);
    for (const name of head === undefined ? [] : names)
      for (const member of this.members.get(name) ?? []) names.add(member);
    const declarationOf = (name: string): Component =>
      head === undefined ? component : (this.globals.get(`element ${name}`) ?? component);
    const examples = [...names].filter((name) => !TRUE.test(declarationOf(name).node.attributes.abstract ?? ""));
    return {
      matches: (name) => names.has(name),
      hasOneName: names.size === 1,
      examples,
      label: examples.map((name) => `<${name}>`).join(", "),
      declarationOf,
      idOf: () => (head === undefined ? localId(component) : "global"),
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
    const declarationOf: Place["declarationOf"] = (name) =>
      processing === "skip"
        ? "skip"
        : (this.globals.get(`element ${name}`) ?? (processing === "lax" ? "lax" : "strict"));
    const [example] = [...listed, "urn:any"].filter((uri) => !uri.startsWith("##"));
    return {
      matches,
      hasOneName: false,
      examples: [expandedName(example, "any")],
      label: `any element of ${namespaces}`,
      declarationOf,
      idOf: (name) => {
        const found = declarationOf(name);
        return typeof found === "string" ? found : "global";
      },
    };
  }
}

function leafOf(place: Place, places: Place[]): Particle {
  places.push(place);
  return { kind: "leaf", leaf: place, children: [], min: 1, max: 1 };
}

/** Local declarations with the same id differ in nothing that bears on an element's validity. */
function localId({ node: { attributes, children, file, tagEnd } }: Component): string {
  const { type, nillable, fixed, default: fallback, block } = attributes;
  return children.length > 0 ? `${file}:${tagEnd}` : JSON.stringify([type, nillable, fixed, fallback, block]);
}
