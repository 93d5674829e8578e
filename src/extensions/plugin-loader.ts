// Finds and imports plugins.

import { existsSync, readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Jiti } from "jiti";
import { messageOf, SluiceError } from "../errors/errors.js";
import { suggestion } from "../errors/suggestion.js";
import { digest } from "../input/storage/digest.js";
import { bundledPluginPath, LIBRARY, OWN_CODE } from "../package/files.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import { notAModule } from "../pipeline/plugin-names.js";
import type { Plugin } from "./plugin.js";

export interface PluginRef {
  /** An absolute path, or the name of a bundled plugin. */
  module: string;
  /** Of the module's own file; "" for a bundled plugin. */
  digest: string;
  options: Record<string, unknown>;
}

/** Each is loaded when a pipeline mentions something of its own, or with `null` only by its name. */
const BUNDLED: Record<string, RegExp | null> = {
  "top-k": /top-k\s*\(/,
  histogram: /histogram\s*\(/,
  "approx-distinct": /approx-distinct\s*\(/,
  quantiles: /quantiles\s*\(/,
  mediawiki: /wiki-links\s*\(/,
  inspect: /(structure|record-columns)\s*\(/,
  // It adds nothing, but a checkpoint lists the plugins of its run.
  parquet: /parquet/i,
  sql: null,
};

export function bundledFor(pipeline: Pipeline): PluginRef[] {
  const text = JSON.stringify([pipeline.results, pipeline.accumulators, pipeline.tables, pipeline.constraints]);
  return Object.keys(BUNDLED)
    .filter((module) => BUNDLED[module]?.test(text))
    .map((module) => ({ module, digest: "", options: {} }));
}

async function loader(folder: string): Promise<Jiti> {
  const { createJiti } = await import("jiti");
  // A plugin must get this copy of the library, and need not have one installed beside it.
  const virtualModules = { xmlsluice: await import(pathToFileURL(LIBRARY).href) };
  return createJiti(resolve(folder, "pipeline"), { virtualModules, fsCache: false, sourceMaps: true });
}

/** `specifier` is a path from `folder`, a package, or the name of a bundled plugin. */
export async function findPlugin(specifier: string, options: PluginRef["options"], folder: string): Promise<PluginRef> {
  if (typeof specifier !== "string") throw notAModule();
  const bundled = specifier.replace(/^xmlsluice\/plugins\//, "");
  let module: string | undefined = resolve(folder, specifier);
  if (!/\.[cm]?[jt]s$/.test(specifier) || !existsSync(module)) {
    if (Object.hasOwn(BUNDLED, bundled)) return { module: bundled, digest: "", options };
    const url = (await loader(folder)).esmResolve(specifier, { try: true });
    module = url?.startsWith("file:") ? fileURLToPath(url) : undefined;
  }
  if (module === undefined) {
    const hint = `Give a path such as ./my-plugin.ts, an installed package, or one of: ${Object.keys(BUNDLED).join(", ")}.`;
    throw new SluiceError("pipeline", `cannot find the plugin ${specifier}`, { hint });
  }
  return { module, digest: digest(readFileSync(module)), options };
}

async function importModule({ module, digest }: PluginRef): Promise<unknown> {
  if (digest === "") {
    if (!Object.hasOwn(BUNDLED, module)) throw new Error("there is no such bundled plugin");
    return import(pathToFileURL(bundledPluginPath(module)).href);
  }
  const plain = /\.[cm]?js$/.test(module) && !/["']xmlsluice["']/.test(readFileSync(module, "utf8"));
  if (plain && (!module.endsWith(".js") || takesModuleSyntax(dirname(module))))
    return import(`${pathToFileURL(module).href}?${digest}`);
  const jiti = await loader(dirname(module));
  return jiti.evalModule(readFileSync(module, "utf8"), { filename: module, async: true, forceTranspile: true });
}

/** In a package that is not of type "module", Node warns about `export` in a .js file, or refuses it. */
function takesModuleSyntax(folder: string): boolean {
  const manifest = resolve(folder, "package.json");
  if (existsSync(manifest)) return JSON.parse(readFileSync(manifest, "utf8")).type === "module";
  return dirname(folder) === folder || takesModuleSyntax(dirname(folder));
}

const PARTS: Record<string, string[]> = {
  feeds: ["create", "add", "merge", "finish"],
  folds: ["create", "add", "finish"],
  watches: ["create"],
  functions: [],
  formats: [],
  sinks: ["encode"],
};

export async function loadPlugin(ref: PluginRef): Promise<Plugin> {
  const refuse = (reason: string, hint?: string): never => {
    throw new SluiceError("pipeline", `cannot load the plugin ${ref.module}: ${reason}`, { hint });
  };
  let plugin: Plugin;
  try {
    const module = (await importModule(ref)) as { default?: unknown };
    const exported = module.default ?? module;
    plugin = await (typeof exported === "function" ? exported(ref.options) : exported);
  } catch (error) {
    return refuse(messageOf(error), pluginStack(error));
  }
  if (typeof plugin?.name !== "string") refuse("its default export must be an object with a name");
  for (const [part, members] of Object.entries(plugin)) {
    if (!Object.hasOwn(PARTS, part)) {
      if (typeof members === "object") refuse(`unknown key ${part}`, suggestion(part, Object.keys(PARTS)));
      continue;
    }
    for (const [name, member] of Object.entries<Record<string, unknown>>(members ?? {})) {
      const needed = part === "formats" ? [member?.encode ? "encode" : "render"] : PARTS[part];
      const missing = needed.find((method) => typeof member?.[method] !== "function");
      if (missing)
        refuse(
          `${part}.${name} has no ${missing}()`,
          missing === "merge" ? "Logic with no merge goes under folds." : undefined,
        );
      if (part === "functions" && typeof member !== "function") refuse(`functions.${name} is not a function`);
    }
  }
  return plugin;
}

/** The frames of a stack that are not this package's or Node's. */
export function pluginStack(error: unknown): string | undefined {
  const frames = (error instanceof Error ? (error.stack ?? "") : "").split("\n").filter((line) => /^\s+at /.test(line));
  const own = frames.filter((line) => !/\(?node:|[/\\]jiti[/\\]/.test(line) && !line.includes(OWN_CODE));
  return own.map((line) => line.trim()).join("\n") || undefined;
}
