# yaml-language-server: $schema=../dist/pipeline.schema.json
# A pages-articles dump: xmlsluice run config/wikipedia.yaml enwiki-pages-articles.xml.bz2 --set out=$PWD
version: 1
results:
  pages: count(/mediawiki/page)
  redirects: count(/mediawiki/page/redirect)
  characters: sum(/mediawiki/page/revision/text/string-length(.))
tables:
  articles:
    each: /mediawiki/page[ns = 0 and not(redirect)]
    fields:
      id: { select: id, type: integer }
      title: title
      edited: { select: "revision[last()]/timestamp", type: timestamp }
      characters: string-length(revision[last()]/text)
    output: ${out}/articles.csv
  links:
    each: wiki-links()
    output: ${out}/links.tsv.gz
