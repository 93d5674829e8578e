// What `load` does with keys, files, settings and a growing schema, on each database.
import { spawnSync } from "node:child_process";
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { convert } from "xmlsluice";
import { file, folder, has, killedAndResumed, repeat } from "../support";
import { newDatabase, onEachDatabase } from "./support";

const items = (...all) => `<items>${all.join("")}</items>`;
const item = (id, content = `<n>${id}</n>`, more = "") => `<item id="${id}"${more}>${content}</item>`;
const KEY = { key: "@id" };
const counts = ({ records }) =>
  Object.entries(records)
    .flatMap(([name, count]) => (count > 0 ? `${count} ${name}` : []))
    .join(", ");

onEachDatabase((kind) => {
  const keysIn = async (database) => (await database.ask("SELECT id FROM item ORDER BY id")).join();

  test("a snapshot adds, replaces and deletes, and a dry run says so first", async () => {
    const database = await newDatabase(kind);
    const tuesday = file(items(item(4), '\n  <item  id="1">\n <n>1</n>\n</item>', item(2, "<n>9</n>")));
    expect(counts(await database.load(items(item(1), item(2), item(3)), { ...KEY, dryRun: true }))).toBe("3 added");
    await expect(database.load([], { status: true })).rejects.toThrow(/nothing has been loaded/);
    await database.load(items(item(1), item(2), item(3)), KEY);
    const dry = await database.load(tuesday, { snapshot: true, dryRun: true });
    expect([dry.kinds.item.keys, await keysIn(database)]).toEqual([
      { added: ["4"], replaced: ["2"], deleted: ["3"] },
      "1,2,3",
    ]);
    for (const report of [dry, await database.load(tuesday, { snapshot: true })])
      expect(counts(report)).toBe("1 added, 1 replaced, 1 unchanged, 1 deleted");
    expect((await database.load(tuesday, { snapshot: true })).files.skipped).toEqual([tuesday]);
    expect(await database.ask("SELECT _id, id, n FROM item ORDER BY id")).toEqual([
      [1, 1, 1],
      [2, 2, 9],
      [4, 4, 4],
    ]);

    await expect(database.load("<items/>", { snapshot: true })).rejects.toThrow(/has no record/);
    await expect(
      database.load(`<items>${item(1)}<item id`, { snapshot: true }, { read: { allowTruncated: true } }),
    ).rejects.toThrow(/skipped or cut off/);
    await expect(
      database.load(items(item(1), "<item/>"), { snapshot: true }, { read: { onError: "skip" } }),
    ).rejects.toThrow(/skipped or cut off/);
    expect(await keysIn(database)).toBe("1,2,4");
  });

  test("a missing or repeated key is a bad record, with its place", async () => {
    const database = await newDatabase(kind);
    const xml = items("<item><id>1</id></item>\n", "<item><id> </id></item>\n", "<item><id>2</id><id>3</id></item>");
    await expect(database.load(file(xml), { key: "id" })).rejects.toThrow(
      /in.xml:2:1: the record has no value for its key, id/,
    );
    await expect(database.load(file(xml.replace("> <", ">5<")), { key: "id" })).rejects.toThrow(
      /in.xml:3:1: the record has 2 values for its key/,
    );
    expect(counts(await database.load(xml, { key: "id" }, { read: { onError: "skip" } }))).toBe("1 added");
  });

  test("a compound key has deletions too, and --where and --column are remembered", async () => {
    const database = await newDatabase(kind);
    const spec = { key: ["id", "id/@v"], delete: "gone/id", where: "n < 100", column: { twice: "n * 2" } };
    const versioned = (v, n) => `<item><id v="${v}">7</id><n>${n}</n></item>`;
    await database.load(items(versioned(1, 1), versioned(2, 2)), spec);
    expect(
      counts(
        await database.load(
          items(versioned(3, 500), versioned(4, 0.25), '<gone><id v="1">\n 7 </id><id v="9">7</id></gone>'),
        ),
      ),
    ).toBe("1 added, 1 deleted, 1 absent");
    expect(await database.ask("SELECT id_v, twice FROM item ORDER BY 1")).toEqual([
      [2, 4],
      [4, 0.5],
    ]);
    await expect(database.load(items("<gone><id>7</id></gone>"))).rejects.toThrow(/do not all have a value for @v/);
  });

  test("a setting that contradicts a stored one is refused, with both values", async () => {
    const database = await newDatabase(kind);
    await database.load(items(item(1)), KEY);
    await expect(database.load(items(item(2)), { key: "n" })).rejects.toThrow(
      /with --key '@id', and this load has --key 'n'/,
    );
    await expect(database.load(items(item(2)), { pivot: { n: "@k" } })).rejects.toThrow(
      /with no --pivot, and this load has --pivot 'n=@k'/,
    );
    await expect(database.load(items(item(2)), { record: "n" })).rejects.toThrow(
      /in.xml|no value for its key|stored tables/,
    );
    await expect(
      convert(file(items(item(2))), { output: database.output, layout: "tables", replace: true }),
    ).rejects.toThrow(/kept by xmlsluice load/);
  });

  test("a table that load did not make is left alone", async () => {
    const database = await newDatabase(kind);
    await database.ask("CREATE TABLE item (mine TEXT)", "CREATE TABLE item_n (mine TEXT)");
    await expect(database.load(items(item(1)))).rejects.toThrow(/has item already, which load did not make/);
    await database.ask("DROP TABLE item");
    await database.load(items(item(1)));
    await expect(database.load(items(item(2, "<n>1</n><n>2</n>")))).rejects.toThrow(/has item_n already/);
    await database.ask("ALTER TABLE item DROP COLUMN n");
    await expect(database.load(items(item(3)))).rejects.toThrow(/column item.n, which load has made, is missing/);
  });

  test.each([
    [["7", "1.5"], ["7", "1.5"], Number],
    [
      ["1.50", "2.125", "x"],
      ["1.500", "2.125", "x"],
    ],
    [
      ["1", "0", "true", "x"],
      ["true", "false", "true", "x"],
    ],
    [
      ["7", "007"],
      ["7", "007"],
    ],
    [
      ["2", "1.5e-7", "x"],
      ["2", /^1.5e-0?7$/, "x"],
    ],
    [
      ["2025-03-01", "2025-03-01T10:00:00", "2025-03-01T10:00:00.5Z", "x"],
      ["2025-03-01", "2025-03-01T10:00:00", "2025-03-01T10:00:00.500Z", "x"],
    ],
    [
      ["2025-03-01T10:00:00Z", "2025-03-01T10:00:00.000001Z", "2025-03-01T10:00:00+01:00", "x"],
      ["2025-03-01T10:00:00Z", "2025-03-01T10:00:00.000001Z", "2025-03-01T10:00:00+01:00", "x"],
    ],
    [
      ["12345678901234567", "NaN", "x"],
      ["12345678901234567", "NaN", "x"],
    ],
    [
      ["", "x"],
      ["", "x"],
    ],
    [
      ["", "5"],
      [null, 5],
    ],
  ])("a column that gets %j has %j", async (values, expected, parse = (value) => value) => {
    const database = await newDatabase(kind);
    for (const [i, value] of values.entries()) await database.load(items(item(i, `<v>${value}</v>`)), KEY);
    expect((await database.ask("SELECT v FROM item ORDER BY id")).flat()).toEqual(
      expected.map((value) => (value instanceof RegExp ? expect.stringMatching(value) : parse(value))),
    );
    if (kind === "SQLite") expect(await database.ask("PRAGMA integrity_check")).toEqual([["ok"]]);
  });

  test("users' own tables, columns, indexes and views survive", async () => {
    const database = await newDatabase(kind);
    await database.load(items(item(1, "<n>1</n><t>a</t>"), item(2, "<n>2</n><t>b</t>")), KEY);
    await database.ask(
      "ALTER TABLE item ADD COLUMN size TEXT",
      "UPDATE item SET size = 'mine'",
      "CREATE INDEX by_file ON item (_file)",
      "CREATE VIEW titles AS SELECT t FROM item",
    );
    const changed = items(item(1, "<n>one</n><t>c</t><t>d</t><size>5</size>"));
    await expect(database.load(changed, { schemaChanges: "fail" })).rejects.toThrow(
      /item.n is widened from integer to text\n.*size_2.*\n.*new table item_t/,
    );
    await database.load(changed);
    expect(await database.ask("SELECT _id, n, size, size_2 FROM item ORDER BY 1")).toEqual([
      [1, "one", "mine", 5],
      [2, "2", "mine", null],
    ]);
    expect(
      await database.all([
        "SELECT t FROM titles ORDER BY 1",
        "SELECT _parent, t FROM item_t ORDER BY 2",
        "DROP INDEX by_file",
      ]),
    ).toEqual([
      [["b"], ["c"]],
      [
        [2, "b"],
        [1, "c"],
        [1, "d"],
      ],
      [],
    ]);

    await database.ask("CREATE TABLE rating (item BIGINT REFERENCES item (_id))", "INSERT INTO rating VALUES (1)");
    expect(counts(await database.load(items(item(1, "<n>uno</n>"))))).toBe("1 replaced");
    expect(await database.ask("SELECT n, t FROM rating JOIN item ON item._id = rating.item")).toEqual([["uno", null]]);
  });

  test.skipIf(kind === "SQLite")(
    "what cannot be kept through a change of type is named, and nothing changes",
    async () => {
      const database = await newDatabase(kind);
      await database.load(items(item(1)), KEY);
      await database.ask(
        kind === "DuckDB" ? "CREATE INDEX by_n ON item (n)" : "CREATE VIEW by_n AS SELECT n FROM item",
      );
      await expect(database.load(items(item(2, "<n>two</n><more>1</more>")))).rejects.toThrow(
        /item.n needs a wider type, but the (index|view) by_n/,
      );
      expect(await database.ask("SELECT count(*) FROM item UNION ALL SELECT count(*) FROM _xmlsluice_files")).toEqual([
        [1],
        [1],
      ]);
    },
  );

  test("a record that nests in itself is replaced with all its levels", async () => {
    const database = await newDatabase(kind);
    const tree = (id, ...inner) => `<topic id="${id}"><name>n${id}</name>${inner.join("")}</topic>`;
    await database.load(
      `<topics>${tree(1, tree(11, tree(111)), tree(12))}${tree(2, tree(21))}${tree(2, tree(22, tree(221)))}</topics>`,
      KEY,
    );
    expect(
      counts(await database.load(`<topics>${tree(1, tree(13, tree(131)))}${tree(2, tree(22, tree(221)))}</topics>`)),
    ).toBe("1 replaced, 1 unchanged");
    const pairs = await database.ask(
      "SELECT t.id, p.id FROM topic t LEFT JOIN topic p ON p._id = t._parent_topic ORDER BY 1",
    );
    expect(pairs).toEqual([
      [1, null],
      [2, null],
      [13, 1],
      [22, 2],
      [131, 13],
      [221, 22],
    ]);
  });

  test("without a key it appends, and a changed file is refused, replaced or appended", async () => {
    const [database, home] = [
      await newDatabase(kind),
      folder({ "a.xml": items(item(1, "<t>x</t><t>y</t>")), "b.xml": items(item(2)) }),
    ];
    await database.load(home);
    writeFileSync(join(home, "a.xml"), items(item(3)));
    await expect(database.load(home)).rejects.toThrow(/a.xml has been loaded before, and has changed/);
    expect(counts(await database.load(home, { changedFiles: "replace" }))).toBe("1 added, 1 deleted");
    expect(await database.all(["SELECT count(*) FROM item_t", "SELECT count(*) FROM document"])).toEqual([
      [[0]],
      [[2]],
    ]);
    writeFileSync(join(home, "a.xml"), items(item(4)));
    await database.load(home, { changedFiles: "append" });
    expect([await keysIn(database), database.notes.filter((note) => note.includes("appended")).length]).toEqual([
      "2,3,4",
      1,
    ]);
  });

  test("two loads at once: one wins, and the other is refused or comes after it", async () => {
    const database = await newDatabase(kind);
    for (const round of [0, 10]) {
      const inputs = [1, 2].map((id) => file(items(item(round + id)), `${round + id}.xml`));
      const outcomes = await Promise.allSettled(inputs.map((input) => database.load(input, KEY)));
      expect(outcomes.map(({ status }) => status)).toContain("fulfilled");
      for (const { reason } of outcomes) if (reason) expect(reason.message).toMatch(/another load/);
      await database.load(inputs, KEY);
    }
    expect(await keysIn(database)).toBe("1,2,11,12");
  });
});

test("a file is skipped after a move, and applied when it returns to an older content", async () => {
  const [database, home] = [await newDatabase("SQLite"), folder()];
  const path = join(home, "export.xml");
  const isLoaded = async (input) => (await database.load(input, KEY)).files.loaded.length === 1;
  for (const n of [1, 2, 1]) {
    writeFileSync(path, items(item(1, `<n>${n}</n>`)));
    // Neither the size nor the time shows the change.
    utimesSync(path, 1e9, 1e9);
    expect([await isLoaded(path), await isLoaded(path), await database.ask("SELECT n FROM item")]).toEqual([
      true,
      false,
      [[n]],
    ]);
  }
  expect(await database.ask("SELECT count(*) FROM document")).toEqual([[1]]);
  for (const name of ["done", "copy", "tue", "wed"]) mkdirSync(join(home, name));
  renameSync(path, join(home, "done/export-1.xml"));
  expect(await isLoaded(join(home, "done/export-1.xml"))).toBe(false);
  copyFileSync(join(home, "done/export-1.xml"), join(home, "copy/export-1.xml"));
  expect((await database.load(home)).files).toMatchObject({ loaded: [], skipped: { length: 2 } });
  writeFileSync(join(home, "tue/export-1.xml"), items(item(1, "<n>3</n>")));
  copyFileSync(join(home, "done/export-1.xml"), join(home, "wed/export-1.xml"));
  expect([
    await isLoaded(join(home, "tue")),
    await isLoaded(join(home, "wed")),
    await database.ask("SELECT n FROM item"),
  ]).toEqual([true, true, [[1]]]);
});

test.skipIf(!has("zip")).each(["zip -q all.zip *.xml", "tar czf all.tgz *.xml"])(
  "the members of an archive are listed one by one: %s",
  async (pack) => {
    const [database, cwd] = [
      await newDatabase("SQLite"),
      folder({ "a.xml": items(item(1)), "b.xml": items(repeat(20_000, (i) => item(100 + i))) }),
    ];
    const archive = join(cwd, /all\.\w+/.exec(pack)[0]);
    const loaded = async () => (await database.load(archive)).files.loaded.map((name) => name.slice(archive.length));
    spawnSync("sh", ["-c", pack], { cwd });
    expect([await loaded(), await loaded()]).toEqual([["/a.xml", "/b.xml"], []]);
    writeFileSync(join(cwd, "c.xml"), items(item(2)));
    spawnSync("sh", ["-c", pack], { cwd });
    expect([await loaded(), await loaded()]).toEqual([["/c.xml"], []]);
    expect(await database.ask("SELECT count(*), sum(records) FROM _xmlsluice_files")).toEqual([[3, 20_002]]);
  },
);

test("a file that was skipped as damaged is tried again, and a stream is told by its content", async () => {
  const [database, home] = [await newDatabase("SQLite"), folder({ "a.xml": items(item(1)), "b.xml": "not XML" })];
  expect((await database.load(home, {}, { read: { onError: "skip" } })).files.loaded).toHaveLength(1);
  writeFileSync(join(home, "b.xml"), items(item(2)));
  expect(counts(await database.load(home))).toBe("1 added");
  const stream = async (id) =>
    counts(
      await database.load([
        (async function* () {
          yield items(item(id));
        })(),
      ]),
    );
  expect([await stream(3), await stream(3), await stream(4)]).toEqual(["1 added", "", "1 added"]);
});

test("an XSD gives the types and the lists, and its bad records can be skipped", async () => {
  const database = await newDatabase("SQLite");
  const xsd = file(
    `<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="items"><complexType><sequence>
      <element name="item" maxOccurs="unbounded"><complexType>
        <sequence><element name="n" type="int" maxOccurs="3"/></sequence><attribute name="id" type="string"/>
      </complexType></element>
    </sequence></complexType></element></schema>`,
    "items.xsd",
  );
  const input = file(items(item(1), item(2, "<n>x</n>")));
  await expect(database.load(input, KEY, { read: { xsd } })).rejects.toThrow("not valid");
  expect(counts(await database.load(input, KEY, { read: { xsd, onError: "skip" } }))).toBe("1 added");
  expect(await database.ask("SELECT id, item_n.n FROM item JOIN item_n ON item_n._parent = item._id")).toEqual([
    ["1", 1],
  ]);
});

test("a late kind without the key is an error with its place, and a trailer is none", { tags: "long" }, async () => {
  const database = await newDatabase("SQLite");
  const many = repeat(30_000, (i) => `<node id="${i}" note="some words to fill the head"/>`);
  expect(counts(await database.load(`<map>${many}<way id="1"/><way id="2"/><remark>done</remark></map>`, KEY))).toBe(
    "30002 added",
  );
  await expect(database.load(`<map>${many}\n<area n="1"/><area n="2"/></map>`)).rejects.toThrow(
    /xml:2:1: the record has no value for its key/,
  );
});

test("a schema names the first tables, and they grow from there", async () => {
  const database = await newDatabase("SQLite");
  const schema = {
    version: 2,
    has: {
      items: {
        has: {
          item: {
            record: true,
            name: "thing",
            has: { "@id": { name: "number", type: "text" }, n: { type: "integer" }, secret: { drop: true } },
          },
        },
      },
    },
  };
  await expect(database.load(items(item(1, "<n>x</n>")), { ...KEY, schema, schemaChanges: "fail" })).rejects.toThrow(
    /thing.n is widened/,
  );
  await database.load(items(item(1, "<n>007</n><secret>s</secret>")), { ...KEY, schema });
  await database.load(items(item(2, "<n>8</n><secret>s</secret><more>m</more>")));
  expect(
    await database.ask("SELECT number, n, more, (SELECT count(*) FROM pragma_table_info('thing')) FROM thing"),
  ).toEqual([
    ["1", 7, null, 6],
    ["2", 8, "m", 6],
  ]);
});

test("a dry run leaves no file behind and changes no byte", async () => {
  const database = await newDatabase("SQLite");
  await database.load(items(item(1)), { ...KEY, dryRun: true });
  expect(existsSync(database.output)).toBe(false);
  await database.load(items(item(1)), KEY);
  const before = [readFileSync(database.output), statSync(database.output).mtimeMs];
  expect((await database.load(items(item(1, "<new>1</new>")), { dryRun: true })).schemaChanges).toEqual([
    "new column item.new (integer)",
  ]);
  expect([readFileSync(database.output), statSync(database.output).mtimeMs]).toEqual(before);
});

test("the database is the same for every chunk size, engine and number of workers", async () => {
  const home = folder(
    Object.fromEntries(
      [1, 2, 3].map((n) => [
        `${n}.xml`,
        items(
          repeat(20, (i) => item((i * n) % 17, `\n <t>${i}</t>\n <!-- c -->\n <t>a<b/> </t>`)),
          `<gone><id>${n}</id></gone>`,
        ),
      ]),
    ),
  );
  const dumps = [];
  for (const options of [{}, { chunkSize: 1 }, { engine: "saxes", chunkSize: 200 }, { workers: 2, chunkSize: 100 }]) {
    const database = await newDatabase("SQLite");
    await database.load(join(home, "1.xml"), { ...KEY, delete: "gone/id" }, options);
    await database.load(home, {}, options);
    dumps.push(
      await database.all(
        ["document", "item", "item_t", "_xmlsluice_keys_1", "_xmlsluice_catalog"].map(
          (name) => `SELECT * FROM ${name}`,
        ),
      ),
    );
  }
  for (const dump of dumps) expect(dump).toEqual(dumps[0]);
});

test("a killed load resumes from its checkpoint", { tags: "long" }, async () => {
  const database = await newDatabase("SQLite");
  const cwd = folder({ "a.xml": items(item(1, "<n>-1</n>")), "b.xml": items(repeat(80_000, item)) });
  await database.load(join(cwd, "a.xml"), KEY);
  expect((await killedAndResumed(["load", "a.xml", "b.xml", "-o", database.output], cwd)).resumed).toBeGreaterThan(0);
  expect(await database.ask("SELECT count(*), sum(n = id) FROM item")).toEqual([[80_000, 80_000]]);
});
