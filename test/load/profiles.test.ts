// The profiles of the package, on small files in the form that each publisher documents, and on excerpts of real dumps.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { query } from "xmlsluice";
import { tablesOf } from "../convert/support";
import { CORPUS, file, folder, shown } from "../support";
import { newDatabase, onEachDatabase } from "./support";

const article = (pmid, title) =>
  `<PubmedArticle><MedlineCitation>${pmid}<Article><ArticleTitle>${title}</ArticleTitle></Article></MedlineCitation></PubmedArticle>`;
const harvest = (...records) =>
  `<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/"><responseDate>2025-01-01T00:00:00Z</responseDate><ListRecords>${records.join("")}<resumptionToken>t</resumptionToken></ListRecords></OAI-PMH>`;
const harvested = (id, stamp, title) =>
  `<record><header${title ? "" : ' status="deleted"'}><identifier>${id}</identifier><datestamp>${stamp}</datestamp></header>${title ? `<metadata><title>${title}</title></metadata>` : ""}</record>`;
const wiki = (version, title) =>
  `<mediawiki xmlns="http://www.mediawiki.org/xml/export-${version}/"><siteinfo><sitename>w</sitename></siteinfo><page><title>${title}</title><id>1</id><revision><id>5</id></revision></page></mediawiki>`;

const CASES = {
  pubmed: [
    `<PubmedArticleSet>${article('<PMID Version="1">1</PMID>', "a")}${article('<PMID Version="2">1</PMID>', "b")}${article("<PMID>2</PMID>", "c")}<PubmedBookArticle><BookDocument><PMID Version="1">3</PMID></BookDocument></PubmedBookArticle></PubmedArticleSet>`,
    `<PubmedArticleSet>${article('<PMID Version="1">1</PMID>', "d")}<DeleteCitation><PMID Version="1">2</PMID><PMID>3</PMID></DeleteCitation></PubmedArticleSet>`,
    "SELECT medline_citation_article_title FROM pubmed_article UNION ALL SELECT 'book' FROM pubmed_book_article ORDER BY 1",
    "b,d",
  ],
  osm: [
    '<osmChange><modify><node id="1" version="10"/><node id="1" version="9"/></modify><delete><node id="2" version="2"/></delete></osmChange>',
    '<osm><bounds minlat="1"/><node id="1" version="1"/><node id="2" version="1"/><node id="3" version="2" visible="false"/><node id="3" version="1"/><way id="1" version="4"/></osm>',
    "SELECT id || 'v' || version FROM node UNION ALL SELECT 'way' FROM way",
    "1v10,way",
  ],
  mediawiki: [wiki("0.10", "Old"), wiki("0.11", "New"), "SELECT title FROM page", "New"],
  dblp: [
    '<dblp><article key="a"><year>1</year></article></dblp>',
    '<dblp><www key="h"/><article key="a"><year>2</year></article></dblp>',
    "SELECT year FROM article UNION ALL SELECT key FROM www",
    "2,h",
  ],
  discogs: [
    '<labels><label><id>1</id><name>a</name><data_quality>q</data_quality><sublabels><label id="2">b</label></sublabels></label></labels>',
    '<releases><release id="1"><title>t</title><labels><label id="1" name="a"/></labels></release></releases>',
    "SELECT name FROM label UNION ALL SELECT title FROM release_",
    "a,t",
  ],
  "oai-pmh": [
    harvest(harvested("a", "2025-01-02", "new"), harvested("b", "2025-01-01T10:00:00Z", "x")),
    harvest(harvested("a", "2025-01-01", "old"), harvested("b", "2025-01-02")),
    "SELECT title FROM record",
    "new",
  ],
};

test.each(Object.entries(CASES))("%s", async (profile, [first, second, sql, expected]) => {
  const database = await newDatabase("SQLite");
  await database.load(first, { profile });
  await database.load(second);
  const tables = (await database.ask("SELECT name FROM sqlite_schema")).flat();
  expect((await database.ask(tables.includes("release") ? sql.replace("release_", "release") : sql)).join()).toBe(
    expected,
  );
  const notes = [];
  await tablesOf(first, {}, { onNote: (note) => notes.push(note) });
  expect(notes.join()).toContain(`--profile ${profile}`);
  expect(Object.keys(await tablesOf(first, { profile })).length).toBeGreaterThan(0);
});

test("a flag overrides a profile, and a mistake in one has its line", async () => {
  const database = await newDatabase("SQLite");
  const profile = file("record: item\nkey: '@id'\nwhere: n = 1\n", "mine.yaml");
  await database.load('<items><item id="1"><n>1</n></item><item id="2"><n>2</n></item></items>', {
    profile,
    where: "n = 2",
  });
  expect(await database.ask("SELECT id FROM item")).toEqual([[2]]);
  await expect(database.load("<a/>", { profile: file("record: a\nkeys: b\n", "p.yaml") })).rejects.toThrow(
    /p.yaml:2:1: unknown key keys/,
  );
  await expect(database.load("<a/>", { profile: "pubmd" })).rejects.toThrow(/no profile pubmd\n.*pubmed/);
});

describe.skipIf(!CORPUS)("real dumps", { tags: "long" }, () => {
  const sample = (name) => join(CORPUS, "samples", name);

  test.each([
    ["dblp", "dblp-sample.xml"],
    ["mediawiki", "enwiki-pages-articles.xml.bz2"],
    ["discogs", "discogs-releases.xml.gz"],
  ])("%s has a key for each record", async (profile, name) => {
    const { records } = await (await newDatabase("SQLite")).load(sample(name), { profile });
    expect(records.added).toBe(await query("count(/*/*[not(self::siteinfo)])", sample(name)));
  });

  /** Ten files of changes lead from the first half of a sample to one in which some records are new, changed or gone. */
  const MIRRORS = {
    pubmed: {
      name: "medline16n0902.xml.gz",
      each: "/*/MedlineCitation",
      whole: (records) => `<MedlineCitationSet>${records.join("")}</MedlineCitationSet>`,
      revise: (xml) => xml.replace(/<Author\b.*?<\/Author>/s, "").replace("<ArticleTitle>", "$&Revised: "),
      changes: (added, gone) =>
        `<MedlineCitationSet>${added.join("")}<DeleteCitation>${gone.map((xml) => /<PMID.*?<\/PMID>/.exec(xml)[0]).join("")}</DeleteCitation></MedlineCitationSet>`,
    },
    osm: {
      name: "osm-waterloo.osm",
      each: "/*/*[@id]",
      whole: (records) => `<osm>${records.join("")}</osm>`,
      revise: (xml) => xml.replace(/ version="/, "$&99").replace(/<tag [^>]*>/, ""),
      changes: (added, gone) =>
        `<osmChange><modify>${added.join("")}</modify><delete>${gone.map((xml) => `${/<\w+ id="\d+"/.exec(xml)[0]} version="9999"/>`).join("")}</delete></osmChange>`,
    },
  };

  onEachDatabase((kind) => {
    test.each(Object.entries(MIRRORS))(
      "a mirror of %s equals a load of the last state",
      async (profile, { name, each, whole, revise, changes }) => {
        const text = await shown({ tables: { t: { each, format: "xml" } } }, sample(name));
        const records = text.match(/<(MedlineCitation|node|way|relation) (?:[^>]*\/>|.*?<\/\1>)/gs);
        const [home, state] = [folder(), new Map(records.slice(0, records.length >> 1).entries())];
        const [mirror, fresh] = [await newDatabase(kind), await newDatabase(kind)];
        await mirror.load(whole([...state.values()]), { profile });
        for (let day = 0; day < 10; day++) {
          const due = [...records.keys()].filter((i) => i % 10 === day);
          const gone = due.filter((i) => i % 7 === 0 && state.has(i));
          const added = due.filter((i) => !state.has(i) || i % 7 === 1);
          for (const i of added) state.set(i, state.has(i) ? revise(records[i]) : records[i]);
          for (const i of gone) state.delete(i);
          writeFileSync(
            join(home, `${day}.xml`),
            changes(
              added.map((i) => state.get(i)),
              gone.map((i) => records[i]),
            ),
          );
          if (kind === "SQLite" || day % 5 === 4)
            expect((await mirror.load(home)).records.deleted).toBeGreaterThanOrEqual(gone.length);
        }
        await fresh.load(whole([...state.values()]), { profile });
        const [[stored]] = await fresh.ask("SELECT value FROM _xmlsluice_catalog WHERE name = 'tables'");
        const queries = JSON.parse(stored)
          .filter(({ name }) => name !== "document")
          .map(
            ({ name, columns }) =>
              `SELECT ${columns.flatMap(({ name }) => (/^_(id|parent|file)/.test(name) ? [] : `"${name}"`))} FROM ${name}`,
          );
        const sorted = async (database) => (await database.all(queries)).map((rows) => rows.map(String).sort());
        expect(await sorted(mirror)).toEqual(await sorted(fresh));
      },
    );
  });
});
