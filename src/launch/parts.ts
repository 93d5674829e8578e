// The entry of the bundle. Each part is set up only when it is asked for, which `require` tells the bundler.

export const command = (): typeof import("./command.js") => require("./command.js");

export const library = (): typeof import("../index.js") => require("../index.js");

export const tasks = (): typeof import("../workers/worker.js") => require("../workers/worker.js");

/** Piscina's own loop in a worker thread. */
export const thread = (): void => require("piscina/thread");
