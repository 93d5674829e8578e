/** SHA-256, in hexadecimal. */
export function digest(data: string | Uint8Array): string {
  // Most runs never get here, and each of their threads would pay for loading this.
  const { createHash } = require("node:crypto") as typeof import("node:crypto");
  return createHash("sha256").update(data).digest("hex");
}
