version: 1
input: in.xml
params: { least: 2, out: out }
plugins: [{ module: ./every-contract.mjs, options: { factor: 3 } }]
read: { onError: skip, rejects: "${out}/rejects.jsonl" }
accumulators: { before: sum(//v) }
results:
  sum: sum(//v)
  most: max(//v)
  kinds: distinct-values(//@k)
  lengths: lengths(//v, 'len')
  snapshot: last-snapshot(//a)
  folded: until(//@n, 5000)
  comment: head(first-comment())
  third: (//@n)[3]
constraints:
  numbers: { unique: //@n }
  links: { ref: //@to, to: numbers }
tables:
  plain:
    each: //a[@n >= ${least}]
    fields: { row: row-number(), before: $before, scaled: scaled(v) }
    output: ${out}/plain.csv
  watched: { each: "events('+')", output: "${out}/watched.pipes" }
  encoded: { each: //a, fields: { n: { select: "@n", type: integer } }, output: "${out}/encoded.counted" }
  rolled: { each: //a, rowsPerFile: 9, output: "${out}/rolled.jsonl" }
  copy: { each: "//a[@k = 'k2']", ancestors: true, output: "${out}/copy.xml" }
  none: { each: //b, ancestors: true, output: "${out}/none.xml" }
  groups: { each: //a, group: { k: "@k" }, fields: { sum: sum(v) }, sort: -sum, output: "${out}/groups.csv" }
  runs: { each: //a, group: { five: "@n idiv 5" }, adjacent: true, output: "${out}/runs.csv" }
