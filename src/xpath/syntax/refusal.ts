import { SluiceError } from "../../errors/errors.js";

/** The error for an expression that is invalid or cannot be streamed. `explained` adds the source text to it. */
export class Refusal extends Error {
  constructor(
    reason: string,
    readonly at: number,
    readonly advice?: string,
  ) {
    super(reason);
  }
}

/** The error for a feature of XPath that xmlsluice does not implement. */
export function unsupported(what: string, at: number, advice?: string): Refusal {
  return new Refusal(`xmlsluice does not have ${what}`, at, advice);
}

/** Runs `work` on an expression, and turns a refusal into an error that shows a caret under `source`. */
export function explained<T>(source: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const caret = `${" ".repeat([...source.slice(0, error.at)].length)}^`;
    const hint = [source.replace(/\s/g, " "), caret, ...(error.advice ? [error.advice] : [])].join("\n");
    throw new SluiceError("expression", error.message, { hint });
  }
}
