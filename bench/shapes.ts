// What to ask of an input, by the name of its root element.
import { closeSync, openSync, readSync } from "node:fs";
import { basename } from "node:path";

export interface Shape {
  /** The path of the records, which are the root's children of one name or of any. */
  records: string;
  /** A count or a sum of a field. */
  total: string;
  /** The element that peers count. */
  element: string;
  /** Four attributes or paths of the record, each with at most one value. */
  fields?: string[];
  /** A predicate on the record's content, and a key to group by. */
  predicate?: string;
  key?: string;
  /** Paths in the record, from which twenty expressions are made. */
  numbers?: string[];
  texts?: string[];
}

const SHAPES: Record<string, Shape> = {
  dblp: {
    records: "/dblp/*",
    total: "sum(//year)",
    element: "year",
    fields: ["@key", "title", "year", "booktitle"],
    predicate: "year = 2012",
    key: "year",
    numbers: ["year"],
    texts: [
      "@mdate",
      "@key",
      "author",
      "title",
      "pages",
      "booktitle",
      "url",
      "ee",
      "crossref",
      "editor",
      "isbn",
      "series",
    ],
  },
  MedlineCitationSet: {
    records: "/MedlineCitationSet/MedlineCitation",
    total: "count(//Author)",
    element: "Author",
    fields: ["@Status", "PMID", "Article/ArticleTitle", "Article/Journal/Title"],
    predicate: "DateCreated/Year = 2015",
    key: "MedlineJournalInfo/Country",
    numbers: ["DateCreated/Year", "PMID"],
    texts: [
      "@Status",
      "Article/Language",
      "/Author",
      "/LastName",
      "/AbstractText",
      "/MeshHeading",
      "/Grant",
      "/Keyword",
      "/ISSN",
    ],
  },
  posts: {
    records: "/posts/row",
    total: "sum(//row/@Score)",
    element: "row",
    fields: ["@Id", "@CreationDate", "@Score", "@Title"],
    predicate: "@PostTypeId = 1",
    key: "@PostTypeId",
    numbers: ["@Score", "@OwnerUserId"],
    texts: ["@PostTypeId", "@Title", "@Tags", "@Body", "@ParentId", "@ViewCount", "@AnswerCount", "@ClosedDate", "@Id"],
  },
  mediawiki: {
    records: "/mediawiki/page",
    total: "count(//page)",
    element: "page",
    predicate: "ns = 0",
    key: "ns",
    numbers: ["id", "revision/id"],
    texts: ["ns", "title", "redirect", "revision", "/username", "/ip", "/comment", "/minor", "/text"],
  },
  osm: {
    records: "/osm/*",
    total: "count(//node)",
    element: "node",
    predicate: "tag/@k = 'highway'",
    key: "@user",
    numbers: ["@version", "@lat"],
    texts: ["@visible", "@lon", "tag", "nd", "member", "@uid", "tag/@k", "nd/@ref", "member/@role"],
  },
  releases: {
    records: "/releases/release",
    total: "count(//track)",
    element: "track",
    predicate: "country = 'Sweden'",
    key: "country",
    numbers: ["@id", "master_id"],
    texts: ["country", "title", "/track", "/artist", "/label", "/image", "/video", "/genre", "/style"],
  },
};

export interface Subject extends Shape {
  name: string;
  path: string;
}

export function subjectOf(path: string): Subject {
  const head = Buffer.alloc(4096);
  const file = openSync(path, "r");
  readSync(file, head);
  closeSync(file);
  const root = /<([A-Za-z_][^\s/>]*)/.exec(head.toString())?.[1] ?? "";
  return {
    name: basename(path, ".xml"),
    path,
    ...(SHAPES[root] ?? { records: "/*/*", total: "count(//*)", element: root }),
  };
}

/** Four feeds over each number, the distinct values of the first text, and counts to make up twenty. */
export function twentyExpressions({ records, numbers = [], texts = [] }: Shape): string[] {
  const feeds = numbers.flatMap((path) => ["sum", "avg", "min", "max"].map((feed) => `${feed}(${records}/${path})`));
  const counts = [records, "//*", "//@*", ...texts.map((path) => `${records}/${path}`)].map((path) => `count(${path})`);
  return [...feeds, `count(distinct-values(${records}/${texts[0]}))`, ...counts].slice(0, 20);
}
