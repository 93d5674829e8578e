# The dblp computer science bibliography, with dblp.dtd beside it.
# Every child of the root is a record with a unique key. A dump is always whole, so load it with --snapshot.
version: 1
looksLike:
  - /dblp
record: /dblp/*
key: "@key"
