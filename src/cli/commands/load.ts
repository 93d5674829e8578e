import type { Options } from "yargs";
import type { LoadSpec } from "../../index.js";
import type { Command } from "../command.js";
import { CONTENT_FLAGS, contentOf } from "../content-flags.js";
import { pick, RUN_FLAGS, repeatable, toggle, usageError, valued } from "../flags.js";

const FLAGS: Record<string, Options> = {
  output: valued("x.sqlite, x.duckdb or postgres://...", String, { alias: "o" }),
  format: valued("By default, that of the output's name", String, { choices: ["sqlite", "duckdb", "postgres"] }),
  key: repeatable("Identifies a record, which a later one then replaces; repeat it for a compound key"),
  "latest-by": valued("The record with the greatest value wins, in whatever order the files come"),
  delete: repeatable("Each node at this path holds the key of a record to delete"),
  "delete-when": valued("A record for which this is true deletes its key"),
  snapshot: toggle("Delete the records that the inputs lack"),
  "changed-files": valued("Without a key, when a loaded file has changed", String, { choices: ["replace", "append"] }),
  "schema-changes": valued("When the input needs a new or wider column", String, { choices: ["evolve", "fail"] }),
  "dry-run": toggle("Say what would change, and change nothing"),
  status: toggle("List the loaded files, the settings and the tables"),
  ...CONTENT_FLAGS,
  schema: valued("The schema that the first load starts from"),
};

export const load: Command = {
  name: "load",
  summary: "Keep a database up to date as new files arrive",
  usage: ["INPUT... -o DATABASE", "--status -o DATABASE"],
  flags: { ...FLAGS, ...RUN_FLAGS },
  examples: [
    ["load 'baseline/*.xml.gz' -o pubmed.duckdb --profile pubmed", "The first load stores its settings"],
    ["load 'updates/*.xml.gz' -o pubmed.duckdb", "Files that are loaded already are skipped"],
    ["load catalog.xml -o shop.sqlite --key @sku --snapshot", "Mirror a dump, with its deletions"],
  ],
  async run(inputs, session) {
    const { flags } = session;
    const own = pick<LoadSpec>(flags, [
      "output",
      "format",
      "key",
      "latestBy",
      "delete",
      "deleteWhen",
      "snapshot",
      "changedFiles",
      "schemaChanges",
      "dryRun",
      "status",
    ]);
    const { output } = own;
    if (output === undefined)
      throw usageError(
        "load needs a database",
        "Name one, as in -o dump.sqlite, -o dump.duckdb or -o postgres://host/database.",
      );
    const input = own.status ? inputs : session.inputs(inputs);
    const result = await session.run({ version: 1, load: { ...own, ...contentOf(session), output } }, { input });
    await session.summarise(result);
  },
};
