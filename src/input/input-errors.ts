// The wording of failures to read an input.
import { messageOf, SluiceError } from "../errors/errors.js";

export function inputError(name: string, error: unknown): SluiceError {
  if (error instanceof SluiceError) return error;
  const missing = (error as NodeJS.ErrnoException).code === "ENOENT";
  return new SluiceError(
    "input",
    `${name}: ${missing ? "no such file" : messageOf(error).replace(/^E\w+: |, \w+ '.*$/g, "")}`,
  );
}

export function corruptError(name: string, format: string, cause: string): SluiceError {
  return new SluiceError("input", `${name}: the ${format} data is truncated or corrupt (${cause})`, {
    hint: "Check that the file was copied whole.",
  });
}
