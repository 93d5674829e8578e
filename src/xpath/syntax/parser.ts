// A recursive-descent parser for the subset of XPath 3.1 that docs/expressions.md lists. Some operators become calls of
// internal functions, whose names start with "#" so that users cannot write them: `1 to 3` is `#to(1, 3)`.

import { suggestion } from "../../errors/suggestion.js";
import type { Binding, Call } from "./ast.js";
import {
  type Arithmetic,
  AXES,
  type Axis,
  type AxisStep,
  anyOf,
  axisStep,
  type Comparison,
  call,
  compared,
  type Expr,
  isCall,
  mapped,
  numberAt,
  onlyIf,
  type Path,
  relativePath,
  stringAt,
} from "./ast.js";
import type { Token } from "./lexer.js";
import { Refusal, unsupported } from "./refusal.js";
import { KIND_TESTS, Tokens } from "./tokens.js";

const WORD_COMPARISONS: Record<string, Comparison> = { eq: "=", ne: "!=", lt: "<", le: "<=", gt: ">", ge: ">=" };
const NODE_COMPARISONS: Record<string, Comparison> = { is: "=", "<<": "<", ">>": ">" };
const BINDERS = ["for", "let", "some", "every"];
const MAX_DEPTH = 200;
/** A chain of operators makes a deep tree, and the planner walks trees by recursion. */
const MAX_CHAIN_LENGTH = 1000;

export type Constant = string | number | boolean;
type Constants = (name: string) => Constant | undefined;

/**
 * Parses an expression, or throws a Refusal. A prefix that `namespaces` does not bind matches the same prefix in the
 * document. A variable for which `constant` returns a value becomes a literal.
 */
export function parse(source: string, namespaces: Readonly<Record<string, string>> = {}, constant?: Constants): Expr {
  return new Parser(source, namespaces, constant).whole();
}

class Parser extends Tokens {
  private depth = 0;
  /** The variables in scope, innermost last. */
  private readonly bindings: Binding[] = [];

  constructor(
    source: string,
    namespaces: Readonly<Record<string, string>>,
    private readonly constant: Constants | undefined,
  ) {
    super(source, namespaces);
  }

  whole(): Expr {
    const expr = this.sequence();
    if (this.token.kind !== "end") this.fail("an operator or the end of the expression");
    return expr;
  }

  private list(kind: "sequence" | "or" | "and" | "union", separators: string[], operand: () => Expr): Expr {
    const operands = [operand()];
    while (this.accept(...separators)) operands.push(operand());
    return operands.length === 1 ? operands[0] : { kind, at: operands[0].at, operands };
  }

  private chain(operators: string[], operand: () => Expr, join: (token: Token, left: Expr, right: Expr) => Expr): Expr {
    let left = operand();
    for (let token = this.accept(...operators), length = 0; token; token = this.accept(...operators)) {
      if (++length > MAX_CHAIN_LENGTH)
        throw new Refusal(`more than ${MAX_CHAIN_LENGTH} operators follow each other`, token.at);
      left = join(token, left, operand());
    }
    return left;
  }

  private sequence(): Expr {
    return this.list("sequence", [","], () => this.single());
  }

  private single(): Expr {
    return this.nested(() => {
      const { text, at } = this.token;
      if (text === "if" && this.next === "(") return this.conditional();
      if (!BINDERS.includes(text) || this.next !== "$") return this.or();
      this.index++;
      const bound = this.binding(text);
      return text === "some" ? call(at, "exists", bound) : text === "every" ? call(at, "empty", bound) : bound;
    });
  }

  /** Parses a variable and its body. `some` and `every` become a `for` with one item for each witness or counterexample. */
  private binding(word: string): Expr {
    const { at } = this.token;
    this.expect("$");
    const name = this.name("the name of a variable");
    this.expect(word === "let" ? ":=" : "in");
    const value = this.single();
    const binding: Binding = { name, source: value, each: word !== "let" };
    this.bindings.push(binding);
    const body = this.accept(",") ? this.nested(() => this.binding(word)) : this.bindingBody(word);
    this.bindings.pop();
    return { kind: "bind", at, binding, value, body };
  }

  private bindingBody(word: string): Expr {
    const { at, text } = this.token;
    if (word === "some" || word === "every") {
      this.expect("satisfies");
      const condition = this.single();
      return onlyIf(word === "some" ? condition : call(at, "not", condition), call(at, "true"));
    }
    // As in XQuery, clauses may follow each other.
    if (text !== "for" && text !== "let") this.expect("return");
    return this.single();
  }

  private nested(parse: () => Expr): Expr {
    if (++this.depth > MAX_DEPTH) throw new Refusal("the expression is nested too deeply", this.token.at);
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
      if (Object.hasOwn(NODE_COMPARISONS, text))
        return compared(call(at, "#order", left, right), NODE_COMPARISONS[text], numberAt(at, 0));
      const isPosition = isCall(left, "position");
      if (isPosition && text === "=" && right.kind === "call" && right.name === "#to") {
        const [from, to] = right.args.map((each) => this.asPosition(each));
        return { kind: "and", at, operands: [compared(left, ">=", from), compared(left, "<=", to)] };
      }
      const bound = isPosition ? this.asPosition(right) : right;
      return { kind: "compare", at, operator: WORD_COMPARISONS[text] ?? text, left, right: bound };
    };
    const concatenation = (): Expr =>
      this.chain(
        ["||"],
        () => this.operation(["to"], () => this.additive()),
        ({ at }, left, right) => call(at, "concat", left, right),
      );
    const relation = (): Expr => this.chain(["<", "<=", ">", ">=", "lt", "le", "gt", "ge"], concatenation, compare);
    return this.chain(["=", "!=", "eq", "ne", "is", "<<", ">>"], relation, compare);
  }

  private operation(operators: string[], operand: () => Expr): Expr {
    return this.chain(operators, operand, ({ text, at }, left, right) => call(at, `#${text}`, left, right));
  }

  private additive(): Expr {
    const compute = ({ text, at }: Token, left: Expr, right: Expr): Expr => {
      return { kind: "arithmetic", at, operator: text as Arithmetic, left, right };
    };
    return this.chain(["+", "-"], () => this.chain(["*", "div", "idiv", "mod"], () => this.cast(), compute), compute);
  }

  private cast(): Expr {
    let operand = this.arrow();
    for (let word = this.typeWord(); word; word = this.typeWord()) {
      const { at } = this.token;
      if (word === "instance" && KIND_TESTS.has(this.token.text)) {
        const isOfKind = relativePath(at, [axisStep(at, "self", this.nodeTest("self"))]);
        const occurrence = stringAt(at, this.accept("?", "*", "+")?.text ?? "");
        operand = call(at, "#all-true", mapped(operand, call(at, "boolean", isOfKind)), occurrence);
        continue;
      }
      if (word === "instance") throw unsupported("instance of with a type of values", at, "Use castable as.");
      const type = this.name("the name of a type").replace(/^xsd:/, "xs:");
      if (!type.startsWith("xs:")) throw new Refusal(`unknown type ${type}`, at, `Did you mean xs:${type}?`);
      const mayBeEmpty = call(at, this.accept("?") ? "true" : "false");
      operand =
        word === "cast" ? call(at, type, operand) : call(at, "#castable", operand, stringAt(at, type), mayBeEmpty);
    }
    return operand;
  }

  private typeWord(): string | undefined {
    const word = this.accept("cast", "castable", "instance")?.text;
    if (word) this.expect(word === "instance" ? "of" : "as");
    return word;
  }

  private arrow(): Expr {
    let left = this.unary();
    for (let length = 0; this.accept("=>"); length++) {
      if (length > MAX_DEPTH) throw new Refusal("the expression is nested too deeply", this.token.at);
      if (this.token.text === "$" || this.token.text === "(") throw unsupported("a function as a value", this.token.at);
      if (this.token.kind !== "name" || this.next !== "(") this.fail("a call of a function");
      const target = this.primary() as Call;
      left = { ...target, args: [left, ...target.args] };
    }
    return left;
  }

  private unary(): Expr {
    const sign = this.accept("-", "+");
    if (!sign)
      return this.list("union", ["|", "union"], () => this.operation(["except", "intersect"], () => this.map()));
    const { at, text } = sign;
    const negated: Expr = { kind: "negate", at, operand: this.nested(() => this.unary()) };
    return text === "-" ? negated : { kind: "negate", at, operand: negated };
  }

  private map(): Expr {
    return this.chain(
      ["!"],
      () => this.path(),
      ({ at }, left, right) => ({ kind: "map", at, left, right }),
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
    if ((text === "map" || text === "array") && this.next === "{") throw unsupported(`${text}s`, at);
    if (text === "function" && this.next === "(") throw unsupported("an inline function", at);
    const isFunction = kind === "name" && this.next === "(" && !KIND_TESTS.has(text);
    if (isFunction || !(kind === "name" || text === "*" || text === "@")) {
      const base = this.primary();
      if (base.kind === "local" && this.token.text === "(") throw unsupported("a function as a value", at);
      const predicates = this.predicates();
      return predicates.length > 0 ? { kind: "filter", at, base, predicates } : base;
    }
    let axis: Axis = this.accept("@") || (text === "attribute" && this.next === "(") ? "attribute" : "child";
    if (axis === "child" && this.next === "::") {
      if (!AXES.includes(text as Axis)) throw new Refusal(`unknown axis ${text}`, at, suggestion(text, AXES));
      axis = text as Axis;
      this.index += 2;
    }
    return axisStep(at, axis, this.nodeTest(axis), this.predicates());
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
    const binding = this.bindings.findLast((each) => each.name === name);
    if (binding) return { kind: "local", at, binding };
    const value = this.constant?.(name);
    if (value === undefined) return { kind: "variable", at, name };
    if (typeof value === "boolean") return call(at, String(value));
    return typeof value === "number" ? { kind: "number", at, text: String(value) } : { kind: "string", at, value };
  }

  /** A command-line parameter is a string. Where a position is expected, as in `a[$n]`, its digits become a number. */
  private asPosition(expr: Expr): Expr {
    const digits = expr.kind === "string" && this.source[expr.at] === "$" && /^\d+$/.test(expr.value);
    return digits ? { kind: "number", at: expr.at, text: expr.value } : expr;
  }

  private primary(): Expr {
    const { kind, text, at } = this.token;
    if (text === "[") throw unsupported("arrays", at, "A sequence is written (1, 2, 3).");
    if (kind === "end" || (kind === "symbol" && !["(", ".", "$"].includes(text))) this.fail("a path or a value");
    this.index++;
    if (kind === "string") return { kind, at, value: text.slice(1, -1).replaceAll(text[0].repeat(2), text[0]) };
    if (kind === "number") return { kind, at, text };
    if (text === ".") return { kind: "context", at };
    if (text === "$") return this.variable(this.name("the name of a variable"), at);
    if (kind === "name") this.index++;
    const operands: Expr[] = [];
    if (this.token.text !== ")") {
      do operands.push(this.single());
      while (this.accept(","));
    }
    this.expect(")");
    if (kind === "name") return call(at, text.replace(/^fn:/, "").replace(/^xsd:/, "xs:"), ...operands);
    return operands.length === 1 ? operands[0] : { kind: "sequence", at, operands };
  }
}
