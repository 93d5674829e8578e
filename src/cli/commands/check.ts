import type { ConstraintSpec } from "../../index.js";
import type { Command } from "../command.js";
import { RUN_FLAGS, repeatable, runOptions, usageError } from "../flags.js";
import { byteCount } from "../terminal.js";

/** PATH=KEYPATH, split at the "=" that is in no predicate. */
function reference(text: string): ConstraintSpec {
  let depth = 0;
  for (const { 0: token, index } of text.matchAll(/"[^"]*"|'[^']*'|\{[^}]*\}|[[\]()=]/g)) {
    if (token === "=" && depth === 0) return { ref: text.slice(0, index), to: text.slice(index + 1) };
    if (token.length === 1 && token !== "=") depth += "[(".includes(token) ? 1 : -1;
  }
  throw usageError(`--refs takes PATH=KEYPATH, not "${text}"`);
}

export const check: Command = {
  name: "check",
  summary: "Check well-formedness, and keys",
  usage: ["INPUT..."],
  flags: {
    unique: repeatable("The values of this path must all differ"),
    refs: repeatable("PATH=KEYPATH: each value of PATH must be a value of KEYPATH"),
    ...RUN_FLAGS,
  },
  examples: [
    ["check dump.xml.gz", "Exit 0 if it is well-formed"],
    ["check map.osm --unique //node/@id --refs '//nd/@ref=//node/@id'", "Check keys and references"],
  ],
  async run(inputs, session) {
    const { unique = [], refs = [] } = session.flags as Record<string, string[]>;
    const constraints = Object.fromEntries([
      ...unique.map((path) => [`--unique ${path}`, { unique: path }]),
      ...refs.map((text) => [`--refs ${text}`, reference(text)]),
    ]);
    const read = { ...runOptions(session.flags).read, strict: true };
    const { stats } = await session.run({ version: 1, constraints }, { input: session.inputs(inputs), read });
    if (process.stderr.isTTY && stats.skipped === 0) session.note(`well-formed: ${byteCount(stats.bytes)}`);
  },
};
