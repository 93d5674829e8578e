// The entry points of the bundle. Each uses `require`, so that the bundler initializes its modules only when it is
// called.

export const command = (): typeof import("./command.js") => require("./command.js");

export const library = (): typeof import("../index.js") => require("../index.js");

export const tasks = (): typeof import("../workers/worker.js") => require("../workers/worker.js");

/** Piscina's own loop in a worker thread. */
export const thread = (): void => require("piscina/thread");
