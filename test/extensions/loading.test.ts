import { expect, test } from "vitest";
import { query, run } from "xmlsluice";
import { file } from "../support";

const plugin = { name: "mine", functions: { one: () => 1 } };

test.each([
  ["a plugin", plugin],
  ["a factory", () => plugin],
  ["an imported module", { default: plugin }],
  ["a plugin under module", { module: plugin }],
  ["null", null],
])("%s in place of a module's name is a usage error that says what to pass", async (_, entry) => {
  const [input, plugins] = [file("<r/>"), [entry]];
  const error = { code: "usage", hint: expect.stringContaining('plugins: ["./my-plugin.js"]') };
  await expect(query("one()", input, { plugins })).rejects.toMatchObject(error);
  await expect(run({ version: 1, plugins, results: { v: "one()" } }, { input })).rejects.toMatchObject(error);
});
