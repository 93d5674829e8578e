import { tmpdir } from "node:os";
import { dirname } from "node:path";
import { isS3 } from "../input/remote/urls.js";
import { targetOf } from "../output/destinations/target.js";
import { SpillFile } from "../protocol/spill-file.js";
import type { PassContext } from "./pass-context.js";

/** So many bytes wait in memory before a temporary file is made. */
const IN_MEMORY = 8 << 20;

/**
 * A temporary file for what an output cannot write yet. The system's temporary folder is often small, or in memory, so the output's
 * own folder is better. `folder` is that, unless the output is a single file.
 */
export function spillFor(output: string, folder: string | undefined, context: PassContext): SpillFile {
  const isOnDisk = output !== "-" && !isS3(output) && (folder !== undefined || targetOf(output).kind === "file");
  const spill = new SpillFile(IN_MEMORY, context.tempDir ?? (isOnDisk ? (folder ?? dirname(output)) : tmpdir()));
  context.defer(() => spill.close());
  return spill;
}
