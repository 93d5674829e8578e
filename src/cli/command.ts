import { existsSync, statSync } from "node:fs";
import type { Options } from "yargs";
import { usageError } from "./flags.js";
import type { Session } from "./session.js";

export interface Command {
  name: string;
  summary: string;
  usage: string[];
  flags: Record<string, Options>;
  examples: [command: string, what: string][];
  /** `args` are the positional arguments. */
  run(args: string[], session: Session): Promise<void>;
}

/** Refuses a file in the place of the expression, when what follows is no file or there is nothing else to read. */
export function refuseSwapped(command: string, expression: string, inputs: string[]): void {
  const looksLikeFile = /\.\w+$/.test(expression) && existsSync(expression) && statSync(expression).isFile();
  const other = inputs.find((input) => input !== "-" && !existsSync(input));
  if (!looksLikeFile || (other === undefined && inputs.length > 0)) return;
  throw usageError(
    `${expression} is a file, but the expression comes first`,
    `Write: xmlsluice ${command} '${other ?? "EXPR"}' ${expression}`,
  );
}
