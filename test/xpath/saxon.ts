// Random expressions over random nested documents, and what Saxon-HE makes of them.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { random } from "../../bench/generate";
import { folder } from "../support";

export const SAXON = "/usr/share/java/Saxon-HE.jar";

/** The expressions keep to what XPath 1.0 and 3.1 agree on, or else are errors in 3.1. */
export function generator(seed) {
  const next = random(seed);
  const oneOf = (...choices) => {
    const choice = choices[next(choices.length)];
    return typeof choice === "function" ? choice() : choice;
  };
  const name = () => oneOf("a", "a", "b", "b", "c");
  const word = () => oneOf("x", "y", "xy", "é1", "café au_lait", "1", "2");
  let ids = 0;
  function element(depth) {
    const tag = name();
    const part = () =>
      oneOf(
        word,
        () => (depth > 0 ? element(depth - 1) : ""),
        () => (depth > 0 ? element(depth - 1) : "<!--k-->"),
      );
    return `<${tag} id="${++ids}"${oneOf("", ` n="${next(4)}"`)}>${Array.from({ length: next(5) }, part).join("")}</${tag}>`;
  }

  const test = () => oneOf(name, name, name, "*");
  const predicate = (d) =>
    d <= 0 || next(2)
      ? ""
      : `[${oneOf(
          1 + next(3),
          "last()",
          () => oneOf("last() - 1", "position() < last()"),
          `position() ${oneOf("<", "<=", ">")} 2`,
          () => truth(d - 1),
          () => truth(d - 1),
          () => number(d - 1),
          () => nodes(d - 1),
        )}]`;
  const step = (d) =>
    oneOf(
      () => test() + predicate(d),
      () => test() + predicate(d),
      () =>
        `${oneOf("descendant", "descendant-or-self", "ancestor", "ancestor-or-self", "following-sibling", "preceding-sibling", "self", "parent")}::${test()}${predicate(d)}`,
      () => `.//${test()}`,
      () => oneOf("..", "text()", "node()", "@id", "@n"),
      () => (d > 0 ? `(${nodes(d - 1)}${oneOf(" | ", ", ")}${nodes(d - 1)})` : "*"),
    );
  const rooted = () => oneOf("/r/", "//", "//", "/r/*/", "../", "../../", "ancestor::r/") + test();
  const key = () => oneOf("@n", "@n", "@id", "name()", ".", "*/@n");
  const ending = () => oneOf("", "", "/@id", "/*", "//b", "/text()", "/..", "[1]", "[last()]");
  const lookup = () =>
    `(let $v := . return ${oneOf(
      () => `${rooted()}[${key()} = $v/${key()}]${ending()}`,
      () =>
        `${rooted()}[@n = $v/@n ${oneOf("and", "or")} ${oneOf("b", "name() = name($v)", "number(@id) > number($v/@id)")}]${ending()}`,
      () => `${rooted()}[number($v/@n)]${ending()}`,
      () => `(${rooted()})[count($v/*)]${ending()}`,
      () => `${rooted()}[number(@id) = $v/@n + 1]${ending()}`,
      () => `${oneOf("preceding", "following")}-sibling::*[@n = $v/@n]${ending()}`,
    )})`;
  const nodes = (d) =>
    oneOf(
      () => step(d),
      () => step(d),
      () =>
        oneOf(
          lookup,
          () => `(${oneOf("preceding", "following")}::${test()}${oneOf("[1]", "[2]", "[@n][1]", "[last()]")})`,
          () => `(${rooted()}${predicate(d)}${ending()})`,
          () => `(${step(d)} ${oneOf("except", "intersect")} ${oneOf(rooted, () => step(0))})`,
          () => `${oneOf("tail", "reverse")}(${step(d)})`,
          () => `(for $e in ${step(d)} return $e/${step(0)})`,
        ),
      () => `${step(d)}/${step(d - 1)}`,
      () =>
        d > 0
          ? oneOf(
              `head(${nodes(d - 1)})`,
              `(${nodes(d - 1)})${predicate(d)}`,
              `(if (${truth(d - 1)}) then ${nodes(d - 1)} else ${nodes(d - 1)})`,
            )
          : ".",
    );
  const pattern = () => oneOf("x", "^x", "y$", "(x)(y)?", "[xy]+", "[\\W_]+", "\\d", "[^\\W\\d_]", "\\s", "(.)y");
  const text = (d) =>
    oneOf(
      "name()",
      "string(.)",
      () => `'${word()}'`,
      () => `string((${nodes(d - 1)})[1])`,
      () => `string-join(${nodes(d - 1)}, '-')`,
      () => `replace(string(.), '${pattern()}', '${oneOf("-", "[$1]", "$0$2", "$10", "\\$")}')`,
      () => `substring(string(.), ${next(3)}, ${next(4)})`,
      () => (d > 0 ? `concat(${text(d - 1)}, ${number(d - 1)})` : "local-name(..)"),
    );
  const numbers = (d) => `${nodes(d)}/${oneOf("@n", "@n", "@id")}`;
  const number = (d) =>
    oneOf(
      () => next(4),
      () => `count(${nodes(d - 1)})`,
      () => `${oneOf("sum", "max", "min")}(${numbers(d - 1)})`,
      () => `string-length(${text(d - 1)})`,
      () => `${step(0)}[1]/count(*)`,
      () => (d > 0 ? `(if (${truth(d - 1)}) then ${number(d - 1)} else 2)` : "count(*) + 1"),
    );
  const truth = (d) =>
    oneOf(
      () => `${oneOf("not", "boolean", "exists", "empty")}(${nodes(d)})`,
      () => `${nodes(d)} ${oneOf("=", "!=")} '${word()}'`,
      () =>
        `${oneOf(
          () => numbers(d),
          () => number(d),
        )} ${oneOf("=", "<", ">=")} ${next(4)}`,
      () => `${oneOf("contains", "starts-with")}(${text(d)}, 'x')`,
      () => `matches(string(.), '${pattern()}')`,
      () => `${key()} ${oneOf("=", "=", "!=")} ${oneOf(rooted, "preceding-sibling::*")}/${key()}`,
      () => `count(*) ${oneOf("<", ">=")} ${rooted()}/@n`,
      () => `(${oneOf("some", "every")} $e in ${nodes(d - 1)} satisfies $e/@n = 1)`,
      () => `${oneOf("not", "boolean")}(${step(0)}/contains(., 'x'))`,
      () => `${step(0)}/contains(., 'x') = ${oneOf("true()", "false()")}`,
      () => (d > 0 ? `(${truth(d - 1)} ${oneOf("and", "or")} ${truth(d - 1)})` : "true()"),
    );

  // `withCurrent` writes this with current(), which means the document to Saxon.
  const joined = () =>
    `[let $c := . return ${oneOf("", "count")}(${rooted()}[${key()} = $c/${key()}]${ending()})${oneOf("", " and position() < last()")}]`;
  const stream = () =>
    oneOf("/r/", "/r/", "//", "/r/*/", "/r/a//") +
    test() +
    (next(8) ? predicate(2) : joined()) +
    oneOf("", "", () => `/${step(1)}`);
  const picked = () =>
    `(${stream()})[${oneOf(1, 2, "last()", "position() <= 3", "position() < 5", "position() > 2", "last() - 1", "position() = 2 to 3")}]${oneOf(
      "",
      () => `/${step(1)}`,
      () => `/${nodes(1)}`,
    )}`;
  const whole = () =>
    oneOf(
      stream,
      stream,
      picked,
      () => `(${stream()} | ${stream()})`,
      () => `head(${stream()})`,
    );
  const value = () =>
    oneOf(
      () => text(1),
      () => number(1),
      () => truth(1),
    );

  // Decimals with few digits, so that a quotient is either exact or cut off by `floor`.
  const decimal = () => `${oneOf("", "", "-")}${next(12)}${oneOf("", `.${1 + next(9)}`, `.${next(10)}${1 + next(9)}`)}`;
  const divisor = () => oneOf("0.1", "1.2", "0.07", "-0.3", "2.5", "3");
  const arithmetic = (operand) =>
    oneOf(
      () => `${operand} ${oneOf("mod", "mod", "idiv", "*", "+", "-")} ${divisor()}`,
      () => `(${operand} ${oneOf("*", "+", "mod")} ${divisor()}) ${oneOf("mod", "idiv")} ${divisor()}`,
      () => `${oneOf("floor", "ceiling")}(${operand} div ${divisor()})`,
    );

  const integers = () =>
    oneOf(
      () => `(${Array.from({ length: 1 + next(5) }, () => next(6)).join(", ")})`,
      () => `(${next(3)} to ${2 + next(3)})`,
      () => `reverse(1 to ${1 + next(4)})`,
      () => next(4),
    );
  /** Something that gives the number `item`, or one near it. */
  const via = (item) =>
    oneOf(
      item,
      item,
      item,
      `${item} ${oneOf("+", "-", "mod")} ${1 + next(2)}`,
      `${oneOf("data", "head", "max", "sum", "reverse", "distinct-values", "exactly-one", "abs")}(${item})`,
      oneOf(`(${item}, 'x')[1]`, `${item} ! .`, `${item}[. > 1]`, `insert-before((), 1, ${item})`),
      `if (${item} > 1) then ${item} else ${oneOf("true()", "1", "()", "'x'")}`,
      `${oneOf("let $w :=", "for $w in")} ${item} return $w`,
    );
  const byNumber = (item) =>
    `[${oneOf(
      () => via(item),
      () => via(item),
      () => `${oneOf("position()", "position()", "@n", "count(*)", "last()")} ${oneOf("=", "=", "<", ">=")} ${item}`,
      () => `last() - ${item}`,
    )}]`;
  /** Numbers are chosen from a sequence, where a number in a predicate is a position. */
  const sifted = (sequence) =>
    `${sequence}[${oneOf(
      () => via("."),
      () => via("."),
      () => oneOf("position()", "last() - .", ". = position()", "2", "last()", ". > 1"),
    )}]${oneOf("", "", "[1]", "[.]", " ! (. + position())")}`;
  const onward = () =>
    oneOf("", "/@id", "/string(@n)", "/name()", "/count(*)", " ! string(@id)", "/*[1]/@id", "/..//b/@id");
  /** A path with a predicate that reads the number `item`. */
  const withNumber = (item, start) =>
    oneOf(
      () => `${start()}${byNumber(item)}${onward()}`,
      () => `(${start()})${byNumber(item)}${onward()}`,
      () => `${oneOf("count", "exists")}(${start()}${byNumber(item)})`,
      () => `${oneOf("for $h in", "let $h :=")} ${start()} return $h/${sideways()}${byNumber(item)}${onward()}`,
      () => `${oneOf("for $h in", "let $h :=")} ${start()} return $h/${test()}${byNumber(item)}${onward()}`,
      () => `${start()} ! (${test()}${byNumber(item)}${onward()})`,
      () => `${oneOf("some", "every")} $h in ${start()} satisfies $h/${test()}${byNumber(item)}`,
    );
  const withVariable = (start) =>
    oneOf(
      () => `for $v in ${integers()} return ${withNumber("$v", start)}`,
      () => `for $v in ${integers()} return ${withNumber("$v", start)}`,
      () => `let $v := ${oneOf(next(4), `count(${start()})`)} return ${withNumber("$v", start)}`,
      () => `for $h in ${start()} return ${integers()} ! (let $v := . return $h/${test()}${byNumber("$v")}${onward()})`,
      () => `for $v in ${start()}/count(*) return ${withNumber("$v", start)}`,
      () =>
        `for $v in ('a', '${name()}') return ${start()}[${oneOf("name() = $v", "$v", "*[name() = $v]")}]${onward()}`,
    );
  const top = () => oneOf("/r", "/r/*", "/r/a", "//b", "/r/*/*", "//a");
  const sideways = () =>
    `${oneOf("preceding-sibling", "preceding-sibling", "following-sibling", "ancestor", "ancestor-or-self", "parent")}::${oneOf("*", test)}`;
  const backwards = () =>
    oneOf(
      () => sideways() + oneOf("", "[1]", "[1]", "[2]", "[last()]", "[@n][1]"),
      () => sideways() + oneOf("[1]", ""),
      () => oneOf("..", `(../${test()})`, `preceding::${test()}[1]`, `(/r/${test()})`),
    );
  // Steps that are joined by "!", with something that needs the nodes after them. Saxon 9.9 reads a ! b/c as (a ! b)/c, so a path
  // after "!" has brackets.
  const chain = (start) => {
    const all = `${start}${oneOf("", "", ` ! ${test()}${oneOf("", "[1]", "[2]")}`)} ! ${backwards()}${oneOf("", "", "", ` ! ${backwards()}`)}`;
    return oneOf(
      () => `${all} ! ${oneOf("string(@n)", "string(@id)", "@id", "name()", "count(*)", "*[1]", "position()")}`,
      () => `${all} ! ${oneOf("string(@id)", () => `(${value()})`)}`,
      () => `(${all})[${oneOf("@n", "b", "@n = 1", "2", "last()")}]${oneOf("", " ! string(@id)", "/@id")}`,
      () => `${oneOf("count", "boolean", "not", "string-join", "distinct-values")}(${all})`,
      () => `name(${oneOf(`head(${all})`, `(${all})[1]`)})`,
      () => `for $h in ${all} return $h/@id`,
      () => `(${all})/@id`,
    );
  };
  const near = () => oneOf("*", test, "../*", top);
  const computed = () =>
    oneOf(
      () => arithmetic(decimal()),
      () => `${top()} ! (${arithmetic(oneOf(`count(*) * ${decimal()}`, `xs:decimal(concat(@id, '.${next(10)}'))`))})`,
      () => sifted(integers()),
      () => sifted(`(${top()}${oneOf("/", " ! ")}${oneOf("count(*)", "xs:integer(@n)")})`),
      () => `${top()} ! (${sifted(oneOf(integers, "(*/count(*))", "(1 to count(*))"))})`,
      () => withVariable(top),
      () => withVariable(top),
      () => `${top()} ! (${withVariable(near)})`,
      () => chain(oneOf(top, top, stream)),
      () => chain(oneOf(top, top, picked)),
      () => `${top()}/(${chain(oneOf(".", test))})`,
    );
  return {
    document: () => `<r>${Array.from({ length: 2 + next(4) }, () => element(3)).join("")}</r>`,
    expression: () =>
      oneOf(
        ...Array(7).fill(computed),
        whole,
        () => `${whole()}/@id`,
        () => `${whole()}/(${value()})`,
        () => `${whole()} ! (${value()})`,
        () => `${oneOf("count", "not", "exists", "distinct-values")}(${whole()})`,
        () => `${oneOf("not", "boolean")}(${whole()}/(${truth(0)}))`,
        () => `${whole()} = '${word()}'`,
        () => `${whole()}/(${truth(0)}) = true()`,
        () => `sum(${whole()}/@n) + count(${whole()})`,
        () => oneOf(`${whole()}/@n = ${whole()}/@id`, `(${whole()} ${oneOf("except", "intersect")} ${whole()})/@id`),
      ),
  };
}

export const withCurrent = (expression) =>
  expression.replaceAll("let $c := . return ", "").replaceAll("$c", "current()");

/** For each `{ xml, expression }`, the string values of its items, or `null` if Saxon finds an error. */
export function askSaxon(cases) {
  try {
    return askAtOnce(cases);
  } catch (error) {
    // A rare expression crashes the type checker of Saxon 9.9. Halving the batch finds it.
    if (!/ClassCastException/.test(error.stderr)) throw error;
    const half = cases.length >> 1;
    return half === 0 ? [null] : [...askSaxon(cases.slice(0, half)), ...askSaxon(cases.slice(half))];
  }
}

function askAtOnce(cases) {
  const sheet = `<xsl:transform version="3.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:xs="http://www.w3.org/2001/XMLSchema"
    xmlns:math="http://www.w3.org/2005/xpath-functions/math"><xsl:output method="text"/>
    <xsl:template name="xsl:initial-template">${cases
      .map(({ xml, expression }) => {
        const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll('"', "&quot;");
        return `<xsl:for-each select="doc('${xml}')"><xsl:try><xsl:value-of select="'=' || string-join((${escaped(expression)}) ! (string() || '¦'))"/>
          <xsl:catch>!</xsl:catch></xsl:try></xsl:for-each><xsl:text>&#10;</xsl:text>`;
      })
      .join("\n")}</xsl:template></xsl:transform>`;
  const flags = [
    "-XX:TieredStopAtLevel=1",
    "-Dfile.encoding=UTF-8",
    "-Duser.timezone=UTC",
    "-cp",
    SAXON,
    "net.sf.saxon.Transform",
    "-it",
    "-opt:0",
    "-warnings:silent",
  ];
  const output = execFileSync(
    "java",
    [...flags, join(folder({ "s.xsl": sheet }), "s.xsl")].map((flag, i, all) =>
      i === all.length - 1 ? `-xsl:${flag}` : flag,
    ),
    { encoding: "utf8", maxBuffer: 1e9, stdio: "pipe" },
  );
  return output
    .split("\n")
    .slice(0, -1)
    .map((line) => (line[0] === "=" ? line.slice(1).split("¦").slice(0, -1) : null));
}
