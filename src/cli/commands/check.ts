import { type ConstraintSpec, SluiceError } from "../../index.js";
import type { Command } from "../command.js";
import { RUN_FLAGS, repeatable, runOptions, splitAtEquals, usageError } from "../flags.js";
import { byteCount } from "../terminal.js";

function reference(text: string): ConstraintSpec {
  const [ref, to] = splitAtEquals(text) ?? [];
  if (to === undefined) throw usageError(`--refs takes PATH=KEYPATH, not "${text}"`);
  return { ref, to };
}

export const check: Command = {
  name: "check",
  summary: "Check well-formedness, keys and validity",
  usage: ["INPUT..."],
  flags: {
    unique: repeatable("The values of this path must all differ"),
    refs: repeatable("PATH=KEYPATH: each value of PATH must be a value of KEYPATH"),
    ...RUN_FLAGS,
  },
  examples: [
    ["check dump.xml.gz", "Exit 0 if it is well-formed"],
    ["check map.osm --unique //node/@id --refs '//nd/@ref=//node/@id'", "Check keys and references"],
    ["check dump.xml --xsd schema.xsd", "List what is invalid"],
  ],
  async run(inputs, session) {
    const { unique = [], refs = [] } = session.flags as Record<string, string[]>;
    const constraints = Object.fromEntries([
      ...unique.map((path) => [`--unique ${path}`, { unique: path }]),
      ...refs.map((text) => [`--refs ${text}`, reference(text)]),
    ]);
    const read = { ...runOptions(session.flags).read, strict: true };
    const { stats } = await session.run({ version: 1, constraints }, { input: session.inputs(inputs), read });
    if (stats.skipped > 0) throw new SluiceError("syntax", `the input is not sound: ${stats.skipped} skipped`);
    if (process.stderr.isTTY)
      session.note(
        `${stats.repaired > 0 ? "well-formed once repaired" : read.xsd ? "valid" : "well-formed"}: ${byteCount(stats.bytes)}`,
      );
  },
};
