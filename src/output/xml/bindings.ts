// The namespace bindings of an XmlWriter.
import { isNCName } from "../../xml/model/characters.js";
import { bindingFault, ROOT_SCOPE, Scope } from "../../xml/model/namespaces.js";
import { misuse } from "./escaping.js";

export class Bindings {
  /** Inside the innermost open element. */
  scope: Scope = ROOT_SCOPE;
  /** For the next element. */
  private next: Map<string, string> | undefined;

  bind(prefix: string, uri: string): void {
    if (prefix !== "" && !isNCName(prefix)) throw misuse(`"${prefix}" is not a prefix`);
    const fault =
      bindingFault(prefix, uri) ?? (prefix !== "" && uri === "" ? "only the default namespace can be empty" : "");
    if (fault) throw misuse(fault);
    if ((this.next?.get(prefix) ?? uri) !== uri) throw misuse(`the prefix "${prefix}" is bound twice on one element`);
    if (prefix === "xml") return;
    this.next ??= new Map();
    this.next.set(prefix, uri);
  }

  /** The scope that the next element would have. */
  get upcoming(): Scope {
    return this.next ? new Scope(this.next, this.scope) : this.scope;
  }

  enter(): void {
    this.scope = this.upcoming;
    this.next = undefined;
  }

  /** Adds a binding to the element just entered, whose parent has the scope `outer`. */
  declareHere(outer: Scope, prefix: string, uri: string): void {
    const waiting = this.next;
    this.next = new Map(this.scope === outer ? [] : this.scope.own);
    this.scope = outer;
    try {
      this.bind(prefix, uri);
    } finally {
      this.enter();
      this.next = waiting;
    }
  }

  prefixIn(scope: Scope, uri: string, allowDefault: boolean): string | undefined {
    if (allowDefault && (scope.lookup("") ?? "") === uri) return "";
    return [...scope.all()].findLast(([prefix, bound]) => bound === uri && prefix !== "")?.[0];
  }

  /** Depends only on what is in scope, and not on what was written before. */
  freshPrefix(): string {
    let number = 1;
    while (this.upcoming.lookup(`ns${number}`) !== undefined) number++;
    return `ns${number}`;
  }
}
