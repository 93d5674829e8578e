// Generated histories of files, against a plain map in memory.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { folder, search } from "../support";
import { newDatabase, onEachDatabase } from "./support";

/** `size` is a number in some files and a word in others. `tag` and `part/code` are single in some, and repeat in others. */
const record = fc.record({
  kind: fc.constantFrom("book", "book", "disc"),
  key: fc.integer({ min: 1, max: 5 }),
  version: fc.constantFrom(1, 2, 9, 10),
  size: fc.constantFrom(1, 1, 1, 2, 12345678901, "big"),
  note: fc.constantFrom(null, null, "n"),
  isUrgent: fc.constantFrom(false, false, true),
  tags: fc.constantFrom([], ["a"], ["a"], ["b", "c"]),
  parts: fc.constantFrom([], [], [["x"]], [["x", "y"]], [["z"], ["x", "y"]]),
});
const event = fc.oneof(
  { arbitrary: record, weight: 6 },
  record.map(({ kind, key, version }) => ({ kind, key, version, deletes: true })),
  record.map(({ key }) => ({ key, deletes: true })),
);
/** Few records recur, so that some are unchanged. Each step writes a file of one of three names, or loads it again as it is. */
const histories = fc.array(event, { minLength: 4, maxLength: 9 }).chain((pool) =>
  fc.array(
    fc.record({
      name: fc.constantFrom("a", "b", "c"),
      events: fc.option(fc.array(fc.constantFrom(...pool), { maxLength: 6 }), { freq: 5 }),
      joinsNext: fc.boolean(),
    }),
    { minLength: 2, maxLength: 6 },
  ),
);

function xmlOf(events) {
  const elements = events.map(({ kind, key, version, deletes, size, note, isUrgent, tags, parts }) => {
    if (!kind) return `<gone><id>${key}</id></gone>`;
    if (deletes) return `<${kind} id="${key}" v="${version}" deleted="yes"/>`;
    const list = (name, values) => values.map((value) => `<${name}>${value}</${name}>`).join("");
    const content = [
      list("size", [size]),
      list("note", note ? [note] : []),
      isUrgent ? "<urgent/>" : "",
      list("tag", tags),
      list(
        "part",
        parts.map((codes) => list("code", codes)),
      ),
    ];
    return `<${kind} id="${key}" v="${version}">${content.join("")}</${kind}>`;
  });
  return `<catalog>${elements.join("\n")}</catalog>`;
}

const contentOf = ({ version, size, note, isUrgent, tags, parts }) => ({
  version,
  size: String(size),
  note,
  isUrgent,
  tags,
  parts,
});

/** What a database should hold. Events are applied one by one. */
class Model {
  entries = new Map();
  contents = new Map();
  kinds = new Set();

  constructor(hasVersions) {
    this.hasVersions = hasVersions;
  }

  applyFile(name, events) {
    if (this.contents.get(name) === xmlOf(events)) return;
    this.contents.set(name, xmlOf(events));
    const before = new Map(this.entries);
    for (const event of events)
      for (const kind of event.kind ? [event.kind] : ["book", "disc"]) this.apply(`${kind} ${event.key}`, event, name);
    // A file that leaves a record as it was has not changed it.
    for (const [key, old] of before)
      if (old.content && JSON.stringify(old.content) === JSON.stringify(this.entries.get(key).content))
        this.entries.set(key, old);
  }

  apply(key, event, file) {
    const old = this.entries.get(key);
    const version = event.version ?? old?.version ?? 0;
    if (
      this.hasVersions &&
      old &&
      (version < old.version || (version === old.version && !old.content && !event.deletes))
    )
      return;
    this.entries.set(key, { version, file, content: event.deletes ? null : contentOf(event) });
  }

  get records() {
    return Object.fromEntries(
      [...this.entries].flatMap(([key, { content, file }]) => (content ? [[key, { ...content, file }]] : [])),
    );
  }
}

/** The records that a database holds, whichever of their parts have tables by now, and the id of each. */
async function recordsIn(database) {
  const { tables } = (await database.load([], { status: true })).status;
  const [[stored]] = await database.ask("SELECT value FROM _xmlsluice_catalog WHERE name = 'tables'");
  const columns = Object.fromEntries(
    JSON.parse(stored).map(({ name, columns }) => [name, columns.map((column) => column.name)]),
  );
  const results = await database.all(tables.map(({ name }) => `SELECT ${columns[name]} FROM ${name} ORDER BY _id`));
  const rows = Object.fromEntries(
    tables.map(({ name }, i) => [
      name,
      results[i].map((row) => Object.fromEntries(columns[name].map((column, k) => [column, row[k]]))),
    ]),
  );
  for (const { name, parent } of tables.filter(({ parent }) => parent))
    for (const row of rows[name])
      expect(
        rows[parent].map(({ _id }) => _id),
        `an orphan in ${name}`,
      ).toContain(row._parent);

  const below = (table, { _id }) =>
    rows[table].filter(({ _parent }) => _parent === _id).sort((a, b) => a._position - b._position);
  function valuesOf(table, row, column, own) {
    const values = rows[table] ? below(table, row).map((child) => child[own]) : [row[column] ?? []].flat();
    if (column in row) expect(row[column], `the first of ${table}`).toBe(values[0] ?? null);
    return values;
  }
  const [records, ids] = [{}, {}];
  for (const kind of ["book", "disc"]) {
    for (const row of rows[kind] ?? []) {
      const parts = rows[`${kind}_part`]
        ? below(`${kind}_part`, row).map((part) => valuesOf(`${kind}_part_code`, part, "code", "code"))
        : [valuesOf(`${kind}_part_code`, row, "part_code", "code")].filter((codes) => codes.length > 0);
      if ("part_code" in row) expect(row.part_code).toBe(parts[0]?.[0] ?? null);
      // Where every record has had <urgent/>, the column is text and null.
      const isUrgent = "urgent" in row && row.urgent !== 0;
      const key = `${kind} ${row.id}`;
      expect(records).not.toHaveProperty([key]);
      records[key] = {
        version: row.v,
        size: String(row.size),
        note: row.note ?? null,
        isUrgent,
        tags: valuesOf(`${kind}_tag`, row, "tag", "tag"),
        parts,
        file: row._file.at(-5),
      };
      ids[key] = row._id;
    }
  }
  return { records, ids };
}

const SPEC = { record: ["book", "disc"], key: "@id", delete: "gone/id", deleteWhen: "@deleted" };

onEachDatabase((kind) => {
  test.each([false, true])(
    "after each load it has what the model has (with versions: %s)",
    { tags: "long" },
    async (hasVersions) => {
      const cuts = fc.record({
        chunkSize: fc.constantFrom(undefined, 40, 150),
        engine: fc.constantFrom("auto", "auto", "saxes"),
      });
      const property = fc.asyncProperty(histories, cuts, async (steps, options) => {
        const [database, home, model] = [await newDatabase(kind), folder(), new Model(hasVersions)];
        const written = new Map();
        let [waiting, oldIds, spec] = [[], {}, { ...SPEC, latestBy: hasVersions ? "@v" : undefined }];
        for (const [i, { name, events, joinsNext }] of steps.entries()) {
          if (events || !written.has(name))
            writeFileSync(join(home, `${name}.xml`), xmlOf(written.set(name, events ?? []).get(name)));
          waiting.push(name);
          if (joinsNext && steps[i + 1] && !waiting.includes(steps[i + 1].name)) continue;
          const before = model.records;
          await database.load(
            waiting.map((each) => join(home, `${each}.xml`)),
            spec,
            options,
          );
          for (const each of waiting) model.applyFile(each, written.get(each));
          const { records, ids } = await recordsIn(database);
          expect(records).toEqual(model.records);
          for (const key in before) if (key in ids) expect(ids[key], `the id of ${key}`).toBe(oldIds[key]);
          [waiting, oldIds, spec] = [[], ids, {}];
        }
      });
      await fc.assert(property, { ...search(kind === "DuckDB" ? 3 : 8), endOnFailure: !process.env.SHRINK });
    },
  );

  test("a snapshot has the keys of its files, whichever of them it has read", { tags: "long" }, async () => {
    const files = fc.dictionary(
      fc.constantFrom("a", "b", "c"),
      fc.option(fc.array(record, { minLength: 1, maxLength: 3 }), { freq: 2 }),
      { minKeys: 1 },
    );
    const property = fc.asyncProperty(fc.array(files, { minLength: 3, maxLength: 5 }), async (snapshots) => {
      const [database, home, written] = [await newDatabase(kind), folder(), new Map()];
      for (const snapshot of snapshots) {
        for (const [name, events] of Object.entries(snapshot))
          if (events) writeFileSync(join(home, `${name}.xml`), xmlOf(written.set(name, events).get(name)));
        const names = Object.keys(snapshot)
          .filter((name) => written.has(name))
          .sort();
        if (names.length === 0) continue;
        await database.load(
          names.map((name) => join(home, `${name}.xml`)),
          { ...SPEC, snapshot: true },
        );
        const { records } = await recordsIn(database);
        const events = names.flatMap((name) => written.get(name));
        expect(Object.keys(records).sort()).toEqual(
          [...new Set(events.map(({ kind, key }) => `${kind} ${key}`))].sort(),
        );
        for (const [key, { file: _, ...content }] of Object.entries(records))
          expect(events.filter((event) => `${event.kind} ${event.key}` === key).map(contentOf)).toContainEqual(content);
      }
    });
    await fc.assert(property, { ...search(kind === "DuckDB" ? 2 : 6), endOnFailure: !process.env.SHRINK });
  });
});
