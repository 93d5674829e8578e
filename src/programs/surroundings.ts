// What an XML copy needs of its ancestors: their namespace declarations, or their start tags if it is written inside them.

import { MAX_INHERITED } from "../output/xml/copy.js";
import type { LogName } from "../xml/log/log-writer.js";
import { Name, NO_NAME } from "../xml/model/names.js";
import { ROOT_SCOPE, Scope } from "../xml/model/namespaces.js";
import { Element, Leaf, namedInput } from "../xml/model/nodes.js";
import { LOGGED } from "../xml/model/projection.js";
import { NeedsEvents } from "../xml/scanner/scanner-log.js";
import type { RowKernel } from "./kernel.js";
import { NO_SCOPE } from "./layout.js";
import { declarationsText } from "./log-run.js";
import type { Outcome } from "./program.js";

interface Tag {
  name: LogName;
  attributes: [name: string, value: string][];
}

export class Surroundings {
  /** The kernel's Scope of the document. */
  readonly outermost: number;
  private readonly scopes = new Map<number, Scope>();
  private readonly inside = new Map<string, number>();
  /** The ancestors, by their serial numbers in the kernel. One that lies wholly in the segment is rebuilt from the log. */
  private readonly elements = new Map<number, Element>();
  /** For each copier, the rows at which the ancestors change, with the serial numbers of the new ancestors. */
  private readonly runs = new Map<number, { row: number; serials: number[] }[]>();
  private readonly document: Element;

  constructor(
    private readonly kernel: RowKernel,
    private readonly names: readonly LogName[],
    private readonly tagAt: (address: number) => Tag,
    segment: string,
    needsScopes: boolean,
  ) {
    this.outermost = needsScopes ? this.putScope(ROOT_SCOPE) : NO_SCOPE;
    // An element is identified by its input and offset. Rebuilt elements use this made-up input and their serial numbers.
    this.document = new Element("document", NO_NAME, null, LOGGED.start, 0, 0, namedInput(`\0${segment}`));
  }

  scopeInside(outer: number, name: number): number {
    if (outer === NO_SCOPE) return NO_SCOPE;
    const key = `${outer} ${name}`;
    if (!this.inside.has(key))
      this.inside.set(
        key,
        this.putScope(new Scope(new Map(this.names[name].declarations), this.scopes.get(outer) as Scope)),
      );
    return this.inside.get(key) as number;
  }

  /** Matches the reader's open elements with those that the kernel has open. */
  identify(open: readonly Element[]): void {
    const { openBranch, serialOf } = this.kernel.exports;
    for (const element of open.slice(1)) this.elements.set(serialOf(openBranch(element.depth)), element);
  }

  newParent(copier: number, row: number, parent: number): void {
    const { parentOf, serialOf, tagOf } = this.kernel.exports;
    const branches: number[] = [];
    for (let branch = parent; branch !== 0; branch = parentOf(branch)) branches.push(branch);
    let above = this.document;
    const serials = branches.reverse().map((branch) => {
      const serial = serialOf(branch);
      above = this.elements.get(serial) ?? this.elementOf(this.tagAt(tagOf(branch)), above, serial);
      // The kernel's indenter does not inherit xml:space from an ancestor.
      if (above.attributes.some(({ name }) => name === "xml:space")) throw new NeedsEvents();
      return serial;
    });
    if (!this.runs.get(copier)?.push({ row, serials })) this.runs.set(copier, [{ row, serials }]);
  }

  runsOf(copier: number): ReturnType<Outcome["runs"]> {
    return (this.runs.get(copier) ?? []).map(({ row, serials }) => ({
      row,
      ancestors: serials.map((serial) => this.elements.get(serial) as Element),
    }));
  }

  private elementOf({ name, attributes }: Tag, parent: Element, serial: number): Element {
    const element = new Element("element", new Name(name.text), parent, LOGGED.start, serial, 0, this.document.input);
    if (name.declarations.length > 0) element.scope = new Scope(new Map(name.declarations), parent.scope);
    element.attributes = attributes.map(([text, value]) => new Leaf("attribute", new Name(text), value, element, 0));
    this.elements.set(serial, element);
    return element;
  }

  private putScope(scope: Scope): number {
    if (scope.size > MAX_INHERITED) return NO_SCOPE;
    const { kernel } = this;
    const bindings = scope.all();
    const text = declarationsText(bindings);
    const address = kernel.exports.newScope(
      kernel.putText(text),
      kernel.putText(bindings.has("") ? text : `${text} xmlns=""`),
    );
    this.scopes.set(address, scope);
    return address;
  }
}
