version: 1
input: readings.xml
tables:
  typed:
    each: /readings/r
    fields: &fields
      text: s
      integer: { select: i, type: integer }
      decimal: { select: d, type: decimal }
      double: { select: f, type: double }
      boolean: { select: b, type: boolean }
      day: { select: day, type: date }
      zoned: { select: zoned, type: timestamp }
      integers: { select: n, type: integer, list: true }
    output: out/typed.parquet
  untyped: { each: /readings/r, fields: { number: "head((count(n), @kind))", text: s }, output: out/untyped.parquet }
  rolled: { each: /readings/r, fields: *fields, rowsPerFile: 2, output: out/rolled.parquet }
  sorted: { each: /readings/r, fields: *fields, sort: -decimal, output: out/sorted.parquet }
  arrow: { each: /readings/r, fields: *fields, output: out/rows.arrow }
  plain: { each: /readings/r, fields: *fields, output: out/rows.sqlite }
  groups: { each: /readings/r, group: { kind: "@kind" }, fields: { total: sum(n) }, output: out/rows.sqlite }
  duck: { each: /readings/r, fields: *fields, output: out/rows.duckdb }
