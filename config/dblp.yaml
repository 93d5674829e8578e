# yaml-language-server: $schema=../dist/pipeline.schema.json
# dblp.xml, with dblp.dtd beside it: xmlsluice run config/dblp.yaml dblp.xml.gz --set out=$PWD
version: 1
results:
  records: count(/dblp/*)
  authors: count(distinct-values(/dblp/*/author))
  latest_year: max(/dblp/*/year)
  most_published: top-k(/dblp/*/author, 3)
tables:
  publications:
    each: /dblp/*[not(self::www)]
    fields:
      key: "@key"
      kind: name()
      year: { select: year, type: integer, first: true }
      title: { select: title, first: true }
      authors: { select: author, list: true }
    output: ${out}/publications.jsonl
  by_year:
    each: /dblp/*[year]
    group:
      year: { select: year, type: integer }
    fields:
      publications: count(.)
      mean_authors: avg(count(author))
    sort: year
    output: ${out}/by-year.csv
