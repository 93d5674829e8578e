#!/usr/bin/env node
import { readFileSync } from "node:fs";
import yargs from "yargs";
import { SluiceError } from "../index.js";
import type { Command } from "./command.js";
import { check } from "./commands/check.js";
import { extract } from "./commands/extract.js";
import { format } from "./commands/format.js";
import { inspect } from "./commands/inspect.js";
import { query } from "./commands/query.js";
import { run } from "./commands/run.js";
import { worker } from "./commands/worker.js";
import { type Flags, usageError } from "./flags.js";
import { Session } from "./session.js";
import { harmless } from "./terminal.js";

const COMMANDS = [inspect, query, extract, run, check, format, worker];
/** How long an interrupted run may take to clean up. */
const GRACE_MS = 900;

/** `undefined` when yargs has dealt with the arguments itself, as it does for --help. */
function parse(argv: string[]): { command: Command; flags: Flags; args: string[] } | undefined {
  let chosen: ReturnType<typeof parse>;
  const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
  const parser = yargs(argv)
    .scriptName("xmlsluice")
    .detectLocale(false)
    .usage("Parallel, exact queries and tables over XML too large to load.\n\nUsage: $0 COMMAND ...")
    .parserConfiguration({
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "greedy-arrays": false,
      "nargs-eats-options": true,
      "dot-notation": false,
    })
    .version(version)
    .alias("help", "h")
    .strictOptions()
    .exitProcess(false)
    .completion("completion", "Print a script for shell completion")
    .epilogue("xmlsluice COMMAND --help shows the flags of a command, with examples.")
    .fail((message, error) => {
      throw usageError(
        message ?? error.message,
        `See: xmlsluice ${COMMANDS.some(({ name }) => name === argv[0]) ? `${argv[0]} ` : ""}--help`,
      );
    });
  for (const command of COMMANDS) {
    const { name, summary, usage, flags, examples } = command;
    const describe = (inner: typeof parser): unknown =>
      inner
        .usage(`${summary}\n\n${usage.map((form) => `xmlsluice ${name} ${form}`).join("\n")}`)
        .options(flags)
        .epilogue(`Examples:\n${examples.map(([line, what]) => `  # ${what}\n  xmlsluice ${line}`).join("\n")}`);
    // The arguments are not declared to yargs, which would lose a "-" among them.
    parser.command(name, summary, describe, (parsed) => {
      chosen = { command, flags: parsed, args: parsed._.slice(1).map(String) };
    });
  }
  const parsed = parser.parseSync();
  const [word] = parsed._;
  if (chosen || parsed.help || parsed.version || word === "completion" || argv.includes("--get-yargs-completions"))
    return chosen;
  throw usageError(
    word === undefined ? "name a command" : `unknown command ${word}`,
    `The commands are ${COMMANDS.map(({ name }) => name).join(", ")}. See: xmlsluice --help`,
  );
}

async function main(): Promise<number> {
  const interrupt = new AbortController();
  let session: Session | undefined;
  try {
    const chosen = parse(process.argv.slice(2));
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
    process.stderr.write(`${error.code === "aborted" ? "interrupted" : harmless(error.message)}\n`);
    return error.exitCode;
  } finally {
    session?.close();
  }
}

process.stderr.on("error", () => {});
process.exitCode = await main();
