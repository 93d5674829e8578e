// Every worker loads a plugin for itself, so callers name its module. Passing the plugin itself is an easy mistake.

import { SluiceError } from "../errors/errors.js";

export function notAModule(): SluiceError {
  return new SluiceError("usage", "a plugin must be named by its module, since an object cannot cross to the workers", {
    hint: 'Make it the default export of a file, and pass plugins: ["./my-plugin.js"] or [{ module: "./my-plugin.js", options }].',
  });
}

/** Refuses a list of plugins that has anything but names of modules. */
export function requireModules(plugins: unknown): void {
  if (plugins === undefined) return;
  if (!Array.isArray(plugins)) throw new SluiceError("usage", 'plugins must be a list, as in ["./my-plugin.js"]');
  if (plugins.some((plugin) => typeof (plugin?.module ?? plugin) !== "string")) throw notAModule();
}
