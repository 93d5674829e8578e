// What a worker for other machines agrees to do: read below its root, with its own plugins, for its own version.

import { basename, resolve } from "node:path";
import { FinalFailure } from "../../../errors/errors.js";
import type { PluginRef } from "../../../extensions/plugin-loader.js";
import { confineAddress, openAddress } from "../../../input/storage/addresses.js";
import { realPathBelow } from "../../../input/storage/file.js";
import { packageVersion } from "../../../package/files.js";
import type { PlanSpec } from "../../../plan/plan.js";
import type { ChunkTask, Task } from "../../../protocol/messages.js";

export interface Permissions {
  /** A real path. */
  root: string;
  plugins: PluginRef[];
  /** Names the worker in messages. */
  name: string;
}

/** Returns the task with this machine's own plugins in it, or throws the reason for refusing it. */
export function admit(task: Task, version: string, { root, plugins, name }: Permissions): ChunkTask {
  const refuse = (reason: string, hint: string): never => {
    throw new FinalFailure("worker", `the worker ${name} refused the job: ${reason}`, { hint });
  };
  if (version !== packageVersion() || task.kind !== "chunk") {
    return refuse(
      `it has version ${packageVersion()}, and the run has version ${version}`,
      "Install the same version on every machine.",
    );
  }
  const outside = (what: string): never =>
    refuse(
      `${what} is not below its root ${root}`,
      "Put the input on the shared filesystem, under the same path and below --root.",
    );
  const readable = (path: string): string => realPathBelow(root, path) ?? outside(path);

  const spec: PlanSpec = JSON.parse(task.plan);
  spec.plugins = spec.plugins.map((wanted) => {
    if (wanted.digest === "") return wanted;
    const own = plugins.find(({ digest }) => digest === wanted.digest);
    if (own) return { ...own, options: wanted.options };
    const differs = plugins.some(({ module }) => basename(module) === basename(wanted.module));
    const reason = differs
      ? `its copy of the plugin ${basename(wanted.module)} differs`
      : `it does not have the plugin ${basename(wanted.module)}`;
    return refuse(reason, "Start the worker with --plugin and the same file.");
  });
  const { read } = spec.pipeline;
  if (read?.dtd) read.dtd = readable(resolve(read.dtd));

  const source = { ...task.source };
  if (!("blocks" in source.bytes)) {
    source.bytes = confineAddress(source.bytes, root) ?? outside(source.bytes.location);
    const ranges = openAddress(source.name, source.bytes);
    try {
      ranges.verify();
    } catch {
      refuse(
        `its ${source.name} is not the file that the run reads`,
        "The input has changed, or the filesystem is not shared.",
      );
    } finally {
      ranges.close();
    }
  }
  // DTDs are read from this folder.
  if (source.folder !== null) source.folder = readable(source.folder);
  return { ...task, plan: JSON.stringify(spec), source };
}
