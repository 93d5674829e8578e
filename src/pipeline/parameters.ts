// Fills in `${NAME}`, and finds the parameters that expressions read as `$NAME`.

import { suggestion } from "../errors/suggestion.js";
import { type KeyPath, PipelineError } from "./pipeline-error.js";

export type Params = Readonly<Record<string, string | number | boolean>>;

/** The key paths of the values that are expressions, with the names that users choose as "*". */
const EXPRESSIONS =
  /^(results|accumulators)\.\*$|^constraints\.|^tables\.\*\.(each|value|where|sort|startingWith|without|template\..*(attributes\.[^.]*|text|comment|copy|forEach|if)$|(fields|group)\.\*(\.select)?$)/s;

function isExpression(keyPath: KeyPath): boolean {
  const [top, , key, , ...rest] = keyPath;
  if (top === "convert" || top === "load")
    return (
      /^(where|column|without|key|latestBy|deleteWhen)$/.test(String(keyPath[1])) &&
      (keyPath[3] ?? "select") === "select"
    );
  const general = key === "fields" || key === "group" ? [top, "*", key, "*", ...rest] : [top, "*", ...keyPath.slice(2)];
  return EXPRESSIONS.test(general.join("."));
}

/** `$${` stands for a literal `${`. Inside a string literal of an expression, a value is text, whatever quotes it has. */
export function withParams(
  pipeline: unknown,
  defaults: Params,
  given: Params,
): { filled: unknown; variables: Params | undefined } {
  const values = new Map(Object.entries({ ...defaults, ...given }));
  const used = new Set(Object.keys(defaults));
  const variables = new Map<string, Params[string]>();

  function fillText(text: string, keyPath: KeyPath): string {
    const inExpression = isExpression(keyPath);
    let quote = "";
    return text.replace(/\$\$\{|\$\{([\w.-]+)\}|\$([\w.-]+)|["']/g, (found, name?: string, variable?: string) => {
      if (found === "$${") return "${";
      if (name === undefined) {
        const value = inExpression && quote === "" && variable !== undefined ? values.get(variable) : undefined;
        if (value !== undefined) variables.set(variable as string, value);
        if (inExpression && variable === undefined) quote = quote === "" ? found : quote === found ? "" : quote;
        return found;
      }
      used.add(name);
      const value = values.get(name);
      if (value !== undefined) return quote === "" ? String(value) : String(value).replaceAll(quote, quote + quote);
      throw new PipelineError(
        keyPath,
        `the parameter ${name} has no value`,
        `Pass --set ${name}=VALUE, or give it a default under params.`,
      );
    });
  }

  function fill(value: unknown, keyPath: KeyPath): unknown {
    if (Array.isArray(value)) return value.map((item, i) => fill(item, [...keyPath, i]));
    if (typeof value === "object" && value !== null)
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fill(item, [...keyPath, key])]));
    return typeof value === "string" ? fillText(value, keyPath) : value;
  }

  const filled = fill(pipeline, []);
  const unused = Object.keys(given).find((name) => !used.has(name) && !variables.has(name));
  if (unused !== undefined)
    throw new PipelineError(
      [],
      `the pipeline has no parameter ${unused}`,
      suggestion(unused, [...used, ...variables.keys()]),
    );
  return { filled, variables: variables.size > 0 ? Object.fromEntries(variables) : undefined };
}
