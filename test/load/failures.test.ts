// A load that is killed, interrupted or cut off from its database leaves the old state or the new one, and the next finishes it.
import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { random } from "../../bench/generate";
import { cli, file, repeat, start, until } from "../support";
import { newDatabase, onEachDatabase } from "./support";

const COUNT = 20_000;
/** Each round replaces all the records, and brings a new column. */
const dump = (round) =>
  file(
    `<items>${repeat(COUNT, (i) => `<item id="${i}" round="${round}" c${round}="1"><t>${round}</t><t>${i}</t></item>`)}</items>`,
    `${round}.xml`,
  );
const STATE =
  "SELECT min(round), max(round), count(*), (SELECT count(*) FROM item_t t JOIN item i ON i._id = t._parent AND (t._position = 2 OR t.t = i.round)), (SELECT count(*) FROM item_t), (SELECT count(*) FROM _xmlsluice_files) FROM item";
const stateAfter = (round) => [[round, round, COUNT, 2 * COUNT, 2 * COUNT, round + 1]];

onEachDatabase((kind) => {
  test("killed at random moments", { tags: "long" }, async () => {
    const database = await newDatabase(kind);
    const args = (input) => ["load", input, "-o", database.output, "--key", "@id"];
    const next = random(24);
    let [duration, unfinished] = [500, 0];
    for (let round = 0; round < 5; round++) {
      const input = dump(round);
      // The whole group dies, as in a power cut, or only the command does, or it gets Ctrl-C.
      const { child, done } = start(args(input), { detached: true });
      await setTimeout((duration * (30 + next(70))) / 100);
      if (child.exitCode === null)
        process.kill(round % 3 === 1 ? child.pid : -child.pid, round % 3 === 2 ? "SIGINT" : "SIGKILL");
      await done;
      if (round > 0) {
        let state;
        await until(async () => (state = await database.ask(STATE).catch(() => undefined)));
        expect([stateAfter(round - 1), stateAfter(round)]).toContainEqual(state);
        unfinished += Number(state[0][0] < round);
      }
      await until(async () => {
        const began = performance.now();
        const { status, stderr } = await cli(args(input));
        if (stderr.includes("1 loaded")) duration = performance.now() - began;
        // The server may not have noticed yet that the killed load is gone.
        if (status !== 0) expect(stderr).toMatch(/another load/);
        return status === 0;
      });
      expect(await database.ask(STATE)).toEqual(stateAfter(round));
    }
    expect(unfinished).toBeGreaterThan(0);
    if (kind !== "PostgreSQL") expect(readdirSync(dirname(database.output))).toHaveLength(1);
  });

  test.skipIf(kind === "DuckDB")("a failure late in the merge takes back the changes to the schema too", async () => {
    const database = await newDatabase(kind);
    await database.load('<items><item id="1"><n>1</n></item></items>', { key: "@id" });
    // PostgreSQL ends the connection, as a restart would. SQLite gets the kind of error that a full disk gives.
    await (kind === "SQLite"
      ? database.ask(
          "CREATE TRIGGER stop BEFORE INSERT ON _xmlsluice_files BEGIN SELECT RAISE(ROLLBACK, 'database or disk is full'); END",
        )
      : database.ask(
          "CREATE FUNCTION stop() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); RETURN NEW; END $$",
          "CREATE TRIGGER stop BEFORE INSERT ON _xmlsluice_files FOR EACH ROW EXECUTE FUNCTION stop()",
        ));
    const update = file('<items><item id="1"><n>x</n><n>y</n></item></items>');
    await expect(database.load(update)).rejects.toThrow(/cannot write/);
    expect(await database.ask("SELECT n FROM item")).toEqual([[1]]);
    await database.ask(kind === "SQLite" ? "DROP TRIGGER stop" : "DROP FUNCTION stop CASCADE");
    await database.load(update);
    expect(await database.ask("SELECT n FROM item_n ORDER BY 1")).toEqual([["x"], ["y"]]);
  });
});
