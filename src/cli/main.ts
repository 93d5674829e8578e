import { SluiceError } from "../index.js";
import { parseArguments } from "./arguments.js";
import { scrubbed } from "./secrets.js";
import { Session } from "./session.js";
import { harmless } from "./terminal.js";

/** How long an interrupted run may take to clean up. */
const GRACE_MS = 900;

/** Resolves to the exit code. */
export async function main(args: string[]): Promise<number> {
  process.stderr.on("error", () => {});
  const interrupt = new AbortController();
  let session: Session | undefined;
  try {
    const chosen = parseArguments(args);
    if (chosen === undefined) return 0;
    for (const signal of ["SIGINT", "SIGTERM"]) {
      process.on(signal, () => {
        interrupt.abort();
        setTimeout(() => process.exit(130), GRACE_MS).unref();
      });
    }
    session = new Session(chosen.flags, interrupt.signal);
    await chosen.command.run(chosen.args, session);
    return interrupt.signal.aborted ? 130 : 0;
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    process.stderr.write(`${error.code === "aborted" ? "interrupted" : harmless(scrubbed(error.message, args))}\n`);
    return error.exitCode;
  } finally {
    session?.close();
  }
}
