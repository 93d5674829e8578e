// What the first schema of a PostgreSQL search path holds.

import type { Connection } from "../connections/connection.js";
import { type Catalog, CHILD_SHAPE, type Dependent, type ExistingTable } from "../replace.js";

const IN_SCHEMA =
  "relkind IN ('r', 'p') AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())";

/** The third column describes a table with a parent in the form that CHILD_SHAPE takes. */
const TABLES = `SELECT relname, obj_description(t.oid, 'pg_class'),
    CASE WHEN parents <> '{}' THEN format('CREATE TABLE %I(%s, %s);', relname,
      (SELECT string_agg(concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod),
          CASE WHEN atthasdef OR attidentity <> '' OR (attnotnull AND attname <> '_id') THEN 'CONSTRAINED' END),
          ', ' ORDER BY attnum)
        FROM pg_attribute WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped),
      (SELECT string_agg(pg_get_constraintdef(oid), ', ' ORDER BY contype DESC)
        FROM pg_constraint WHERE conrelid = t.oid AND contype <> 'n')) ELSE '' END,
    parents
  FROM pg_class t, LATERAL (SELECT ARRAY(SELECT p.relname::text FROM pg_constraint c JOIN pg_class p ON p.oid = confrelid
    WHERE conrelid = t.oid AND p.relnamespace = t.relnamespace) AS parents) keys
  WHERE ${IN_SCHEMA} ORDER BY 1`;

/** All that DROP TABLE takes along, other than the keys that the new tables get anyway. */
const DEPENDENTS = `WITH t AS (SELECT *, oid::regclass AS id FROM pg_class WHERE relname = ANY($1) AND ${IN_SCHEMA})
  SELECT what, definition FROM (
    SELECT 1, 'index ' || indexrelid::regclass, pg_get_indexdef(indexrelid) FROM t JOIN pg_index ON indrelid = id
      WHERE NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid AND contype <> 'f')
    UNION ALL SELECT CASE contype WHEN 'f' THEN 3 ELSE 2 END, 'constraint ' || conname,
        format('ALTER TABLE %s ADD CONSTRAINT %I %s', id, conname, body)
      FROM t JOIN pg_constraint c ON conrelid = id, pg_get_constraintdef(c.oid) body
      WHERE contype NOT IN ('n', 't') AND body !~ '^(PRIMARY KEY |FOREIGN KEY \\("?_parent.* REFERENCES .*)\\(_id\\)$'
    UNION ALL SELECT 4, 'trigger ' || tgname, pg_get_triggerdef(g.oid) || CASE tgenabled WHEN 'O' THEN '' ELSE
        format('; ALTER TABLE %s %s TRIGGER %I', id,
          CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE ALWAYS' END, tgname) END
      FROM t JOIN pg_trigger g ON tgrelid = id WHERE NOT tgisinternal
    UNION ALL SELECT 4, 'rule ' || rulename, pg_get_ruledef(r.oid) FROM t JOIN pg_rewrite r ON ev_class = id
    UNION ALL SELECT 5, 'row security of ' || id, format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY%s', id,
        CASE WHEN relforcerowsecurity THEN ', FORCE ROW LEVEL SECURITY' END) FROM t WHERE relrowsecurity
    UNION ALL SELECT 5, 'policy ' || policyname, format('CREATE POLICY %I ON %s AS %s FOR %s TO %s%s%s', policyname, id,
        permissive, cmd, (SELECT string_agg(quote_ident(role), ', ') FROM unnest(roles) role),
        ' USING (' || qual || ')', ' WITH CHECK (' || with_check || ')')
      FROM t JOIN pg_policies ON tablename = relname AND schemaname = current_schema()
  ) found (step, what, definition) ORDER BY step, what`;

export class PostgresCatalog implements Catalog {
  constructor(readonly connection: Connection) {}

  /** Names are always quoted, so "Order" and "order" are two tables. */
  keyOf(name: string): string {
    return name;
  }

  async tables(): Promise<ExistingTable[]> {
    const rows = await this.connection.query<[string, string | null, string, string[]]>(TABLES);
    return rows.map(([name, comment, sql, parents]) => ({
      name,
      parents,
      comment,
      hasChildShape: CHILD_SHAPE.test(sql),
    }));
  }

  async dependents(dropped: string[]): Promise<Dependent[]> {
    const rows = await this.connection.query<string[]>(DEPENDENTS, [dropped]);
    return rows.map(([what, definition]) => ({ what, definition }));
  }
}
