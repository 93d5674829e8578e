# Tables of readings.xml. The test gives each an output in every format.
scalars:
  each: /readings/r
  fields:
    text: s
    string: { select: i, type: string }
    integer: { select: i, type: integer }
    decimal: { select: d, type: decimal }
    double: { select: f, type: double }
    boolean: { select: b, type: boolean }
    day: { select: day, type: date }
    day_with_time: { select: local, type: date }
    local: { select: local, type: timestamp }
    utc: { select: utc, type: timestamp }
    zoned: { select: zoned, type: timestamp }
    fine: { select: fine, type: timestamp }
    midnight: { select: day, type: timestamp }
    absent: { select: missing, type: integer }
    Odd name, "quoted": "@kind"
lists:
  each: /readings/r
  fields:
    texts: { select: s | n, list: true }
    integers: { select: n, type: integer, list: true }
    decimals: { select: d | n, type: decimal, list: true }
    doubles: { select: f | n, type: double, list: true }
    booleans: { select: b, type: boolean, list: true }
    days: { select: "on", type: date, list: true }
    times: { select: utc | zoned, type: timestamp, list: true }
    joined: { select: n, type: integer, join: "; " }
    first: { select: n, type: integer, first: true }
computed:
  each: /readings/r
  fields:
    row: row-number()
    count: count(n)
    quotient: count(n) div 4
    sum: sum(n)
    test: count(n) > 1
    upper: upper-case(string(@kind))
    date: xs:date(on[1])
    exact: xs:decimal(n[1])
    duration: xs:date("2031-01-03") - xs:date("2031-01-01")
untyped:
  each: /readings/r
  fields:
    number: opaque(count(n))
    boolean: opaque(count(n) > 1)
    text: opaque(string(@kind))
    digits: opaque(string(count(n)))
    integer: { select: i, type: integer }
    decimal: { select: d, type: decimal }
    day: { select: day, type: date }
    utc: { select: utc, type: timestamp }
    local: { select: local, type: timestamp }
    integers: { select: n, type: integer, list: true }
wide:
  each: /readings/r
  fields:
    huge: { select: huge, type: decimal }
    decimal: { select: d, type: decimal }
  options: { scale: 6, rowGroupSize: 2 }
nanos:
  each: /readings/r
  fields:
    local: { select: local, type: timestamp }
  options: { timeUnit: nanos }
groups:
  each: /readings/r
  group: { kind: "@kind" }
  fields:
    members: count(.)
    total: sum(n)
    mean: avg(n)
    greatest: max(n)
    typed: { select: sum(n), type: integer }
    values: { select: distinct-values(n), list: true }
  sort: [-members, kind]
adjacent:
  each: /readings/r
  group: { numbered: { select: exists(n), type: boolean } }
  adjacent: true
sorted:
  each: /readings/r
  fields:
    decimal: { select: d, type: decimal }
    day: { select: day, type: date }
    text: s
    integers: { select: n, type: integer, list: true }
  sort: [-decimal]
best:
  each: /readings/r
  fields: { day: { select: day, type: date } }
  sort: day
  limit: 2
empty:
  each: /readings/r[@kind = "z"]
  fields:
    text: s
    integer: { select: i, type: integer }
    decimal: { select: d, type: decimal }
    day: { select: day, type: date }
    local: { select: local, type: timestamp }
no_fields:
  each: /readings/r[@kind = "b"]
