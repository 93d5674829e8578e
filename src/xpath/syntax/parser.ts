// XPath 1.0, with the parts of later versions that docs/expressions.md lists.
import { suggestion } from "../../errors/suggestion.js";
import {
  type Arithmetic,
  AXES,
  type Axis,
  type AxisStep,
  anyOf,
  axisStep,
  type Comparison,
  call,
  type Expr,
  type NodeTest,
  type Path,
} from "./ast.js";
import { type Token, tokenize } from "./lexer.js";
import { Refusal } from "./refusal.js";

const KIND_TESTS = new Set(["node", "text", "comment", "processing-instruction"]);
const WORD_COMPARISONS: Record<string, Comparison> = { eq: "=", ne: "!=", lt: "<", le: "<=", gt: ">", ge: ">=" };
const DEEPEST = 200;
/** The planner walks expressions by recursion. */
const LONGEST_CHAIN = 1000;

export type Constant = string | number | boolean;
type Constants = (name: string) => Constant | undefined;

/** `namespaces` binds prefixes; one that it lacks matches the prefix that the document writes. A variable that `constant` knows becomes a literal. */
export function parse(source: string, namespaces: Readonly<Record<string, string>> = {}, constant?: Constants): Expr {
  return new Parser(source, tokenize(source), namespaces, constant).whole();
}

class Parser {
  private index = 0;
  private depth = 0;

  constructor(
    private readonly source: string,
    private readonly tokens: Token[],
    private readonly namespaces: Readonly<Record<string, string>>,
    private readonly constant: Constants | undefined,
  ) {}

  whole(): Expr {
    const expr = this.sequence();
    if (this.token.kind !== "end") this.fail("an operator or the end of the expression");
    return expr;
  }

  private get token(): Token {
    return this.tokens[this.index];
  }

  private get next(): string | undefined {
    return this.tokens[this.index + 1]?.text;
  }

  private accept(...texts: string[]): Token | undefined {
    return texts.includes(this.token.text) ? this.tokens[this.index++] : undefined;
  }

  private expect(text: string): void {
    if (!this.accept(text)) this.fail(`"${text}"`);
  }

  private fail(expected: string): never {
    const { kind, text, at } = this.token;
    throw new Refusal(`expected ${expected}, found ${kind === "end" ? "the end of the expression" : text}`, at);
  }

  private list(kind: "sequence" | "or" | "and" | "union", separators: string[], operand: () => Expr): Expr {
    const operands = [operand()];
    while (this.accept(...separators)) operands.push(operand());
    return operands.length === 1 ? operands[0] : { kind, at: operands[0].at, operands };
  }

  private chain(operators: string[], operand: () => Expr, join: (token: Token, left: Expr, right: Expr) => Expr): Expr {
    let left = operand();
    for (let token = this.accept(...operators), length = 0; token; token = this.accept(...operators)) {
      if (++length > LONGEST_CHAIN)
        throw new Refusal(`more than ${LONGEST_CHAIN} operators follow each other`, token.at);
      left = join(token, left, operand());
    }
    return left;
  }

  private sequence(): Expr {
    return this.list("sequence", [","], () => this.single());
  }

  private single(): Expr {
    return this.nested(() => (this.token.text === "if" && this.next === "(" ? this.conditional() : this.or()));
  }

  private nested(parse: () => Expr): Expr {
    if (++this.depth > DEEPEST) throw new Refusal("the expression is nested too deeply", this.token.at);
    const expr = parse();
    this.depth--;
    return expr;
  }

  private conditional(): Expr {
    const { at } = this.tokens[this.index++];
    this.expect("(");
    const condition = this.sequence();
    this.expect(")");
    this.expect("then");
    const yes = this.single();
    this.expect("else");
    return { kind: "if", at, condition, yes, no: this.single() };
  }

  private or(): Expr {
    return this.list("or", ["or"], () => this.list("and", ["and"], () => this.equality()));
  }

  private equality(): Expr {
    const compare = ({ text, at }: Token, left: Expr, right: Expr): Expr => {
      const bound = left.kind === "call" && left.name === "position" ? this.asPosition(right) : right;
      return { kind: "compare", at, operator: WORD_COMPARISONS[text] ?? text, left, right: bound };
    };
    const concatenation = (): Expr =>
      this.chain(
        ["||"],
        () => this.additive(),
        ({ at }, left, right) => call(at, "concat", left, right),
      );
    const relation = (): Expr => this.chain(["<", "<=", ">", ">=", "lt", "le", "gt", "ge"], concatenation, compare);
    return this.chain(["=", "!=", "eq", "ne"], relation, compare);
  }

  private additive(): Expr {
    const compute = ({ text, at }: Token, left: Expr, right: Expr): Expr => {
      return { kind: "arithmetic", at, operator: text as Arithmetic, left, right };
    };
    return this.chain(["+", "-"], () => this.chain(["*", "div", "idiv", "mod"], () => this.unary(), compute), compute);
  }

  private unary(): Expr {
    const minus = this.accept("-");
    if (minus) return { kind: "negate", at: minus.at, operand: this.nested(() => this.unary()) };
    return this.list("union", ["|", "union"], () =>
      this.chain(
        ["!"],
        () => this.path(),
        ({ at }, left, right) => ({ kind: "map", at, left, right }),
      ),
    );
  }

  private path(): Expr {
    const { at, text } = this.token;
    const path: Path = { kind: "path", at, start: "root", steps: [] };
    if (text === "/" && !this.startsStep(this.tokens[this.index + 1])) {
      this.index++;
      return path;
    }
    if (text !== "/" && text !== "//") {
      const first = this.step();
      if (first.kind !== "step" && this.token.text !== "/" && this.token.text !== "//") return first;
      path.start = first.kind === "step" || first.kind === "context" ? "context" : first;
      if (first.kind === "step") path.steps.push(first);
    }
    for (let slash = this.accept("/", "//"); slash; slash = this.accept("/", "//")) {
      if (slash.text === "//") path.steps.push(axisStep(slash.at, "descendant-or-self"));
      const step = this.step();
      path.steps.push(step.kind === "context" ? axisStep(step.at, "self") : step);
    }
    path.text = this.source.slice(at, this.token.at).trim();
    return path;
  }

  private startsStep({ kind, text }: Token): boolean {
    return kind === "name" || (kind === "symbol" && ["*", "@", ".", "..", "("].includes(text));
  }

  private step(): AxisStep | Expr {
    const { kind, text, at } = this.token;
    if (this.accept("..")) return axisStep(at, "parent", anyOf("node"), this.predicates());
    const isCall = kind === "name" && this.next === "(" && !KIND_TESTS.has(text);
    if (isCall || !(kind === "name" || text === "*" || text === "@")) {
      const base = this.primary();
      const predicates = this.predicates();
      return predicates.length > 0 ? { kind: "filter", at, base, predicates } : base;
    }
    let axis: Axis = this.accept("@") ? "attribute" : "child";
    if (axis === "child" && this.next === "::") {
      if (!AXES.includes(text as Axis)) throw new Refusal(`unknown axis ${text}`, at, suggestion(text, AXES));
      axis = text as Axis;
      this.index += 2;
    }
    return axisStep(at, axis, this.nodeTest(axis), this.predicates());
  }

  private nodeTest(axis: Axis): NodeTest {
    const { kind, text } = this.token;
    if (kind !== "name" && text !== "*") this.fail("a name");
    this.index++;
    const principal = axis === "attribute" || axis === "namespace" ? axis : "element";
    if (KIND_TESTS.has(text) && this.accept("(")) {
      const test = anyOf(text === "node" && principal !== "element" ? principal : (text as NodeTest["kind"]));
      if (text === "processing-instruction" && this.token.text !== ")") {
        test.local = this.tokens[this.index++].text.replace(/^["']|["']$/g, "");
      }
      this.expect(")");
      return test;
    }
    const [, uri, prefix, local] = /^(?:Q\{([^}]*)\}|([^:]*):)?(.*)$/su.exec(text) as (string | undefined)[];
    const test = { ...anyOf(principal), local: local === "*" ? null : (local as string), uri: uri ?? null };
    if (prefix === undefined || prefix === "*") return test;
    return Object.hasOwn(this.namespaces, prefix) ? { ...test, uri: this.namespaces[prefix] } : { ...test, prefix };
  }

  private predicates(): Expr[] {
    const predicates: Expr[] = [];
    while (this.accept("[")) {
      predicates.push(this.asPosition(this.sequence()));
      this.expect("]");
    }
    return predicates;
  }

  private variable(name: string, at: number): Expr {
    const value = this.constant?.(name);
    if (value === undefined) return { kind: "variable", at, name };
    if (typeof value === "boolean") return call(at, String(value));
    return typeof value === "number" ? { kind: "number", at, text: String(value) } : { kind: "string", at, value };
  }

  /** A parameter from the command line is text. Where only a position makes sense, its digits are one. */
  private asPosition(expr: Expr): Expr {
    const digits = expr.kind === "string" && this.source[expr.at] === "$" && /^\d+$/.test(expr.value);
    return digits ? { kind: "number", at: expr.at, text: expr.value } : expr;
  }

  private primary(): Expr {
    const { kind, text, at } = this.token;
    if (kind === "end" || (kind === "symbol" && !["(", ".", "$"].includes(text))) this.fail("a path or a value");
    this.index++;
    if (kind === "string") return { kind, at, value: text.slice(1, -1).replaceAll(text[0].repeat(2), text[0]) };
    if (kind === "number") return { kind, at, text };
    if (text === ".") return { kind: "context", at };
    if (text === "$") {
      if (this.token.kind !== "name") this.fail("the name of a variable");
      return this.variable(this.tokens[this.index++].text, at);
    }
    if (kind === "name") this.index++;
    const operands: Expr[] = [];
    if (this.token.text !== ")") {
      do operands.push(this.single());
      while (this.accept(","));
    }
    this.expect(")");
    if (kind === "name") return call(at, text.replace(/^fn:/, ""), ...operands);
    return operands.length === 1 ? operands[0] : { kind: "sequence", at, operands };
  }
}
