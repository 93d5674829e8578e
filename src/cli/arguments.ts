import yargs, { type Argv } from "yargs";
import { packageVersion } from "../package/files.js";
import type { Command } from "./command.js";
import { check } from "./commands/check.js";
import { convert } from "./commands/convert.js";
import { extract } from "./commands/extract.js";
import { format } from "./commands/format.js";
import { inspect } from "./commands/inspect.js";
import { load } from "./commands/load.js";
import { query } from "./commands/query.js";
import { run } from "./commands/run.js";
import { worker } from "./commands/worker.js";
import { type Flags, usageError } from "./flags.js";

const COMMANDS = [convert, load, inspect, query, extract, run, check, format, worker];

interface Invocation {
  command: Command;
  flags: Flags;
  args: string[];
}

function parser(argv: string[], helpCommand: string): Argv {
  // The type declarations of yargs lack this method.
  const plain = (yargs(argv) as Argv & { usageConfiguration(options: object): Argv }).usageConfiguration({
    "hide-types": true,
  });
  return plain
    .scriptName("xmlsluice")
    .detectLocale(false)
    .parserConfiguration({
      "parse-numbers": false,
      "parse-positional-numbers": false,
      "greedy-arrays": false,
      "nargs-eats-options": true,
      "dot-notation": false,
    })
    .version(packageVersion())
    .alias("help", "h")
    .strictOptions()
    .exitProcess(false)
    .fail((message, error) => {
      const negative = message?.startsWith("Unknown argument") && argv.find((arg) => /^-([^-=/]*\(|\/)/.test(arg));
      if (negative) throw usageError(`${negative} was taken for flags`, `Put it in brackets: (${negative})`);
      throw usageError(message ?? error.message, `See: ${helpCommand} --help`);
    });
}

/** The arguments are not declared to yargs, which would lose a "-" among them. */
function describe(argv: Argv, { name, summary, usage, flags, examples }: Command): Argv {
  const forms = usage.map((form) => `xmlsluice ${name} ${form}`).join("\n");
  const samples = examples.map(([line, what]) => `# ${what}\nxmlsluice ${line}`).join("\n\n");
  const own = Object.keys(flags).filter((flag) => flags[flag].group === undefined);
  return argv.usage(`${summary}\n\n${forms}\n\nExamples:\n\n${samples}`).group(own, "Flags:").options(flags);
}

/** `undefined` when yargs has dealt with the arguments itself, as it does for --help. */
export function parseArguments(argv: string[]): Invocation | undefined {
  const chosen = invocationOf(argv);
  // yargs takes --no-NAME for the value false of any flag.
  const negated = Object.entries(chosen?.command.flags ?? {}).find(
    ([name, { type }]) => type !== "boolean" && name !== "dtd" && [chosen?.flags[name]].flat().includes(false),
  )?.[0];
  if (negated === "progress" && chosen) chosen.flags.progress = "none";
  else if (negated) throw usageError(`there is no flag --no-${negated}`, `Leave --${negated} out.`);
  return chosen;
}

function invocationOf(argv: string[]): Invocation | undefined {
  // yargs lays out the whole help of a command before it runs one, so it gets to know commands only when it must.
  const command = COMMANDS.find(({ name }) => name === argv[0]);
  if (command) {
    const flags = describe(parser(argv.slice(1), `xmlsluice ${command.name}`), command).parseSync();
    return flags.help || flags.version ? undefined : { command, flags, args: flags._.map(String) };
  }

  let chosen: Invocation | undefined;
  const top = parser(argv, "xmlsluice")
    .usage("Parallel, exact queries and tables over XML too large to load.\n\nUsage: $0 COMMAND ...")
    .completion("completion", "Print a script for shell completion")
    .epilogue("xmlsluice COMMAND --help shows the flags of a command, with examples.");
  for (const each of COMMANDS) {
    top.command(
      each.name,
      each.summary,
      (inner) => describe(inner, each),
      (flags) => {
        chosen = { command: each, flags, args: flags._.slice(1).map(String) };
      },
    );
  }
  const {
    _: [word],
    help,
    version,
  } = top.parseSync();
  if (chosen || help || version || word === "completion" || argv.includes("--get-yargs-completions")) return chosen;
  const hint = `The commands are ${COMMANDS.map(({ name }) => name).join(", ")}. See: xmlsluice --help`;
  throw usageError(word === undefined ? "name a command" : `unknown command ${word}`, hint);
}
