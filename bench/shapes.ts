// What to ask of an input, by the name of its root element.
import { closeSync, openSync, readSync } from "node:fs";
import { basename } from "node:path";

export interface Shape {
  /** The path of the records, which are the root's children of one name or of any. */
  records: string;
  /** A regular expression for the names of all that `load` takes for records. */
  recordTag: string;
  /** A count or a sum of a field. */
  total: string;
  /** The element that peers count. */
  element: string;
  /** Four attributes or paths of the record, each with at most one value, and perhaps a type after a space. */
  fields?: string[];
  /** A predicate on the record's content, and a key to group by. */
  predicate?: string;
  key?: string;
  /** A path of the record whose value ends in digits that vary evenly. */
  id?: string;
}

const SHAPES: Record<string, Shape> = {
  dblp: {
    records: "/dblp/*",
    recordTag: "article|incollection|book",
    total: "sum(//year)",
    element: "year",
    fields: ["@key", "title", "year integer", "@mdate date"],
    predicate: "year = 2012",
    key: "year",
  },
  MedlineCitationSet: {
    records: "/MedlineCitationSet/MedlineCitation",
    recordTag: "MedlineCitation|DeleteCitation",
    total: "count(//Author)",
    element: "Author",
    fields: ["@Status", "PMID integer", "Article/ArticleTitle", "DateCreated/Year integer"],
    predicate: "DateCreated/Year = 2015",
    key: "MedlineJournalInfo/Country",
    id: "PMID",
  },
  posts: {
    records: "/posts/row",
    recordTag: "row",
    total: "sum(//row/@Score)",
    element: "row",
    fields: ["@Id integer", "@CreationDate timestamp", "@Score integer", "@Title"],
    predicate: "@PostTypeId = 1",
    key: "@PostTypeId",
    id: "@Id",
  },
  mediawiki: {
    records: "/mediawiki/page",
    recordTag: "page",
    total: "count(//page)",
    element: "page",
    fields: ["id integer", "title", "revision/timestamp timestamp", "revision/contributor/username"],
    predicate: "ns = 0",
    key: "ns",
    id: "id",
  },
  osm: {
    records: "/osm/*",
    recordTag: "node|way|relation",
    total: "count(//node)",
    element: "node",
    fields: ["@id integer", "@lat double", "@timestamp timestamp", "@user"],
    predicate: "tag/@k = 'highway'",
    key: "@user",
    id: "@id",
  },
  releases: {
    records: "/releases/release",
    recordTag: "release",
    total: "count(//track)",
    element: "track",
    fields: ["@id integer", "title", "country", "master_id integer"],
    predicate: "country = 'Sweden'",
    key: "country",
    id: "@id",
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
    ...(SHAPES[root] ?? { records: "/*/*", recordTag: "\\w+", total: "count(//*)", element: root }),
  };
}

/** The flags for its four fields. */
export function fieldFlags({ fields = ["name()"] }: Shape, typed: boolean): string[] {
  return fields.flatMap((field, i) => {
    const [path, type] = field.split(" ");
    return ["-f", `f${i}${typed && type ? `:${type}` : ""}=${path}`];
  });
}
