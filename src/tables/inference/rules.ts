// The two sets of rules by which a schema is inferred. Both read the same statistics and make the same kind of schema, so nothing
// after inference asks which of them made it. Rules 1 are what releases have inferred and must not change. Rules 2 are in rules2/.

import type { DeclaredNode } from "../../xml/model/declared-node.js";
import type { SchemaNode } from "../schema/schema-node.js";
import { CONVENTIONS_2, newDocumentNode } from "../schema/schema-node.js";
import type { PathLimits, PathNode } from "../statistics/path-statistics.js";
import { inferSchema } from "./infer.js";
import { limitColumns, limitRecordKinds } from "./limits.js";
import { nameSchemaNodes } from "./naming.js";
import { guessRecords } from "./records.js";
import { growSchema } from "./rules2/grow.js";
import { nameEntries } from "./rules2/naming.js";
import { findRecords } from "./rules2/records.js";

export interface Rules {
  /** Whether a path is folded into an ancestor of its name while the statistics are added up. */
  folds: NonNullable<PathLimits["folds"]>;
  guessRecords(document: PathNode): Set<PathNode>;
  /** Returns a schema without names. Only rules 2 use what an XSD has declared. */
  infer(document: PathNode, records: ReadonlySet<PathNode>, declared: DeclaredNode | undefined): SchemaNode;
  /** Names a schema, with at most `maxColumns` columns for each kind of record. It may be called again with fewer. */
  name(schema: SchemaNode, maxColumns: number): void;
}

const RULES_1: Rules = {
  folds: (_, namesakes) => namesakes.length > 1,
  guessRecords,
  infer: inferSchema,
  name(schema, maxColumns) {
    limitColumns(schema, maxColumns);
    nameSchemaNodes(schema);
  },
};

/** An element that has this many ancestors of its name is taken to be recursive, whatever its shape. */
const MAX_NAMESAKES = 4;

export const RULES_2: Rules = {
  // The same step from a parent to a child, twice in a path, shows a cycle. The same name alone does not.
  folds: ({ parent }, namesakes) =>
    namesakes.length >= MAX_NAMESAKES || (namesakes.length > 1 && namesakes[0].parent?.name.id === parent?.name.id),
  guessRecords: findRecords,
  infer(document, records, declared) {
    const schema = newDocumentNode({ conventions: CONVENTIONS_2 });
    growSchema(schema, document, { records, declared });
    limitRecordKinds(schema);
    return schema;
  },
  name(schema, maxColumns) {
    limitColumns(schema, maxColumns);
    nameEntries(schema);
  },
};

export function rulesOf(number: 1 | 2 | undefined): Rules {
  return number === 2 ? RULES_2 : RULES_1;
}
