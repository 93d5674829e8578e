// A PostgreSQL server of the test's own, on a free loopback port.
import { spawn, spawnSync } from "node:child_process";
import { chmodSync, mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { expect } from "vitest";
import { POSTGRES } from "../convert/support";
import { until } from "../support";

export const PASSWORD = "made-up-secret";

/** Its socket is in the folder `home`. With `tls`, it has a certificate for the name db.test, signed by `home`/server.crt. */
export async function startPostgres({ tls = false } = {}) {
  // The server refuses to run as root.
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  const home = mkdtempSync(join(tmpdir(), "xmlsluice-postgres-"));
  chmodSync(home, 0o777);
  const probe = createServer();
  await new Promise((resolve) => probe.listen(0, "127.0.0.1", resolve));
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  const certify = (name) =>
    `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=db.test -keyout ${name}.key -out ${name}.crt`;
  const commands = [
    `echo ${PASSWORD} > password`,
    `${POSTGRES}/initdb -D data -U sluice -A scram-sha-256 --pwfile password -E UTF8 --no-sync`,
    ...(tls ? [certify("server"), certify("stranger"), "cp server.* data", "chmod 600 data/server.key"] : []),
  ];
  expect(spawnSync("sh", ["-c", commands.join(" && ")], { cwd: home, ...user }).status).toBe(0);
  const settings = ["-D", "data", "-p", port, "-h", "127.0.0.1", "-k", home, "-F", ...(tls ? ["-l"] : [])];
  const server = spawn(`${POSTGRES}/postgres`, settings, { cwd: home, stdio: "ignore", ...user });
  const url = `postgres://sluice:${PASSWORD}@127.0.0.1:${port}/postgres`;

  async function ask(sql, database = "postgres") {
    const client = new pg.Client(url.replace(/postgres$/, database));
    await client.connect();
    try {
      return [await client.query(sql)].flat().at(-1).rows;
    } finally {
      await client.end();
    }
  }
  async function stop() {
    if (server.kill("SIGINT")) await new Promise((resolve) => server.on("exit", resolve));
    rmSync(home, { recursive: true, force: true });
  }
  await until(() => ask("SELECT 1").catch(() => false));
  return { url, port, home, ask, stop };
}
