// OpenStack Swift with its S3 layer, on loopback. It checks signatures.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { AwsClient } from "aws4fetch";
import { expect, vi } from "vitest";
import { folder, has } from "../support";

export const HAS_SWIFT = has("/usr/lib/python3/dist-packages/swift");
export const KEYS = { AWS_ACCESS_KEY_ID: "test:tester", AWS_SECRET_ACCESS_KEY: "made-up-secret" };

/** Nothing of this machine's own set-up counts. */
export function environment(values) {
  for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) vi.stubEnv(name, undefined);
  const none = join(folder(), "none");
  for (const entry of Object.entries({ AWS_CONFIG_FILE: none, AWS_SHARED_CREDENTIALS_FILE: none, ...values }))
    vi.stubEnv(...entry);
}

export async function startSwift() {
  const script = join(import.meta.dirname, "swift.py");
  const server = spawn("/usr/bin/python3", ["-P", script, folder(), KEYS.AWS_SECRET_ACCESS_KEY], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const [port] = await Promise.race([once(server.stdout, "data"), once(server, "exit").then(() => [])]);
  expect(port, "Swift did not start").toBeDefined();
  const endpoint = `http://127.0.0.1:${Number(port)}`;
  const client = new AwsClient({
    accessKeyId: KEYS.AWS_ACCESS_KEY_ID,
    secretAccessKey: KEYS.AWS_SECRET_ACCESS_KEY,
    service: "s3",
    retries: 0,
  });
  /** Resolves to the body of the reply, which must be a success. */
  async function ask(path, { query = "", ...options } = {}) {
    const reply = await client.fetch(
      `${endpoint}/${path.split("/").map(encodeURIComponent).join("/")}${query}`,
      options,
    );
    const body = Buffer.from(await reply.arrayBuffer());
    expect(reply.status, body.toString("utf8", 0, 300)).toBe(200);
    return body;
  }
  const put = (path, body, headers) => ask(path, { method: "PUT", body, headers });
  return { endpoint, ask, put, stop: () => server.kill() };
}
