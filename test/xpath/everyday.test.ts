import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { query } from "xmlsluice";
import { has, lines, read } from "../support";
import { askSaxon, SAXON } from "./saxon";

const HERE = join(import.meta.dirname, "everyday");
const xml = join(HERE, "shop.xml");
const EXPRESSIONS = lines(read(HERE, "expressions.txt")).filter((line) => !line.startsWith("#"));
const asLine = (items) => items?.join("¦") ?? "ERROR";
const ask = () => askSaxon(EXPRESSIONS.map((expression) => ({ xml, expression }))).map(asLine);

// ASK_SAXON=1 writes the answers anew.
if (process.env.ASK_SAXON) writeFileSync(join(HERE, "answers.txt"), `${ask().join("\n")}\n`);
const ANSWERS = lines(read(HERE, "answers.txt"));

test.skipIf(!has(SAXON) || !has("java"))("the stored answers are Saxon's", { tags: "long" }, () => {
  expect(ANSWERS).toEqual(ask());
});

// The depth of the records decides what is kept in memory and what an index stands in for.
const WAYS = [{}, { chunkSize: 200, engine: "saxes" }, { chunkSize: 500, read: { recordDepth: 3 } }];

test.each(EXPRESSIONS.map((expression, i) => [expression, ANSWERS[i]]))("%s", async (expression, expected) => {
  for (const way of WAYS) {
    const value = await query(expression, xml, { workers: 0, ...way });
    expect(asLine([value ?? []].flat().map(String)), JSON.stringify(way)).toBe(expected);
  }
});
