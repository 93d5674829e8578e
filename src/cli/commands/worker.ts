import { serve } from "../../index.js";
import type { Command } from "../command.js";
import { repeatable, usageError, valued, WORKER_FLAGS } from "../flags.js";

export const worker: Command = {
  name: "worker",
  summary: "Serve chunks for runs on other machines",
  usage: ["--queue URL [--root DIR] [--allow-url PREFIX]..."],
  flags: {
    root: valued("Read only below this folder (default: the working folder)"),
    "allow-url": repeatable("Read URLs with this prefix, such as s3://bucket/dumps/"),
    ...WORKER_FLAGS,
  },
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
    await serve({
      queue,
      root,
      allowUrls: flags.allowUrl as string[] | undefined,
      plugins: plugin,
      workers,
      signal,
      onNote: note,
    });
  },
};
