// The schema of a load: the stored one, grown by the paths of the input under rules 2.

import { type LoadPlan, recordGuesserOf } from "../consumers/convert/loading.js";
import type { RecordGuess } from "../consumers/convert/record-paths.js";
import { SluiceError } from "../errors/errors.js";
import { PipelineError } from "../pipeline/pipeline-error.js";
import { limitColumns, limitRecordKinds } from "../tables/inference/limits.js";
import { DOCUMENT_TABLE } from "../tables/inference/naming.js";
import type { RecordGuesser } from "../tables/inference/records.js";
import { RULES_2, type Rules } from "../tables/inference/rules.js";
import { growSchema } from "../tables/inference/rules2/grow.js";
import { type KeptNames, nameEntries, namesIn } from "../tables/inference/rules2/naming.js";
import { kindName } from "../tables/inference/rules2/records.js";
import { isComputed } from "../tables/node-name.js";
import { type Refuse, type SchemaSpec, schemaOf, schemaSpecOf } from "../tables/schema/schema-file.js";
import {
  CONVENTIONS_2,
  copySchemaNode,
  eachSchemaNode,
  isOther,
  nestsInItself,
  newDocumentNode,
  type SchemaNode,
} from "../tables/schema/schema-node.js";
import type { PathNode } from "../tables/statistics/path-statistics.js";
import type { DeclaredNode } from "../xml/model/declared-node.js";
import { type Deletion, deletionsOf, findDeletions } from "./deletions.js";
import type { Settings } from "./settings.js";

export class GrowingSchema implements Rules {
  readonly folds = RULES_2.folds;
  readonly guessRecords: RecordGuesser;
  readonly plan: LoadPlan;
  /** The paths of the input that hold deletions, once it has been read. */
  deletions = new Map<PathNode, Deletion>();
  private readonly rules: Deletion[];
  private kept: KeptNames = new Map();

  /** `spec` is the stored schema, or for the first load the user's, if there is one. */
  constructor(
    private readonly spec: SchemaSpec | null,
    { key = [], latestBy, deleteWhen, ...settings }: Settings,
  ) {
    this.rules = deletionsOf({ key, ...settings });
    const kinds: string[] = [];
    const stored: RecordGuess = { records: [], outside: [] };
    eachSchemaNode(this.stored(), (entry, trail) => {
      if (trail.some(({ record }) => record) || entry.xmlName.isAttribute) return;
      const isRecord = entry.record && !entry.dropped;
      const path = [...trail.slice(1), entry].map(({ xmlName }) => `/${xmlName.local}`).join("");
      if (isRecord) kinds.push(kindName(entry.xmlName, (trail.at(-1) as SchemaNode).xmlName));
      if (isRecord || !isOther(entry)) stored[isRecord ? "records" : "outside"].push(path);
    });
    this.plan = { key, latestBy, deleteWhen, deletions: this.rules.map(({ path }) => path.text), kinds, stored };
    this.guessRecords = recordGuesserOf(this.plan);
  }

  /** A new copy of the schema that the load starts from. */
  stored(): SchemaNode {
    const refuse: Refuse = (keyPath, reason, hint) => {
      throw new PipelineError(["load", "schema", ...keyPath], reason, hint);
    };
    return Object.assign(this.spec ? schemaOf(this.spec, refuse) : newDocumentNode({ table: DOCUMENT_TABLE }), {
      conventions: CONVENTIONS_2,
    });
  }

  infer(document: PathNode, records: ReadonlySet<PathNode>, declared: DeclaredNode | undefined): SchemaNode {
    const schema = this.stored();
    const isKeyed = this.plan.key.length > 0;
    this.kept = namesIn(schema);
    this.deletions = findDeletions(this.rules, document, records);
    growSchema(schema, document, { records, declared, ignored: new Set(this.deletions.keys()), isStrict: isKeyed });
    limitRecordKinds(schema, (entry) => this.kept.has(entry));
    eachSchemaNode(schema, (entry) => {
      // The place of a record among those of one file means nothing once other files have changed them.
      if (entry.record && !nestsInItself(entry)) entry.ordered = undefined;
      if (isKeyed && entry.record && isOther(entry))
        throw new SluiceError("limit", "the input has too many kinds of record for a table each", {
          hint: "Name the records with --record.",
        });
    });
    return schema;
  }

  name(schema: SchemaNode, maxColumns: number): void {
    limitColumns(schema, maxColumns, (entry) => this.kept.has(entry));
    nameEntries(schema, this.kept);
  }
}

/** The schema as the catalog stores it. The settings have the computed columns. */
export function storedSchemaOf(schema: SchemaNode): SchemaSpec {
  const copy = copySchemaNode(schema);
  eachSchemaNode(copy, ({ children }) => {
    for (const [id, { xmlName }] of children) if (isComputed(xmlName)) children.delete(id);
  });
  return schemaSpecOf(copy, undefined, { withStatistics: true });
}
