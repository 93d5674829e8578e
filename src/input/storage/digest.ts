/** SHA-256, in hexadecimal. */
export function digest(data: string | Uint8Array): string {
  // Loaded on demand: most runs need no digest, and each thread would pay for the import.
  const { createHash } = require("node:crypto") as typeof import("node:crypto");
  return createHash("sha256").update(data).digest("hex");
}
