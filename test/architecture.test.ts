import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, read } from "./support";

/** Each may import from those before it. */
const LAYERS =
  "errors package xml input validation xpath feeds tables output sinks programs pipeline extensions protocol consumers plan load".split(
    " ",
  );
const MAY_IMPORT = {
  ...Object.fromEntries(LAYERS.map((layer, i) => [layer, LAYERS.slice(0, i)])),
  xpath: ["errors", "xml"],
  feeds: ["errors", "xml", "xpath"],
  tables: ["errors", "package", "xml"],
  output: ["errors", "package", "xml", "input", "tables"],
  sinks: ["errors", "package", "xml", "input", "tables", "output"],
  workers: LAYERS,
  coordinator: LAYERS,
  run: [...LAYERS, "workers", "coordinator"],
  api: [...LAYERS, "coordinator", "run"],
  cli: ["index.ts", "package"],
  launch: ["index.ts", "package", "cli", "coordinator", "workers"],
  plugins: [],
};

const filesIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true }).flatMap((name) =>
    name.endsWith(".ts") ? join(folder, name) : [],
  );
const importsOf = (file) =>
  [...read(ROOT, file).matchAll(/(?:from |import\(|require\()"(\.[^"]+?)(?:\.js)?"/g)].map(
    ([, path]) => `${join(dirname(file), path)}.ts`,
  );

test("every folder of src/ has its rule", () => {
  expect(readdirSync(join(ROOT, "src")).filter((name) => !(name in MAY_IMPORT))).toEqual(["index.ts"]);
});

test.each(Object.entries(MAY_IMPORT))("%s imports only from %j", (layer, allowed) => {
  const folder = layer === "plugins" ? layer : `src/${layer}`;
  const files = filesIn(folder);
  expect(files.length).toBeGreaterThan(0);
  const targets = files.flatMap(importsOf);
  expect(targets.filter((path) => !path.startsWith(`${folder}/`) && !allowed.includes(path.split("/")[1]))).toEqual([]);
});

test("no file imports itself by way of others, not even for a type", () => {
  const cleared = new Set();
  const circles = [];
  function visit(file, way) {
    if (way.includes(file)) circles.push([...way.slice(way.indexOf(file)), file].join(" > "));
    else if (!cleared.has(file)) for (const next of importsOf(file)) visit(next, [...way, file]);
    cleared.add(file);
  }
  for (const file of filesIn("src")) visit(file, []);
  expect(circles).toEqual([]);
});

test("no folder holds more than about a dozen files", () => {
  const counts = new Map();
  for (const file of filesIn("src")) counts.set(dirname(file), (counts.get(dirname(file)) ?? 0) + 1);
  expect([...counts].filter(([, count]) => count > 14)).toEqual([]);
});
