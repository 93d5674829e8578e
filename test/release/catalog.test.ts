// The folder catalog-1 has databases into which `load` has put 1.xml with version 1 of its catalog. That of PostgreSQL is a dump.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { newDatabase, onEachDatabase } from "../load/support";

const STORED = join(import.meta.dirname, "catalog-1");

onEachDatabase((kind) => {
  test("a database with a catalog of version 1 remembers its files, settings, digests and deletions", async () => {
    const database = await newDatabase(kind);
    const stored = gunzipSync(readFileSync(join(STORED, `shop.${kind.toLowerCase()}.gz`)));
    if (kind === "PostgreSQL")
      await database.all(
        stored
          .toString()
          .split(";\n")
          .filter((sql) => sql.trim()),
      );
    else writeFileSync(database.output, stored);

    const { files, records } = await database.load([join(STORED, "1.xml"), join(STORED, "2.xml")]);
    expect([files.skipped, files.loaded]).toEqual([[join(STORED, "1.xml")], [join(STORED, "2.xml")]]);
    expect(records).toMatchObject({ added: 1, replaced: 1, unchanged: 1, deleted: 1 });
    expect(await database.ask("SELECT id, customer, total, note FROM order_ ORDER BY id")).toEqual([
      [1, "Ada", 10.5, "Gift"],
      [2, "Bo", 20, null],
      [5, "Di", null, null],
    ]);
    expect(await database.ask("SELECT _id FROM order_ WHERE id < 3 ORDER BY id")).toEqual([[1], [2]]);
    const children = (name, column) =>
      `SELECT id, c.${column} FROM order_ o JOIN order_${name} c ON c._parent = o._id ORDER BY 1, 2`;
    expect(
      (await database.all([children("item", "value"), children("customer", "customer")])).map((rows) => rows.join(" ")),
    ).toEqual(["1,Emma 2,Beloved", "1,Ada 2,Bo 5,Di 5,Ed"]);
  });
});
