// Finds the parts of an expression that are valid, but are unlikely to mean what their author wants.

import { type Expr, isCall, operandsOf } from "../syntax/ast.js";
import { innerOf } from "../syntax/walk.js";
import type { Environment } from "./environment.js";
import { itemTypeOf, yieldsNodes } from "./typing.js";

export function warningsOf(expr: Expr, environment: Environment): string[] {
  const own = expr.kind === "compare" ? textAgainstBoolean(expr, environment) : [];
  return [...own, ...[...operandsOf(expr), ...innerOf(expr)].flatMap((subexpr) => warningsOf(subexpr, environment))];
}

/** As in XPath 1.0, `@on = true()` holds for `on="false"`, since the attribute exists. XPath 3.1 would read its text. */
function textAgainstBoolean({ operator, left, right }: Expr & { kind: "compare" }, environment: Environment): string[] {
  if (operator !== "=" && operator !== "!=") return [];
  const [text, truth] = itemTypeOf(left, environment) === "boolean" ? [right, left] : [left, right];
  if (itemTypeOf(truth, environment) !== "boolean" || itemTypeOf(text, environment, "text") !== "text") return [];
  const name = nameOf(text);
  const literal = ["true", "false"].find((each) => isCall(truth, each));
  const asks = yieldsNodes(text, environment) ? "whether it exists" : "whether it is empty";
  const cast = `xs:boolean(${name})`;
  const advice = literal ? `${name} ${operator} '${literal}', or ${cast}, which also reads 1 and 0` : cast;
  return [`warning: comparing ${name} with a boolean only tests ${asks}. To test what it says, write ${advice}`];
}

/** A short form of an expression, for a message. */
function nameOf(expr: Expr): string {
  if (expr.kind === "path" && expr.text) return expr.text;
  if (expr.kind === "context") return ".";
  if (expr.kind === "local") return `$${expr.binding.name}`;
  if (expr.kind === "variable") return `$${expr.name}`;
  return expr.kind === "call" && expr.name[0] !== "#" ? `${expr.name}(${expr.args.map(nameOf).join(", ")})` : "...";
}
