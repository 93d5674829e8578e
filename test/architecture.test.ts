import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, read } from "./support";

const BELOW = ["xml", "input", "xpath", "feeds", "output", "pipeline"];
const MAY_IMPORT = {
  xml: [],
  input: ["xml"],
  xpath: ["xml"],
  feeds: ["xml", "xpath"],
  output: ["xml"],
  pipeline: BELOW,
  workers: BELOW,
  coordinator: BELOW,
  cli: ["index.js"],
  launch: ["index.js", "cli", "coordinator", "workers"],
  plugins: [],
};

test.each(Object.entries(MAY_IMPORT))("%s imports only from %j", (part, allowed) => {
  const folder = part === "plugins" ? part : `src/${part}`;
  const files = readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => name.endsWith(".ts"));
  const targets = files.flatMap((name) =>
    [...read(ROOT, folder, name).matchAll(/(?:from |import\(|require\()"(\.[^"]+)"/g)].map(([, path]) =>
      join(folder, dirname(name), path),
    ),
  );
  expect(targets.length).toBeGreaterThan(0);
  expect(targets.filter((path) => !path.startsWith(`${folder}/`) && !allowed.includes(path.split("/")[1]))).toEqual([]);
});
