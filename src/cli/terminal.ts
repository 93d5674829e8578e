// Text for a terminal.
import { SluiceError } from "../index.js";

/** Spells out control and direction characters, so that nothing from a file can drive the terminal. */
export function harmless(text: string): string {
  return text.replace(/\r\n|[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (character) =>
    /^[\n\t]|\r\n/.test(character) ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function byteCount(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 4);
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1000 ** power).toFixed(1)} ${"kMGT"[power - 1]}B`;
}

/** Resolves once the text is out, or its reader is gone. */
export function print(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.on("error", () => {});
    process.stdout.write(process.stdout.isTTY ? harmless(text) : text, (error) => {
      if (!error || (error as NodeJS.ErrnoException).code === "EPIPE") resolve();
      else reject(new SluiceError("output", `cannot write standard output: ${error.message}`));
    });
  });
}
