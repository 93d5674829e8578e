// Checks each task that a queue worker receives. The worker reads only files below its root and URLs with an allowed
// prefix, loads only its own plugins, and serves only runs of its own version.

import { basename, resolve } from "node:path";
import { FinalFailure } from "../../../errors/errors.js";
import type { PluginRef } from "../../../extensions/plugin-loader.js";
import { pathOf } from "../../../input/bundles/small-inputs.js";
import { confineAddress, isRemote, openAddress } from "../../../input/storage/addresses.js";
import { realPathBelow } from "../../../input/storage/file.js";
import type { Address, AllowedPlaces, SmallInput } from "../../../input/storage/storage.js";
import { packageVersion } from "../../../package/files.js";
import type { PlanSpec } from "../../../plan/plan.js";
import type { ChunkTask, Task } from "../../../protocol/messages.js";

export interface Permissions extends AllowedPlaces {
  plugins: PluginRef[];
  /** Names the worker in messages. */
  name: string;
}

/** Returns the task with this machine's own plugins in it, or throws the reason for refusing it. */
export function admit(task: Task, version: string, permissions: Permissions): ChunkTask {
  const { root, plugins, name } = permissions;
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

  const differs = (input: string): never =>
    refuse(
      `its ${input} is not the file that the run reads`,
      "The input has changed, or the filesystem is not shared.",
    );
  function admitted(input: string, address: Address): Address {
    const confined = confineAddress(address, permissions);
    if (!confined && address.kind !== "url") return outside(address.location);
    if (!confined)
      return refuse(`it may not read ${input}`, "Start the worker with --allow-url and a prefix of that URL.");
    const ranges = isRemote(confined) ? undefined : openAddress(input, confined);
    try {
      ranges?.verify();
    } catch {
      differs(input);
    } finally {
      ranges?.close();
    }
    return confined;
  }
  // DTDs are read from the folder of an input.
  const folders = new Map<string | null, string | null>([[null, null]]);
  function folderOf({ folder }: { folder: string | null }): string | null {
    if (!folders.has(folder)) folders.set(folder, readable(folder as string));
    return folders.get(folder) as string | null;
  }
  function admittedSmallInput(smallInput: SmallInput): SmallInput {
    if ("bytes" in smallInput) return { ...smallInput, folder: folderOf(smallInput) };
    if ("address" in smallInput)
      return { ...smallInput, folder: null, address: admitted(smallInput.name, smallInput.address) };
    const { location } = admitted(smallInput.name, { kind: "file", location: pathOf(smallInput), stamp: smallInput });
    return { ...smallInput, folder: folderOf(smallInput), path: location };
  }

  const { source } = task;
  const bytes = "blocks" in source.bytes ? source.bytes : admitted(source.name, source.bytes);
  const smallInputs = source.smallInputs?.map(admittedSmallInput);
  return { ...task, plan: JSON.stringify(spec), source: { ...source, bytes, smallInputs, folder: folderOf(source) } };
}
