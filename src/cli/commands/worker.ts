import { serve } from "../../index.js";
import type { Command } from "../command.js";
import { usageError, valued, WORKER_FLAGS } from "../flags.js";

export const worker: Command = {
  name: "worker",
  summary: "Serve chunks for runs on other machines",
  usage: ["--queue URL [--root DIR]"],
  flags: { root: valued("Read only below this folder (default: the working folder)"), ...WORKER_FLAGS },
  examples: [["worker --queue redis://queue-host:6379 --root /data", "Serve until interrupted"]],
  async run(args, { flags, signal, note }) {
    if (flags.queue === undefined || args.length > 0)
      throw usageError("worker takes --queue redis://HOST:PORT, and no arguments");
    const { queue, root, plugin, workers } = flags as {
      queue: string;
      root?: string;
      plugin?: string[];
      workers?: number;
    };
    await serve({ queue, root, plugins: plugin, workers, signal, onNote: note });
  },
};
