// Builds dist/: the scanner's WebAssembly, the bundles, the type declarations and the JSON Schema.
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { build, type Metafile, type Plugin } from "esbuild";
import { toJSONSchema } from "zod/mini";
import { pipelineSchema } from "../src/pipeline/schema.js";

/** These are on the path of every start, where loading them file by file would take most of the time. */
const BUNDLED = new Set(["yargs", "msgpackr", "zod", "fastest-levenshtein", "string-width"]);

function tool(script: string, ...args: string[]): void {
  execFileSync(process.execPath, [`node_modules/${script}`, ...args], { stdio: "inherit" });
}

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

async function bundle(): Promise<Metafile> {
  const { dependencies, peerDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const plugins = readdirSync("plugins").filter((file) =>
    /^export default/m.test(file.endsWith(".ts") ? readFileSync(`plugins/${file}`, "utf8") : ""),
  );
  const { metafile } = await build({
    entryPoints: {
      cli: "src/bin.ts",
      index: "src/index.ts",
      worker: "src/workers/worker.ts",
      ...Object.fromEntries(plugins.map((file) => [`plugins/${file.replace(".ts", "")}`, `plugins/${file}`])),
    },
    outdir: "dist",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    // Code finds scanner.wasm and worker.js beside itself, so every chunk lies in dist/ itself.
    chunkNames: "chunk-[hash]",
    external: Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => !BUNDLED.has(name)),
    // Its other entry looks for a native addon.
    alias: { msgpackr: "./node_modules/msgpackr/index.js" },
    // This puts the numbers of layout.ts in place of their names.
    minifySyntax: true,
    minifyWhitespace: true,
    lineLimit: 160,
    plugins: [lazyLayout],
    metafile: true,
    logLevel: "warning",
  });
  return metafile;
}

function notices({ inputs }: Metafile): string {
  const folders = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  const texts = [...folders].sort().map((folder) => {
    const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    return `${name} ${version}\n\n${licence ? readFileSync(`${folder}/${licence}`, "utf8") : license}`;
  });
  return `The bundles in this folder include these packages.\n\n${texts.join(`\n${"-".repeat(80)}\n\n`)}`;
}

/** Removes the declarations that the public ones do not lead to. */
function pruneTypes(): void {
  const reached = new Set([resolve("dist/types/src/index.d.ts")]);
  for (const file of reached) {
    for (const [, path] of readFileSync(file, "utf8").matchAll(/"(\.[^"]*)\.js"/g))
      reached.add(resolve(dirname(file), `${path}.d.ts`));
  }
  for (const file of readdirSync("dist/types", { recursive: true, encoding: "utf8" })) {
    if (file.endsWith(".d.ts") && !reached.has(resolve("dist/types", file))) rmSync(resolve("dist/types", file));
  }
}

rmSync("dist", { recursive: true, force: true });
writeFileSync("dist/THIRD-PARTY-NOTICES.txt", notices(await bundle()));
chmodSync("dist/cli.js", 0o755);
const WASM =
  "-O3 --noAssert --runtime stub --enable simd --initialMemory 8 --use abort= --disableWarning 112 --disableWarning 201";
tool("assemblyscript/bin/asc.js", "src/xml/assembly/index.ts", "-o", "dist/scanner.wasm", ...WASM.split(" "));
tool("typescript/bin/tsc", "-p", "tsconfig.types.json");
pruneTypes();
writeFileSync(
  "dist/pipeline.schema.json",
  `${JSON.stringify(toJSONSchema(pipelineSchema, { io: "input", target: "draft-7" }), null, 2)}\n`,
);
