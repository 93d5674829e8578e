// What --replace drops, and what it keeps, in each of the three databases.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { convert } from "xmlsluice";
import { duck, lite, POSTGRES } from "../convert/support";
import { file, folder, has } from "../support";
import { startPostgres } from "./postgres-server";

const BEFORE = '<rs><r id="1" name="a" gone="x"><t>1</t><t>2</t></r><r id="2" name="b" gone="y"/></rs>';
/** The column gone and the table r_t are no more, and name is no longer unique. */
const AFTER = '<rs><r id="3" name="c"/><r id="4" name="c"/></rs>';

let server;
afterAll(() => server?.stop());

const DATABASES = {
  SQLite() {
    const output = join(folder(), "x.db");
    const names = (type) => lite(output, `SELECT name FROM sqlite_schema WHERE type = '${type}'`);
    const exec = (sql) => execFileSync("sqlite3", ["-bail", output], { input: sql });
    return {
      output,
      exec,
      ask: (sql) => lite(output, sql),
      tables: () => names("table"),
      indexes: () => names("index"),
    };
  },
  DuckDB() {
    const output = join(folder(), "x.duckdb");
    const ask = (sql) => duck(sql, output);
    const indexes = () => ask("SELECT index_name AS name FROM duckdb_indexes()");
    return { output, exec: ask, ask, tables: () => ask("SELECT table_name AS name FROM duckdb_tables()"), indexes };
  },
  async PostgreSQL() {
    server ??= await startPostgres();
    const { url, ask } = server;
    await ask("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
    const tables = () => ask("SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'");
    const indexes = () => ask("SELECT indexname AS name FROM pg_indexes WHERE indexname LIKE 'by%'");
    return { output: url, exec: ask, ask, tables, indexes };
  },
};
const IS_THERE = { SQLite: has("sqlite3"), DuckDB: true, PostgreSQL: Boolean(POSTGRES || process.env.CI) };

const sorted = async (rows) => (await rows).map(({ name }) => name).sort();

/** Resolves to the notes. */
async function write({ output }, xml) {
  const notes = [];
  await convert(file(xml), { output, layout: "tables", replace: true }, { onNote: (note) => notes.push(note) });
  return notes;
}

/** The statements of commit 683bbbc, which gave its tables no mark. */
function releasedTables(key) {
  const table = (name, ...lines) => `CREATE TABLE "${name}" (\n  ${lines.join(",\n  ")}\n);\n`;
  const child = (name, parent) =>
    table(
      name,
      ...[`"_id" ${key}`, `"_parent" ${key}`, '"_position" INTEGER', '"order" TEXT', '"at_" TIMESTAMPTZ'],
      ...['PRIMARY KEY ("_id")', `FOREIGN KEY ("_parent") REFERENCES "${parent}" ("_id")`],
    );
  return table("r", `"_id" ${key}`, '"id" INTEGER', 'PRIMARY KEY ("_id")') + child("r_t", "r") + child("r_t_é", "r_t");
}

for (const [kind, open] of Object.entries(DATABASES)) {
  describe.skipIf(!IS_THERE[kind])(kind, { tags: "long" }, () => {
    const key = kind === "SQLite" ? "INTEGER" : "BIGINT";

    /** SQLite can keep a table whose parent is replaced. The others cannot, so nothing changes there. */
    async function expectKept(database, name) {
      const tables = await sorted(database.tables());
      if (kind === "SQLite")
        expect(await write(database, AFTER)).toEqual([expect.stringContaining(`table ${name} is kept`)]);
      else await expect(write(database, AFTER)).rejects.toThrow(new RegExp(`cannot replace .* table ${name} `));
      expect(await sorted(database.tables())).toEqual(kind === "SQLite" ? [name, "r"].sort() : tables);
    }

    test("a table of the user's with a column _parent is kept, even if it looks like a child table", async () => {
      const database = await open();
      await write(database, BEFORE);
      await database.exec(`CREATE TABLE notes (_id BIGINT, _parent BIGINT, _position INTEGER, note TEXT,
        PRIMARY KEY (_id), FOREIGN KEY (_parent) REFERENCES r (_id)); INSERT INTO notes VALUES (1, 1, 1, 'mine');`);
      await expectKept(database, "notes");
      expect(await database.ask("SELECT note FROM notes")).toEqual([{ note: "mine" }]);
    });

    test.skipIf(kind === "DuckDB")("a child table that the user has renamed is the user's", async () => {
      const database = await open();
      await write(database, BEFORE);
      await database.exec("ALTER TABLE r_t RENAME TO saved");
      await expectKept(database, "saved");
    });

    test("the child tables that an earlier release wrote are dropped", async () => {
      const database = await open();
      await database.exec(releasedTables(key));
      expect(await write(database, AFTER)).toEqual([]);
      expect(await sorted(database.tables())).toEqual(["r"]);
    });

    test.each(["note TEXT", "_position INTEGER, note TEXT NOT NULL", "_position INTEGER, note TEXT DEFAULT ''"])(
      "beside the tables of an earlier release, one with %s is the user's",
      async (columns) => {
        const database = await open();
        await database.exec(`${releasedTables(key)}
          CREATE TABLE notes (_id ${key} PRIMARY KEY, _parent ${key} REFERENCES r (_id), ${columns})`);
        await expectKept(database, "notes");
      },
    );

    test("indexes are made again where they apply, and named where they do not", async () => {
      const database = await open();
      await write(database, BEFORE);
      await database.exec(`CREATE UNIQUE INDEX by_id ON r (id); CREATE INDEX by_lower ON r (lower(name));
        CREATE INDEX by_gone ON r ("gone"); CREATE UNIQUE INDEX by_name ON r (name); CREATE INDEX by_t ON r_t (t);`);
      expect(await write(database, BEFORE)).toEqual([]);
      expect(await sorted(database.indexes())).toEqual(["by_gone", "by_id", "by_lower", "by_name", "by_t"]);
      expect((await write(database, AFTER)).sort()).toEqual(
        ["by_gone", "by_name", "by_t"].map((name) =>
          expect.stringMatching(`^warning: the index ${name} no longer applies.*\nIt was: CREATE .*INDEX ${name} `),
        ),
      );
      expect([await sorted(database.indexes()), await sorted(database.tables())]).toEqual([
        ["by_id", "by_lower"],
        ["r"],
      ]);
      await expect(async () => database.ask("INSERT INTO r (_id, id) VALUES (9, 3)")).rejects.toThrow(/unique/i);
    });

    test("a view stays, and is named if it breaks or is in the way", async () => {
      const database = await open();
      await write(database, BEFORE);
      await database.exec("CREATE VIEW ids AS SELECT max(id) AS id FROM r; CREATE VIEW old AS SELECT gone FROM r;");
      if (kind === "PostgreSQL")
        await expect(write(database, AFTER)).rejects.toThrow("view ids depends on table r; view old");
      else expect(await write(database, AFTER)).toEqual([expect.stringMatching(/the view old is kept, but .*gone/)]);
      expect(await database.ask("SELECT id FROM ids")).toEqual([{ id: kind === "PostgreSQL" ? 2 : 4 }]);
    });
  });
}

describe.skipIf(!IS_THERE.SQLite)("triggers in SQLite", { tags: "long" }, () => {
  test("are made again without firing, unless they use what is gone", async () => {
    const database = DATABASES.SQLite();
    await write(database, BEFORE);
    database.exec(`CREATE TABLE log (id); CREATE TABLE inbox (text);
      CREATE TRIGGER added AFTER INSERT ON r BEGIN INSERT INTO log VALUES (new.id); END;
      CREATE TRIGGER changed AFTER UPDATE OF name ON r BEGIN INSERT INTO log VALUES (new.gone); END;
      CREATE TRIGGER removed AFTER DELETE ON r BEGIN SELECT function_of_the_user(old.id); END;
      CREATE TRIGGER passed AFTER INSERT ON inbox BEGIN UPDATE r SET gone = new.text; END;`);
    expect(await write(database, AFTER)).toEqual([
      expect.stringMatching(/the trigger changed no longer applies.*new.gone/),
      expect.stringMatching(/the trigger passed is kept, but .*gone/),
    ]);
    database.exec("INSERT INTO r (id) VALUES (7); UPDATE r SET name = 'd';");
    expect(database.ask("SELECT id FROM log")).toEqual([{ id: 7 }]);
    const triggers = database.ask("SELECT name FROM sqlite_schema WHERE type = 'trigger'");
    expect(await sorted(triggers)).toEqual(["added", "passed", "removed"]);
  });
});

describe.skipIf(!IS_THERE.PostgreSQL)("in PostgreSQL", { tags: "long" }, () => {
  let database;
  beforeAll(async () => {
    database = await DATABASES.PostgreSQL();
  }, 60_000);

  test("triggers, constraints and policies are made again, and a name in other letters is another table", async () => {
    await write(database, BEFORE);
    await database.exec(`CREATE TABLE "R" (id INTEGER);
      CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO "R" VALUES (new.id); RETURN new; END';
      CREATE TRIGGER added AFTER INSERT ON r FOR EACH ROW EXECUTE FUNCTION log();
      CREATE TRIGGER paused AFTER INSERT ON r FOR EACH ROW EXECUTE FUNCTION log();
      CREATE TRIGGER changed AFTER UPDATE OF gone ON r FOR EACH ROW EXECUTE FUNCTION log();
      ALTER TABLE r DISABLE TRIGGER paused, ADD CONSTRAINT positive CHECK (id > 0), ADD CONSTRAINT named UNIQUE (name),
        ENABLE ROW LEVEL SECURITY;
      CREATE POLICY even ON r FOR SELECT USING (id % 2 = 0)`);
    expect(await write(database, AFTER)).toEqual([
      expect.stringContaining("the constraint named no longer applies"),
      expect.stringContaining("the trigger changed no longer applies"),
    ]);
    expect(await database.ask('INSERT INTO r (_id, id) VALUES (7, 7); TABLE "R"')).toEqual([{ id: 7 }]);
    await expect(database.ask("UPDATE r SET id = 0")).rejects.toThrow(/positive/);
    const asReader =
      "CREATE ROLE reader; GRANT ALL ON SCHEMA public TO reader; GRANT SELECT ON r TO reader; SET ROLE reader";
    expect(await database.ask(`${asReader}; SELECT id FROM r`)).toEqual([{ id: 4 }]);
  });
});
