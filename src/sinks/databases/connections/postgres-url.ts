// Reads a PostgreSQL URL as libpq does: https://www.postgresql.org/docs/current/libpq-connect.html
//
//   postgresql://[user[:password]@][host][:port][,...][/dbname][?keyword=value&...]
//
// A parameter overrides the part of the URL that has the same meaning, and the environment fills in what is left out.
// No message here repeats a value, since a password with an unescaped character can end up in any of them.

import { userInfo } from "node:os";
import { SluiceError, withoutPassword } from "../../../errors/errors.js";

const URL_PARTS = /^\w+:\/\/(?:([^@/]*(?:@[^@/?]*)*)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s;
const ESCAPING = "In a password, write / as %2F, @ as %40, & as %26 and % as %25.";
const INTEGER = /^\s*[-+]?\d+\s*$/;
const TLS_VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

/** The supported keywords. Each has its environment variable, and its values if only some are supported. */
const KEYWORDS = {
  host: ["PGHOST"],
  hostaddr: ["PGHOSTADDR"],
  port: ["PGPORT"],
  dbname: ["PGDATABASE"],
  user: ["PGUSER"],
  password: ["PGPASSWORD"],
  options: ["PGOPTIONS"],
  application_name: ["PGAPPNAME"],
  fallback_application_name: [""],
  connect_timeout: ["PGCONNECT_TIMEOUT", INTEGER],
  // This has no effect, since all that is sent is UTF-8 and is declared as such.
  client_encoding: [""],
  keepalives: ["", INTEGER],
  keepalives_idle: ["", INTEGER],
  sslmode: ["PGSSLMODE", ["disable", "allow", "prefer", "require", "verify-ca", "verify-full", "no-verify"]],
  sslnegotiation: ["PGSSLNEGOTIATION", ["postgres", "direct"]],
  sslrootcert: ["PGSSLROOTCERT"],
  sslcrl: ["PGSSLCRL"],
  sslcert: ["PGSSLCERT"],
  sslkey: ["PGSSLKEY"],
  sslpassword: [""],
  ssl_min_protocol_version: ["PGSSLMINPROTOCOLVERSION", TLS_VERSIONS],
  ssl_max_protocol_version: ["PGSSLMAXPROTOCOLVERSION", TLS_VERSIONS],
  channel_binding: ["PGCHANNELBINDING", ["disable", "prefer", "require"]],
  gssencmode: ["PGGSSENCMODE", ["disable", "prefer"]],
  target_session_attrs: ["PGTARGETSESSIONATTRS", ["any", "read-write", "primary"]],
  // These, and the mode no-verify, are not libpq's but those of the package pg.
  statement_timeout: ["", INTEGER],
  lock_timeout: ["", INTEGER],
  uselibpqcompat: [""],
} satisfies Record<string, Keyword>;

type Keyword = [variable: string, values?: string[] | RegExp];
type Values = Partial<Record<keyof typeof KEYWORDS, string>>;

/** To ignore one of these would be to write to another server, or to trust one that the user does not. */
const UNSUPPORTED_VARIABLES = ["PGSERVICE", "PGREQUIREAUTH", "PGREQUIREPEER", "PGSSLCRLDIR"];

export interface Server {
  /** A name, an address, or the folder of a Unix socket. It is empty for the default socket. */
  host: string;
  /** If this is not empty, it is the address to connect to, and `host` is only the name in the certificate. */
  hostaddr: string;
  port: number;
}

export interface PostgresSettings extends Values {
  /** In the order in which they are tried. */
  servers: Server[];
  user: string;
  dbname: string;
  sslmode: string;
}

/** The URL without its credentials and parameters, except for the parameter that names the database. */
export function shownUrl(url: string): string {
  const [, , , , query] = URL_PARTS.exec(url) ?? [];
  if (query === undefined) return withoutPassword(url);
  const database = query.split("&").findLast((pair) => pair.startsWith("dbname="));
  const base = url.slice(0, -query.length - 1);
  return `${withoutPassword(base)}${database ? `?${database}` : ""}`;
}

export function parsePostgresUrl(url: string, environment: NodeJS.ProcessEnv): PostgresSettings {
  const values = valuesIn(url);
  for (const [keyword, [variable, allowed]] of Object.entries(KEYWORDS) as [keyof Values, Keyword][]) {
    const value = values[keyword] ?? environment[variable];
    if (value) values[keyword] = value;
    if (!value || !allowed || (Array.isArray(allowed) ? allowed.includes(value) : allowed.test(value))) continue;
    refuse(
      `has a value of ${keyword} that is not supported`,
      `Use ${Array.isArray(allowed) ? `one of ${allowed.join(", ")}` : "a whole number"}.`,
    );
  }
  const variable = UNSUPPORTED_VARIABLES.find((name) => environment[name]);
  if (variable)
    refuse(`would depend on ${variable}, which is not supported`, "Unset it, and put the settings into the URL.");

  const user = values.user || environment.USER || userInfo().username;
  const isSystem = values.sslrootcert === "system";
  const sslmode =
    values.sslmode || (isSystem ? "verify-full" : environment.PGREQUIRESSL === "1" ? "require" : "prefer");
  if (isSystem && sslmode !== "verify-full") refuse("has sslrootcert=system, which needs sslmode=verify-full");
  if (values.sslnegotiation === "direct" && ["disable", "allow", "prefer"].includes(sslmode))
    refuse("has sslnegotiation=direct, which needs sslmode=require or a stricter mode");
  return { ...values, servers: serversOf(values), user, dbname: values.dbname || user, sslmode };
}

function valuesIn(url: string): Values {
  const [, credentials = "", addresses, path = "", query = ""] = URL_PARTS.exec(url) as RegExpExecArray;
  // These are the marks of a password with a / in it, and of a parameter with an @ that has no / before it.
  if (/@.*\//s.test(path) || /\?\w+=/.test(credentials)) refuse("is not valid", ESCAPING);
  const [, user, password = ""] = /^([^:]*)(?::(.*))?$/s.exec(credentials) as RegExpExecArray;
  const pairs = addresses
    .split(",")
    .map((address) => /^(?:\[([^\]]+)\]|([^:[]*))(?::(\d*))?$/.exec(address) ?? refuse("is not valid", ESCAPING));
  const host = pairs.map(([, bracketed, plain]) => bracketed ?? plain).join();
  const port = pairs.map(([, , , number]) => number).join();
  const given = Object.entries({ user, password, host, port, dbname: path }).filter(([, text]) => text !== "");
  const values: Values = Object.fromEntries(given.map(([keyword, text]) => [keyword, decoded(text)]));

  for (const pair of query.split("&").filter(Boolean)) {
    const [keyword, value] =
      /^([^=]*)=(.*)$/s.exec(pair)?.slice(1).map(decoded) ?? refuse("has a parameter without =", ESCAPING);
    if (keyword === "ssl" && /^(true|1|0)$/.test(value)) values.sslmode = value === "0" ? "disable" : "require";
    else if (Object.hasOwn(KEYWORDS, keyword)) values[keyword as keyof Values] = value;
    else
      refuse(`has the parameter ${keyword}, which is not supported`, `These are: ${Object.keys(KEYWORDS).join(", ")}.`);
  }
  return values;
}

function serversOf(values: Values): Server[] {
  const [hosts, addresses, ports] = [values.host, values.hostaddr, values.port].map((list) =>
    list ? list.split(",") : [],
  );
  const count = Math.max(hosts.length, addresses.length, 1);
  if ([hosts, addresses, ports.length === 1 ? [] : ports].some(({ length }) => length > 0 && length !== count))
    refuse("has lists of hosts, addresses and ports that differ in length");
  return Array.from({ length: count }, (_, i) => {
    const port = ports[ports.length === 1 ? 0 : i] || "5432";
    if (!INTEGER.test(port) || Number(port) < 1 || Number(port) > 65535) refuse("has a port that is not valid");
    return { host: hosts[i] ?? "", hostaddr: addresses[i] ?? "", port: Number(port) };
  });
}

function decoded(text: string): string {
  try {
    if (!text.includes("%00")) return decodeURIComponent(text);
  } catch {}
  return refuse("has a % that starts no valid escape", ESCAPING);
}

function refuse(reason: string, hint?: string): never {
  throw new SluiceError("usage", `the PostgreSQL URL ${reason}`, { hint });
}
