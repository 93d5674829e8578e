import type { Options } from "yargs";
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
