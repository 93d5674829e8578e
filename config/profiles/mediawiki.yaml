# MediaWiki's XML dumps and exports, such as Wikipedia's pages-articles.
# A page keeps its id when it is renamed. Dumps do not list deleted pages, so load a whole dump with --snapshot.
version: 1
looksLike:
  - /mediawiki
record: /mediawiki/page
key: id
