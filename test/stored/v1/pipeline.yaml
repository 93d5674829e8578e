version: 1
input: in.xml
accumulators: { before: sum(//a) }
results:
  n: count(//a)
  mean: avg(//a)
  most: max(//a)
  kinds: distinct-values(//@k)
constraints:
  numbers: { unique: //@n }
tables:
  rows: { each: //a, fields: { n: "@n", before: $before }, format: csv, output: "-" }
  groups: { each: //a, group: { k: "@k" }, fields: { sum: sum(.) }, output: groups.csv }
