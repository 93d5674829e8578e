# yaml-language-server: $schema=../dist/pipeline.schema.json
# Posts.xml of a Stack Exchange site: xmlsluice run config/stackexchange.yaml Posts.xml --set out=$PWD
version: 1
results:
  posts: count(/posts/row)
  questions: count(/posts/row[@PostTypeId = 1])
  score: sum(/posts/row/@Score)
  first_post: min(/posts/row/@CreationDate)
  authors: count(distinct-values(/posts/row/@OwnerUserId))
tables:
  questions:
    each: /posts/row[@PostTypeId = 1]
    fields:
      id: { select: "@Id", type: integer }
      created: { select: "@CreationDate", type: timestamp }
      score: { select: "@Score", type: integer }
      owner: { select: "@OwnerUserId", type: integer }
      title: "@Title"
    output: ${out}/questions.csv
  tags:
    each: /posts/row[@Tags]
    group:
      tag: tokenize(@Tags, '[<>|]+')[. != '']
    fields:
      questions: count(.)
      score: sum(@Score)
    sort: -questions
    output: ${out}/tags.jsonl
