// The wording of failures to read an input.

import { existsSync, statSync } from "node:fs";
import { messageOf, SluiceError, TRUNCATION_HINT } from "../errors/errors.js";

export function inputError(name: string, error: unknown): SluiceError {
  if (error instanceof SluiceError) return error;
  const missing = (error as NodeJS.ErrnoException).code === "ENOENT";
  return new SluiceError(
    "input",
    `${name}: ${missing ? "no such file" : messageOf(error).replace(/^E\w+: |, \w+ '.*$/g, "")}`,
  );
}

/** The cause that a decoder gives when its data ends early. */
export const ENDS_EARLY = "unexpected end of file";

/** A stream ended early. The bytes before the end are believed to be good, so --allow-truncated can use them. */
export class TruncatedInput extends SluiceError {}

export function corruptError(name: string, format: string, cause: string): SluiceError {
  const reason = `${name}: the ${format} data is truncated or corrupt (${cause})`;
  const hint = "Check that the file was copied whole.";
  // zip and 7z end with their directory. Since that was read, a member that ends early is corrupt, not truncated.
  if (cause !== ENDS_EARLY || format === "zip" || format === "7z") return new SluiceError("input", reason, { hint });
  return new TruncatedInput("input", reason, { hint: `${hint}\n${TRUNCATION_HINT}` });
}

/** Returns the shell command that unpacks an archive into the folder "unpacked". */
export type Unpack = (file: string) => string;

/** The error for a format that another tool must decode. `pipe` is a command that decodes it to standard output. */
export function pipeError(name: string, what: string, pipe: string | null, unpack?: Unpack): SluiceError {
  const isFile = existsSync(name) && statSync(name).isFile();
  const file = isFile ? shellWord(name) : "FILE";
  const lines = [
    !isFile && "Save it, or take it out of its archive, as a FILE of its own.",
    unpack && `Unpack it, and read the folder: ${unpack(file)} && xmlsluice COMMAND ... unpacked`,
    pipe &&
      `${unpack ? "If it holds just one file, a pipe will do" : "Unpack it into a pipe"}: ${pipe} ${file} | xmlsluice COMMAND ... -`,
  ];
  return new SluiceError("input", `${name}: this is ${what}, which xmlsluice does not read`, {
    hint: lines.filter(Boolean).join("\n"),
  });
}

export function shellWord(text: string): string {
  return /^[\w./][\w./-]*$/.test(text) ? text : `'${text.replace(/^-/, "./-").replaceAll("'", "'\\''")}'`;
}
