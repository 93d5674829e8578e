// SQLite and DuckDB files that other programs use, have used, or create while a run is under way.
import { execFileSync, spawn } from "node:child_process";
import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { DatabaseSync } from "@photostructure/sqlite";
import { describe, expect, onTestFinished, test } from "vitest";
import { convert } from "xmlsluice";
import { publishNew } from "../../src/sinks/databases/database-file";
import { duck } from "../convert/support";
import { file, folder, has, read, repeat, start, until } from "../support";

const XML = '<rs><r id="1" big="9007199254740993" x="1.0">é€𝄞</r><r id="2" big="0" x="2.5"/></rs>';
const sqlite3 = (path, sql) => execFileSync("sqlite3", ["-bail", path, sql], { encoding: "utf8" }).trim();
const beside = (path) => readdirSync(dirname(path));

/** A sqlite3 shell that keeps the file open. The function resolves to what its statements print. */
function openShell(path) {
  const child = spawn("sqlite3", [path]);
  onTestFinished(() => child.kill());
  let printed = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (printed += text));
  return async (sql) => {
    printed = "";
    child.stdin.write(`${sql}\n.print done\n`);
    await until(() => printed.endsWith("done\n"));
    return printed.slice(0, -"done\n".length).trim();
  };
}

describe.skipIf(!has("sqlite3"))("a SQLite file", { tags: "long" }, () => {
  const newPath = () => join(folder(), "x.db");

  test("that a program has open in WAL mode keeps that program's rows, and shows it the new ones", async () => {
    const path = newPath();
    sqlite3(path, "PRAGMA journal_mode = WAL; CREATE TABLE mine (n)");
    const other = openShell(path);
    await other("INSERT INTO mine VALUES (1);");
    await convert(file(XML), path);
    expect(await other("INSERT INTO mine VALUES (2); SELECT count(*) FROM r;")).toBe("2");
    expect(sqlite3(path, "PRAGMA integrity_check; PRAGMA journal_mode; SELECT sum(n) FROM mine")).toBe("ok\nwal\n3");
  });

  test("that the calling program has open stays under that program's locks", async () => {
    const path = newPath();
    const own = new DatabaseSync(path);
    own.exec("PRAGMA journal_mode = WAL; CREATE TABLE mine (n)");
    await convert(file(XML), path);
    own.exec("INSERT INTO mine SELECT id FROM r");
    expect(sqlite3(path, "PRAGMA integrity_check; SELECT sum(n) FROM mine")).toBe("ok\n3");
    own.close();
  });

  test.each(["CREATE TABLE older (n);", ""])(
    "waits for a writer whose journal is in memory, after %j",
    async (older) => {
      const path = newPath();
      const other = openShell(path);
      await other(`${older} PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE; CREATE TABLE mine AS SELECT 7 AS n;`);
      let share = 0;
      const running = convert(file(XML), path, { onProgress: ({ bytes, total }) => (share = bytes / total) });
      await until(() => share === 1);
      await new Promise((resolve) => setTimeout(resolve, 500));
      expect(await other("COMMIT;")).toBe("");
      await running;
      expect(sqlite3(path, "PRAGMA integrity_check; SELECT n, count(*) FROM mine, r")).toBe("ok\n7|2");
    },
  );

  test("that stays locked is left as it is", async () => {
    const path = newPath();
    sqlite3(path, "CREATE TABLE mine (n)");
    const before = readFileSync(path);
    await openShell(path)("BEGIN; SELECT * FROM mine;");
    await expect(convert(file(XML), path)).rejects.toThrow(/x.db: another program has kept it locked for 10 seconds/);
    expect([readFileSync(path).equals(before), beside(path)]).toEqual([true, ["x.db"]]);
  });

  test.each([
    "PRAGMA journal_mode = PERSIST",
    "PRAGMA auto_vacuum = FULL",
    "PRAGMA encoding = 'UTF-16be'",
    "PRAGMA page_size = 512",
    "CREATE VIRTUAL TABLE archive USING zipfile('none.zip')",
  ])("made with %s gets the same values", async (setting) => {
    const path = newPath();
    sqlite3(path, `${setting}; CREATE TABLE mine AS SELECT 7 AS n`);
    writeFileSync(`${path}-wal`, "");
    await convert(file(XML), path);
    expect(sqlite3(path, "PRAGMA integrity_check; SELECT n, _id, big, quote(x), quote(r) FROM mine, r")).toBe(
      "ok\n7|1|9007199254740993|1.0|'é€𝄞'\n7|2|0|2.5|''",
    );
  });

  test("does not grow when its tables are replaced", async () => {
    const [path, input] = [newPath(), file(`<rs>${repeat(5000, (i) => `<r n="${i}">${"x".repeat(99)}</r>`)}</rs>`)];
    sqlite3(path, "CREATE TABLE mine (n)");
    await convert(input, path);
    const { size, ino } = statSync(path);
    await convert(input, { output: path, replace: true });
    expect(statSync(path)).toMatchObject({ size, ino });
  });

  test.each([
    ["-wal", "PRAGMA journal_mode = WAL; CREATE TABLE mine (n);"],
    ["-journal", "CREATE TABLE mine (n); PRAGMA cache_size = 1; BEGIN; INSERT INTO mine VALUES (zeroblob(999999));"],
  ])("that is new does not take on the %s of a deleted one", async (suffix, sql) => {
    const [old, path] = [newPath(), newPath()];
    await openShell(old)(sql);
    copyFileSync(old + suffix, path + suffix);
    await convert(file(XML), path);
    expect(sqlite3(path, "PRAGMA integrity_check; SELECT name FROM sqlite_schema; SELECT count(*) FROM r")).toBe(
      "ok\nr\n2",
    );
  });

  test("is as it was after Ctrl-C in the middle of a statement", async () => {
    const path = newPath();
    await convert(file('<rs><r n="1"/><r n="2"/></rs>'), path);
    // This is quick for the old rows, and takes minutes for the new ones.
    sqlite3(path, "CREATE INDEX slow ON r (length(printf('%.*c', n, 'x') || n))");
    const before = sqlite3(path, ".dump");
    const input = file(`<rs>${'<r n="50000000"/>'.repeat(5000)}</rs>`);
    const { child, done } = start(["convert", input, "-o", path, "--replace"]);
    await until(() => existsSync(`${path}-journal`));
    await new Promise((resolve) => setTimeout(resolve, 300));
    child.kill("SIGINT");
    expect([(await done).status, sqlite3(path, ".dump")]).toEqual([130, before]);
    expect(beside(path).filter((name) => name.startsWith("."))).toEqual([]);
  });
});

describe("a DuckDB file", { tags: "long" }, () => {
  const newPath = () => join(folder(), "x.duckdb");

  test("that is new does not take on the .wal of a deleted one", async () => {
    const path = newPath();
    await convert(file(XML), path);
    await duck("PRAGMA disable_checkpoint_on_shutdown; DELETE FROM r", path);
    rmSync(path);
    expect(beside(path)).toEqual(["x.duckdb.wal"]);
    await convert(file(XML), path);
    expect(await duck("SELECT id FROM r", path)).toEqual([{ id: 1 }, { id: 2 }]);
  });

  test("that the calling program has open is refused", async () => {
    const path = newPath();
    const own = await DuckDBInstance.create(path);
    await expect(convert(file(XML), path)).rejects.toThrow(/^cannot write .* lock/);
    own.closeSync();
  });

  test("that is empty counts as new, and keeps its permissions", async () => {
    const path = newPath();
    writeFileSync(path, "", { mode: 0o600 });
    await convert(file(XML), path);
    expect([statSync(path).mode & 0o777, await duck("SELECT max(id) AS id FROM r", path)]).toEqual([
      0o600,
      [{ id: 2 }],
    ]);
  });

  test("is as it was after Ctrl-C in the middle of a statement", async () => {
    const path = newPath();
    await duck("CREATE TABLE mine AS SELECT 7 AS n", path);
    // DuckDB takes minutes to plan the loading of these lists, and cannot be interrupted while it plans.
    let lists = repeat(1000, (i) => `<c${i}>x</c${i}>`);
    for (let level = 0; level < 20; level++) lists = `<e${level} a="1">${lists}</e${level}><e${level}/>`;
    const { child, done } = start(["convert", file(`<rs><r>${lists}</r><r/></rs>`), "--record", "/rs/r", "-o", path]);
    const staged = () => beside(path).flatMap((name) => (name.endsWith(".tmp") ? join(dirname(path), name, "0") : []));
    await until(() => staged().some((parquet) => existsSync(parquet) && /.PAR1$/s.test(read(parquet))));
    await new Promise((resolve) => setTimeout(resolve, 200));
    child.kill("SIGINT");
    expect([await done, beside(path)]).toEqual([{ status: 130, stdout: "", stderr: "interrupted\n" }, ["x.duckdb"]]);
    expect(await duck("SHOW TABLES", path)).toEqual([{ name: "mine" }]);
  });
});

describe.skipIf(!has("sqlite3"))("a database that appears during the run", { tags: "long" }, () => {
  describe.each([
    ["x.db", async (path, sql) => Number(sqlite3(path, sql))],
    ["x.duckdb", async (path, sql) => Number((await duck(sql, path))[0]?.n)],
  ])("%s", (name, ask) => {
    test.each([
      ["mine", 0, "SELECT sum(n) AS n FROM mine, r", 14],
      ["r", 1, "SELECT n FROM r", 7],
    ])("keeps its table %s", async (table, status, sql, expected) => {
      const path = join(folder(), name);
      const { child, done } = start(["convert", "-o", path]);
      child.stdin.write(XML.slice(0, -5));
      await until(() => beside(path).length > 0);
      await ask(path, `CREATE TABLE ${table} AS SELECT 7 AS n`);
      child.stdin.end(XML.slice(-5));
      expect([(await done).status, await ask(path, sql), beside(path)]).toEqual([status, expected, [name]]);
    });
  });
});

test("a new database never takes the place of a file, nor removes that file's log", async () => {
  const home = folder({ hidden: "ours", x: "theirs", "x.wal": "their log" });
  expect(await publishNew({ hidden: join(home, "hidden"), path: join(home, "x") }, [".wal"])).toBe(false);
  expect([read(home, "x"), read(home, "x.wal")]).toEqual(["theirs", "their log"]);
});
