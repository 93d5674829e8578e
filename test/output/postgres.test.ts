// PostgreSQL's URLs, connections and row size. The expected settings are those of libpq's manual, "Connection Strings".
import { spawnSync } from "node:child_process";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { convert } from "xmlsluice";
import { parsePostgresUrl, shownUrl } from "../../src/sinks/databases/connections/postgres-url";
import { POSTGRES } from "../convert/support";
import { cli, file, folder, repeat, start, until } from "../support";
import { PASSWORD, startPostgres } from "./postgres-server";

const XML = '<rs><r id="1"/><r id="2"/></rs>';
const at = (host, port = 5432) => ({ host, port });

describe("a URL", () => {
  test.each([
    ["postgresql://", { servers: [at("")], user: "me", dbname: "me", sslmode: "prefer" }],
    ["postgresql://localhost:5433", { servers: [at("localhost", 5433)] }],
    ["postgresql://user:secret@localhost", { user: "user", password: "secret", dbname: "user" }],
    ["postgresql://h/a?dbname=b&user=c&port=1", { servers: [at("h", 1)], dbname: "b", user: "c" }],
    ["postgresql://h1:123,h2,[::1]:456/db", { servers: [at("h1", 123), at("h2"), at("::1", 456)] }],
    ["postgresql:///db?host=a,b&port=7", { servers: [at("a", 7), at("b", 7)] }],
    ["postgresql://%2Fvar%2Flib%2Fpostgresql/a%2Fb+c", { servers: [at("/var/lib/postgresql")], dbname: "a/b+c" }],
    ["postgresql://u:a#b?c:d%40@h/db?options=-c%20x%3Doff", { password: "a#b?c:d@", options: "-c x=off" }],
    ["postgresql://h/db?password=a+b@c&ssl=true", { servers: [at("h")], password: "a+b@c", sslmode: "require" }],
    ["postgresql://h?sslrootcert=system", { sslmode: "verify-full" }],
  ])("%s is read as libpq reads it", (url, settings) => {
    expect(parsePostgresUrl(url, { USER: "me" })).toMatchObject(settings);
  });

  test("is completed from the environment", () => {
    const environment = { PGHOST: "e", PGPORT: "9", PGDATABASE: "d", PGUSER: "u", PGSSLMODE: "require" };
    expect(parsePostgresUrl("postgres://", environment)).toMatchObject({
      servers: [at("e", 9)],
      dbname: "d",
      user: "u",
    });
    expect(parsePostgresUrl("postgres://h/x", environment)).toMatchObject({
      servers: [at("h", 9)],
      dbname: "x",
      sslmode: "require",
    });
    expect(() => parsePostgresUrl("postgres://", { PGSERVICE: "s" })).toThrow("PGSERVICE");
  });

  test.each([
    ["h/db?schema=secret", "parameter schema"],
    ["h/db?service=secret", "parameter service"],
    ["h/db?sslmode=secret", "value of sslmode"],
    ["h/db?gssencmode=require", "value of gssencmode"],
    ["h/db?password=a&secret", "without ="],
    ["u:secret/a@h/db", "not valid"],
    ["u:12/secret@h/db", "not valid"],
    ["h?password=a@secret", "not valid"],
    ["u:secret%@h/db", "escape"],
    ["h:65536", "port"],
    ["/db?host=a,b,c&port=1,2", "differ in length"],
  ])("postgres://%s is refused, and no value is repeated", (rest, reason) => {
    const parse = () => parsePostgresUrl(`postgres://${rest}`, {});
    expect(parse).toThrow(reason);
    expect(parse).not.toThrow("secret");
  });

  test("is shown with its database, and with no password", () => {
    expect(shownUrl("postgres://u:p?w@h/a?password=x@y&dbname=b")).toBe("postgres://***@h/a?dbname=b");
  });
});

describe.skipIf(!POSTGRES && !process.env.CI)("a server on loopback", { tags: "long" }, () => {
  let [plain, secure] = [];
  beforeAll(async () => {
    [plain, secure] = await Promise.all([startPostgres(), startPostgres({ tls: true })]);
    // Notes whether the connection that makes a table is encrypted.
    for (const { ask } of [plain, secure])
      await ask(`CREATE TABLE seen (ssl BOOLEAN);
        CREATE FUNCTION see() RETURNS event_trigger LANGUAGE plpgsql AS
          'BEGIN DELETE FROM seen; INSERT INTO seen SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid(); END';
        CREATE EVENT TRIGGER see ON ddl_command_end EXECUTE FUNCTION see()`);
  }, 60_000);
  afterAll(() => Promise.all([plain?.stop(), secure?.stop()]));

  test("gets the tables in the database that dbname names", async () => {
    await plain.ask("CREATE DATABASE other");
    await plain.ask("CREATE TABLE r AS SELECT 7 AS id");
    await convert(file(XML), { output: `${plain.url}?dbname=other`, replace: true });
    const ids = (database) => plain.ask("SELECT id FROM r", database);
    expect([await ids("postgres"), await ids("other")]).toEqual([[{ id: 7 }], [{ id: 1 }, { id: 2 }]]);
  });

  const NAMED = "host=db.test&hostaddr=127.0.0.1";
  test.each([
    ["plain", "", false],
    ["plain", "sslmode=prefer", false],
    ["plain", "sslmode=require", "refused"],
    ["plain", "channel_binding=require", "refused"],
    ["plain", "sslmode=require&host=HOME", false],
    ["plain", "host=HOME/none,127.0.0.1&target_session_attrs=read-write", false],
    ["secure", "", true],
    ["secure", "sslmode=disable", false],
    ["secure", "sslmode=allow", false],
    ["secure", "sslmode=require&channel_binding=require", true],
    ["secure", "sslmode=require&sslrootcert=HOME/stranger.crt", "refused"],
    ["secure", "sslmode=prefer&sslrootcert=HOME/stranger.crt", false],
    ["secure", "sslmode=verify-ca", "refused"],
    ["secure", "sslmode=verify-ca&sslrootcert=HOME/server.crt", true],
    ["secure", `sslmode=verify-full&${NAMED}`, "refused"],
    ["secure", "sslmode=verify-full&sslrootcert=HOME/server.crt", "refused"],
    ["secure", `sslmode=verify-full&sslrootcert=HOME/server.crt&${NAMED}`, true],
  ])("that is %s, with ?%s, gives TLS: %s, as it does to psql", async (kind, query, expected) => {
    const server = kind === "plain" ? plain : secure;
    const url = `${server.url}?${query.replaceAll("HOME", server.home)}`;
    const env = { HOME: folder() };
    const sql = "SELECT ssl::text FROM pg_stat_ssl WHERE pid = pg_backend_pid()";
    const psql = spawnSync(`${POSTGRES}/psql`, ["-XAtc", sql, url], { env, encoding: "utf8" });
    expect(psql.stdout.trim() || "refused").toBe(String(expected));
    const { status, stderr } = await cli(["convert", file(XML), "-o", url, "--replace", "--explain"], { env });
    expect(status === 0 ? (await server.ask("TABLE seen"))[0].ssl : "refused", stderr).toBe(expected);
    expect(stderr).not.toContain(PASSWORD);
  });

  test("may close every connection while the input is read", async () => {
    await plain.ask("CREATE DATABASE idle");
    const { child, done } = start(["convert", "-o", `${plain.url}?dbname=idle`]);
    child.stdin.write(XML.slice(0, -5));
    const sessions = "SELECT FROM pg_stat_database WHERE datname = 'idle' AND sessions > 0";
    await until(async () => (await plain.ask(sessions)).length > 0);
    await plain.ask("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = 'idle'");
    child.stdin.end(XML.slice(-5));
    expect([(await done).status, await plain.ask("SELECT count(*) FROM r", "idle")]).toEqual([0, [{ count: "2" }]]);
  });

  test.each([
    [3, true],
    [23, false],
    [300, true],
  ])("399 values of %i bytes each have a column: %s; and none is lost", async (length, fit) => {
    const row = (text) => `<w>${repeat(399, (i) => `<c${i}>${text}</c${i}>`)}</w>`;
    const input = file(`<ws>${row("x").repeat(40)}${row("x".repeat(length))}</ws>`);
    const notes = [];
    const spec = { output: plain.url, replace: true, rowGroupSize: 50_000 };
    const { tables } = await convert(input, spec, { workers: 2, onNote: (note) => notes.push(note) });
    expect([tables.w.columns === 400, notes.length]).toEqual([fit, fit ? 0 : 1]);
    const count = async (table) => Number((await plain.ask(`SELECT count(*) FROM ${table}`))[0].count);
    expect((await count("w")) * (tables.w.columns - 1) + (fit ? 0 : await count("w_other"))).toBe(41 * 399);
  });
});
