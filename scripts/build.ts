// Builds dist/: the WebAssembly, the bundle and its bytecode, the type declarations and the JSON Schema.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { Metafile } from "esbuild";
import { toJSONSchema } from "zod/mini";
import { pipelineSchema } from "../src/pipeline/schema.js";
import { bundle } from "./bundle.js";
import { compileWasm } from "./wasm.js";

function notices({ inputs }: Metafile): string {
  const folders = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  const texts = [...folders].sort().map((folder) => {
    const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
    return `${name} ${version}\n\n${licence ? readFileSync(`${folder}/${licence}`, "utf8") : license}`;
  });
  return `The bundle in core/ includes these packages.\n\n${texts.join(`\n${"-".repeat(80)}\n\n`)}`;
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
await compileWasm("dist", "shipped");
// It has a process of its own, since its jobs print their answers.
execFileSync(process.execPath, ["node_modules/jiti/lib/jiti-cli.mjs", "scripts/rehearse.ts"], { stdio: "pipe" });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.types.json"], { stdio: "inherit" });
pruneTypes();
writeFileSync(
  "dist/pipeline.schema.json",
  `${JSON.stringify(toJSONSchema(pipelineSchema, { io: "input", target: "draft-7" }), null, 2)}\n`,
);
