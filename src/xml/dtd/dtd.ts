import { SluiceError } from "../../errors/errors.js";
import type { AttributeList } from "../model/declarations.js";
import { DEFAULT_LIMITS } from "../model/limits.js";
import type { ReadSettings } from "../model/settings.js";
import { htmlEntity } from "../repair/faults.js";
import { Entities } from "./entities.js";

export class Dtd {
  static readonly NONE: Dtd = new Dtd(false, {
    limits: DEFAULT_LIMITS,
    strict: false,
    ignoreDtd: false,
    repair: false,
  });
  /** The DTD of a document without a DOCTYPE under --repair, in which HTML's entities are defined. */
  static readonly HTML: Dtd = new Dtd(false, { ...Dtd.NONE.settings, repair: true });

  readonly entities: Entities = new Entities((name) => this.replacementText(name));
  readonly attributeLists = new Map<string, AttributeList>();
  /** Why some declarations could not be read. */
  missing: string | undefined;
  /** If true, the specification makes an undeclared entity a validity error, and not a well-formedness error. */
  hasParameterReferences = false;

  constructor(
    readonly standalone: boolean,
    readonly settings: Pick<ReadSettings, "limits" | "strict" | "ignoreDtd" | "repair">,
  ) {}

  /** The DTD declares no entity and no attribute, so it cannot change how the document is read. */
  get isBlank(): boolean {
    return this.entities.declared.size === 0 && this.attributeLists.size === 0 && !this.hasParameterReferences;
  }

  /** `null` when the DTD leaves the element's attributes as they are written. */
  attributeList(element: string): AttributeList | null {
    const list = this.attributeLists.get(element);
    return list && list.defaults.size + list.tokenized.size > 0 ? list : null;
  }

  /** For a reference that is known to resolve: whether it resolves to an HTML entity that --repair supplies. */
  isHtmlEntity(name: string): boolean {
    return this.settings.repair && !this.entities.declared.has(name);
  }

  expandedSize(name: string): number {
    return this.entities.size(name);
  }

  expand(name: string, inAttribute: boolean): string | null {
    return this.entities.expand(name, inAttribute);
  }

  /** The text of an entity with markup. A CR in that text came from a reference, so it must survive the next parse. */
  markup(name: string): string {
    return this.replacementText(name).replace(/<[^>]*>|\r/g, (found) =>
      found === "\r" ? "&#13;" : found.replaceAll("\r", " "),
    );
  }

  private replacementText(name: string): string {
    const entity = this.entities.declared.get(name);
    if (entity === undefined) {
      const borrowed = htmlEntity(name);
      if (borrowed !== undefined && this.settings.repair) return borrowed;
      if (this.settings.strict && this.hasParameterReferences && !this.standalone && !this.missing) return "";
      const hint = `${this.undefinedHint()}${borrowed === undefined ? "" : "\nPass --repair to read it as HTML does."}`;
      throw new SluiceError("entity", `undefined entity &${name};`, { hint });
    }
    if (this.standalone && entity.declaredIn !== null) {
      throw new SluiceError("entity", `the entity &${name}; is declared outside a document that says it is standalone`);
    }
    if (entity.unparsed) throw new SluiceError("entity", `the entity &${name}; is not XML, and cannot be referred to`);
    if (entity.text !== null) return entity.text;
    throw new SluiceError("entity", `the entity &${name}; is external, and external entities are never loaded`, {
      hint: "If you trust the document, put the entity's text in its place first.",
    });
  }

  private undefinedHint(): string {
    if (this.settings.ignoreDtd)
      return "The DOCTYPE was passed over (--no-dtd). Pass --dtd FILE to declare its entities.";
    return this.missing ?? "XML predefines only lt, gt, amp, quot and apos. Pass --dtd FILE to declare others.";
  }
}
