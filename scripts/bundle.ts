// Writes the JavaScript of dist/. docs/architecture.md has the layout, and the reasons for it.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { type BuildOptions, build, type Metafile, type Plugin } from "esbuild";

/** These are on the path of every start, where loading them file by file would take most of the time. */
const BUNDLED = new Set(["yargs", "piscina", "msgpackr", "zod", "fastest-levenshtein", "string-width"]);

const { dependencies, optionalDependencies, peerDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const COMMON = {
  bundle: true,
  platform: "node",
  target: "node20",
  external: Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies }).filter(
    (name) => !BUNDLED.has(name),
  ),
  // This puts the numbers of layout.ts in place of their names.
  minifySyntax: true,
  minifyWhitespace: true,
  lineLimit: 160,
  metafile: true,
  logLevel: "warning",
} satisfies BuildOptions;

/** yargs imports these two to lay out help, and they take long to start. This loads each when it is first called. */
const lazyLayout: Plugin = {
  name: "lazy-layout",
  setup(esbuild): void {
    esbuild.onResolve({ filter: /^(string-width|wrap-ansi)$/ }, ({ path, importer, resolveDir }) =>
      /node_modules.(yargs|cliui)/.test(importer) ? { path, namespace: "lazy", pluginData: resolveDir } : undefined,
    );
    esbuild.onLoad({ filter: /./, namespace: "lazy" }, ({ path, pluginData }) => ({
      contents: `export default (...args) => require("${path}").default(...args);`,
      resolveDir: pluginData,
    }));
  },
};

/** The bundle is a script whose value is a function. src/launch/load.ts calls it, with what a module would have had. */
async function core(): Promise<Metafile> {
  const { outputFiles, metafile } = await build({
    ...COMMON,
    entryPoints: ["src/launch/parts.ts"],
    format: "cjs",
    write: false,
    alias: {
      // Its other entry looks for a native addon.
      msgpackr: "./node_modules/msgpackr/index.js",
      "piscina/thread": "./node_modules/piscina/dist/worker.js",
    },
    external: [...COMMON.external, "@napi-rs/nice"],
    define: { "import.meta.url": "__url" },
    plugins: [lazyLayout],
  });
  // A script cannot import. The one import() that is left is in a string of Piscina's, and never runs.
  const body = outputFiles[0].text.replace(/(?<!"return )\bimport\(/g, "__import(");
  const head = `(({ require, __dirname, __url, __import }) => (() => { "use strict"; const module = {};`;
  writeFileSync("dist/core/bundle.js", `${head}\n${body}\nreturn module.exports; })())\n`);
  await build({ ...COMMON, entryPoints: ["src/launch/load.ts"], format: "cjs", outdir: "dist/core" });
  const engine = "src/sinks/databases/connections/engine-main.ts";
  await build({ ...COMMON, entryPoints: [engine], format: "cjs", outfile: "dist/core/engine.js" });
  return metafile;
}

async function entries(): Promise<void> {
  const { metafile } = await build({
    ...COMMON,
    entryPoints: ["src/index.ts"],
    format: "esm",
    write: false,
    packages: "external",
  });
  const [{ exports }] = Object.values(metafile.outputs);
  const load = `import { createRequire } from "node:module";\nconst core = createRequire(import.meta.url)("./core/load.js");\n`;
  writeFileSync("dist/cli.js", `#!/usr/bin/env node\n${load}await core.runCommand(process.argv.slice(2));\n`, {
    mode: 0o755,
  });
  writeFileSync("dist/index.js", `${load}export const { ${exports.join(", ")} } = core.parts.library();\n`);
  writeFileSync("dist/core/package.json", `{ "type": "commonjs" }\n`);
  // Piscina starts its threads from the worker.js beside it.
  writeFileSync("dist/core/worker.js", `require("./load.js").parts.thread();\n`);
  writeFileSync("dist/core/tasks.js", `module.exports = require("./load.js").parts.tasks();\n`);
}

const ownLibrary: Plugin = {
  name: "own-library",
  setup(esbuild): void {
    esbuild.onResolve({ filter: /^xmlsluice$/ }, () => ({ path: "../index.js", external: true }));
  },
};

async function plugins(): Promise<void> {
  const entryPoints = readdirSync("plugins")
    .map((file) => `plugins/${file}`)
    .filter((path) => path.endsWith(".ts") && /^export default/m.test(readFileSync(path, "utf8")));
  await build({ ...COMMON, entryPoints, format: "esm", outdir: "dist/plugins", plugins: [ownLibrary] });
}

/** Resolves to what went into the bundle. */
export async function bundle(): Promise<Metafile> {
  mkdirSync("dist/core", { recursive: true });
  const [metafile] = await Promise.all([core(), entries(), plugins()]);
  return metafile;
}
