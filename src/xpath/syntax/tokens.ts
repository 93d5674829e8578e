// The parser's base class: a cursor over the tokens, and the grammar of names and node tests.

import { normalizeSpace } from "../../xml/model/characters.js";
import { type Axis, anyOf, type NodeTest } from "./ast.js";
import { type Token, tokenize } from "./lexer.js";
import { Refusal, unsupported } from "./refusal.js";

export const KIND_TESTS: ReadonlySet<string> = new Set(
  "node text comment processing-instruction element attribute document-node namespace-node".split(" "),
);

/** For each token that only an unsupported feature uses, the name of that feature. */
const UNSUPPORTED_TOKENS: Record<string, string> = {
  "?": "the look-up operator of maps and arrays",
  "#": "a reference to a function",
  "{": "a constructor with braces",
  treat: "treat as",
  where: "XQuery's where clause",
  order: "XQuery's order by",
  group: "XQuery's group by",
  at: "XQuery's positional variable",
};

export class Tokens {
  protected readonly tokens: Token[];
  protected index = 0;

  constructor(
    protected readonly source: string,
    private readonly namespaces: Readonly<Record<string, string>>,
  ) {
    this.tokens = tokenize(source);
  }

  protected get token(): Token {
    return this.tokens[this.index];
  }

  protected get next(): string | undefined {
    return this.tokens[this.index + 1]?.text;
  }

  protected accept(...texts: string[]): Token | undefined {
    return texts.includes(this.token.text) ? this.tokens[this.index++] : undefined;
  }

  protected expect(text: string): void {
    if (!this.accept(text)) this.fail(`"${text}"`);
  }

  protected fail(expected: string): never {
    const { kind, text, at } = this.token;
    if (Object.hasOwn(UNSUPPORTED_TOKENS, text)) throw unsupported(UNSUPPORTED_TOKENS[text], at);
    throw new Refusal(`expected ${expected}, found ${kind === "end" ? "the end of the expression" : text}`, at);
  }

  protected nodeTest(axis: Axis): NodeTest {
    const { kind, text, at } = this.token;
    if (kind !== "name" && text !== "*") this.fail("a name");
    const principal = axis === "attribute" || axis === "namespace" ? axis : "element";
    if (!KIND_TESTS.has(text) || this.next !== "(") return this.nameTest(principal);
    if (text === "document-node" || text === "namespace-node") throw unsupported(`${text}()`, at);
    this.index += 2;
    let test = anyOf(text === "node" && principal !== "element" ? principal : (text as NodeTest["kind"]));
    if (text === "processing-instruction" && this.token.text !== ")")
      test.local = this.tokens[this.index++].text.replace(/^["']|["']$/g, "");
    else if ((text === "element" || text === "attribute") && (this.token.kind === "name" || this.token.text === "*"))
      test = this.nameTest(text);
    if (this.token.text === ",") throw unsupported("a test of a schema's type", this.token.at);
    this.expect(")");
    return test;
  }

  private nameTest(kind: NodeTest["kind"]): NodeTest {
    const { text } = this.tokens[this.index++];
    const [, uri, prefix, local] = /^(?:Q\{([^}]*)\}|([^:]*):)?(.*)$/su.exec(text) as (string | undefined)[];
    // White space in the braces is collapsed, as in any xs:anyURI.
    const namespace = uri === undefined ? null : normalizeSpace(uri);
    const test = { ...anyOf(kind), local: local === "*" ? null : (local as string), uri: namespace };
    if (prefix === undefined || prefix === "*") return test;
    return Object.hasOwn(this.namespaces, prefix) ? { ...test, uri: this.namespaces[prefix] } : { ...test, prefix };
  }

  protected name(what: string): string {
    if (this.token.kind !== "name") this.fail(what);
    return this.tokens[this.index++].text;
  }
}
