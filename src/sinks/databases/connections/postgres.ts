// A connection to a PostgreSQL server. It chooses the server and negotiates TLS as libpq does.

import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { type ConnectionOptions, checkServerIdentity } from "node:tls";
import type { Client } from "pg";
import { SluiceError } from "../../../errors/errors.js";
import { type Connection, codeOf, loadPeer, withSavepoint } from "./connection.js";
import type { PostgresSettings, Server } from "./postgres-url.js";

const CONNECT_SECONDS = 30;
/** Where the usual builds of libpq look for the server's socket. */
const SOCKET_FOLDERS = ["/var/run/postgresql", "/tmp"];
/** The classes of SQLSTATE for what is unsupported, bad data, a violated constraint, a bad name and a limit. */
const RULED_OUT = /^(0A|22|23|42|54)...$/;
const NO_TLS = "The server does not support SSL connections";
/** For the modes that do not demand TLS: whether each attempt uses it. */
const ATTEMPTS: Record<string, boolean[]> = { disable: [false], allow: [false, true], prefer: [true, false] };

export class PostgresConnection implements Connection {
  private client!: Client;
  private copyFrom!: typeof import("pg-copy-streams").from;
  private isClosed = false;

  constructor(private readonly settings: PostgresSettings) {}

  async open(): Promise<void> {
    const load = () => Promise.all([import("pg"), import("pg-copy-streams")]);
    const [pg, streams] = await loadPeer(load, "PostgreSQL", "pg pg-copy-streams");
    this.copyFrom = streams.default.from;
    const errors: Error[] = [];
    for (const server of this.settings.servers) {
      const host = server.hostaddr || server.host || defaultHost(server.port);
      for (const usesTls of host.startsWith("/") ? [false] : (ATTEMPTS[this.settings.sslmode] ?? [true])) {
        const tls = usesTls && tlsOptions(this.settings, server);
        try {
          return await this.connect(pg.default.Client, host, server.port, tls);
        } catch (error) {
          this.client?.connection.stream.destroy();
          errors.push(error as Error);
          // A server that cannot be reached is not tried a second time.
          if (/^(connect|getaddrinfo|timeout)/.test((error as Error).message)) break;
        }
      }
    }
    throw errors.find(({ message }) => message !== NO_TLS) ?? errors[0];
  }

  async query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return (await this.client.query({ text, values, rowMode: "array" })).rows as Row[];
  }

  /** Runs a COPY FROM STDIN statement on these bytes. */
  async copy(sql: string, bytes: Uint8Array): Promise<void> {
    const stream = this.client.query(this.copyFrom(sql));
    await new Promise((resolve, reject) => stream.on("error", reject).on("finish", resolve).end(bytes));
  }

  /** The transaction is idle while the workers make the next batch, and the server must not end it for that. */
  async begin(): Promise<void> {
    await this.query("BEGIN; SET LOCAL client_encoding = 'UTF8'; SET LOCAL idle_in_transaction_session_timeout = 0");
  }

  async commit(): Promise<void> {
    await this.query("COMMIT");
  }

  attempt(action: () => Promise<unknown>): Promise<string | undefined> {
    return withSavepoint(this, action, (code) => RULED_OUT.test(code));
  }

  /** The server rolls back when the connection ends. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.client?.end().catch(() => {});
  }

  private async connect(
    Driver: typeof Client,
    host: string,
    port: number,
    ssl: ConnectionOptions | false,
  ): Promise<void> {
    if (this.isClosed) throw new Error("the connection is closed");
    const { settings } = this;
    this.client = new Driver({
      host,
      port,
      ssl,
      sslnegotiation: ssl && settings.sslnegotiation === "direct" ? "direct" : "postgres",
      enableChannelBinding: ssl !== false && settings.channel_binding !== "disable",
      user: settings.user,
      password: settings.password,
      database: settings.dbname,
      options: settings.options,
      application_name: settings.application_name,
      fallback_application_name: settings.fallback_application_name ?? "xmlsluice",
      connectionTimeoutMillis: 1000 * Math.max(Number(settings.connect_timeout || CONNECT_SECONDS), 0),
      keepAlive: Number(settings.keepalives || 1) !== 0,
      keepAliveInitialDelayMillis: 1000 * Number(settings.keepalives_idle ?? 0),
      statement_timeout: Number(settings.statement_timeout ?? 0),
      lock_timeout: Number(settings.lock_timeout ?? 0),
    });
    // The next statement reports a lost connection.
    this.client.on("error", () => {});
    if (settings.channel_binding === "require") requireChannelBinding(this.client);
    await this.client.connect();
    const wanted = settings.target_session_attrs;
    if (wanted !== "read-write" && wanted !== "primary") return;
    const test = wanted === "primary" ? "pg_is_in_recovery()" : "current_setting('transaction_read_only') = 'on'";
    const [[isUnfit]] = await this.query<[boolean]>(`SELECT ${test}`);
    if (isUnfit) throw new Error(`the server is not ${wanted}`);
  }
}

function defaultHost(port: number): string {
  return SOCKET_FOLDERS.find((folder) => existsSync(`${folder}/.s.PGSQL.${port}`)) ?? "localhost";
}

/** With a root certificate, every mode checks the server's chain. Only verify-full checks its name too. */
function tlsOptions(settings: PostgresSettings, { host, hostaddr }: Server): ConnectionOptions {
  const { sslmode, sslrootcert } = settings;
  const ca = sslrootcert === "system" || sslmode === "no-verify" ? undefined : readTlsFile(sslrootcert, "root.crt");
  if (!ca && sslmode === "verify-ca") {
    throw new SluiceError("usage", "sslmode=verify-ca needs a root certificate", {
      hint: "Name its file with sslrootcert, or put it in ~/.postgresql/root.crt.",
    });
  }
  const cert = readTlsFile(settings.sslcert, "postgresql.crt");
  return {
    ca,
    crl: ca && readTlsFile(settings.sslcrl, "root.crl"),
    cert,
    key: cert && readTlsFile(settings.sslkey, "postgresql.key"),
    passphrase: settings.sslpassword,
    servername: hostaddr && /[a-z]$/i.test(host) && !host.includes(":") ? host : undefined,
    minVersion: (settings.ssl_min_protocol_version || undefined) as ConnectionOptions["minVersion"],
    maxVersion: (settings.ssl_max_protocol_version || undefined) as ConnectionOptions["maxVersion"],
    rejectUnauthorized: ca !== undefined || sslmode === "verify-full",
    checkServerIdentity: (name, peer) =>
      sslmode === "verify-full" ? checkServerIdentity(host || name, peer) : undefined,
  };
}

/** A file that the user has named must be there, and the default one need not. */
function readTlsFile(named: string | undefined, byDefault: string): Buffer | undefined {
  const path = named || join(homedir(), ".postgresql", byDefault);
  try {
    return readFileSync(path);
  } catch (error) {
    if (named) throw new SluiceError("usage", `cannot read ${path}, which the connection needs (${codeOf(error)})`);
    return undefined;
  }
}

/** pg binds the channel where the server offers that. This ends any other login, before a password is sent. */
function requireChannelBinding({ connection }: Client): void {
  let isOffered = false;
  let isProven = false;
  const refuse = (): void => {
    connection.stream.destroy(new Error("channel_binding is required, but the server does not use it"));
  };
  connection.on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
    isOffered = "encrypted" in connection.stream && mechanisms.includes("SCRAM-SHA-256-PLUS");
    if (!isOffered) refuse();
  });
  connection.on("authenticationSASLFinal", () => {
    isProven = isOffered;
  });
  connection.on("authenticationCleartextPassword", refuse).on("authenticationMD5Password", refuse);
  connection.on("readyForQuery", () => isProven || refuse());
}
