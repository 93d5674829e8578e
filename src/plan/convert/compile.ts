// Compiles the pipeline key `convert`.

import type { EventConsumer } from "../../consumers/consumer.js";
import { addColumns, attributeOf, type ComputedColumn } from "../../consumers/convert/computed-columns.js";
import { convertConsumer } from "../../consumers/convert/convert.js";
import type { LoadPlan } from "../../consumers/convert/loading.js";
import { Pivots } from "../../consumers/convert/pivots.js";
import { type RecordGuess, rulesOfGuess, rulesOfPaths, rulesOfSchema } from "../../consumers/convert/record-paths.js";
import type { RecordSelection } from "../../consumers/convert/selection.js";
import { scannerCanLog } from "../../consumers/logger.js";
import { convertTarget } from "../../pipeline/convert-target.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import { blaming, PipelineError } from "../../pipeline/pipeline-error.js";
import { isComputed } from "../../tables/node-name.js";
import { type Refuse, schemaOf } from "../../tables/schema/schema-file.js";
import { eachSchemaNode, type SchemaNode } from "../../tables/schema/schema-node.js";
import type { ReadSettings } from "../../xml/model/settings.js";
import type { Environment } from "../../xpath/eval/environment.js";
import { dateFormat } from "../../xpath/time/spellings.js";
import type { PlanSpec } from "../plan.js";
import type { PlanBuilder } from "../plan-builder.js";
import { compileSelector } from "./selector.js";

/** If the head of the input shows no records, a first pass takes nothing for one. It finds them, and the run starts again. */
const NO_RECORDS: RecordGuess = { records: ["/-"], outside: [] };

export function selectsRecords(
  { where, column = {}, without = [], limit }: ConvertSpec,
  load: LoadPlan | undefined,
): boolean {
  return (
    Boolean(load?.key.length) ||
    where !== undefined ||
    limit !== undefined ||
    Object.keys(column).length + without.length > 0
  );
}

/** `variables` has the accumulators. `byScanner` says whether the scanner can write the event log. */
export function compileConvert(
  builder: PlanBuilder,
  variables: Environment["variables"],
  plan: PlanSpec,
  read: ReadSettings,
): { consumer: EventConsumer; schema: SchemaNode | null; byScanner: boolean } {
  const spec = plan.pipeline.convert as ConvertSpec;
  const refuse: Refuse = (keyPath, reason, hint) => {
    throw new PipelineError(["convert", "schema", ...keyPath], reason, hint);
  };
  // A schema that is a file has been read by now.
  const schema = typeof spec.schema === "object" ? schemaOf(spec.schema, refuse) : null;
  if (schema && spec.record !== undefined)
    throw new PipelineError(["convert", "record"], "a schema says by itself which elements are the records");
  if (schema && spec.rules !== undefined && (spec.rules === 2) !== (schema.conventions !== undefined))
    throw new PipelineError(
      ["convert", "rules"],
      `the schema is not one of rules ${spec.rules}`,
      "A schema says by itself which rules it follows.",
    );
  if (spec.describe && spec.printSchema)
    throw new PipelineError(["convert", "describe"], "describe cannot go with printSchema");
  let hasFormats = false;
  if (schema)
    eachSchemaNode(schema, ({ format }) => {
      if (format !== undefined) hasFormats = Boolean(blaming(["convert", "schema"], () => dateFormat(format)));
    });
  const named = rulesOfPaths([spec.record ?? plan.records ?? []].flat());
  if (!spec.printSchema) convertTarget(spec, builder.registry.sinks);
  // A schema brings the pivots that it was made with.
  const pivots = new Pivots({ ...(typeof spec.schema === "object" && spec.schema.pivot), ...spec.pivot });

  let selection: RecordSelection | undefined;
  if (selectsRecords(spec, plan.load)) {
    const guess = schema || named.length > 0 ? undefined : (plan.guessedRecords ?? NO_RECORDS);
    const rules = guess ? rulesOfGuess(guess) : schema ? rulesOfSchema(schema) : named;
    if (rules.length === 0) refuse([], "it has no records to choose from", "Give an entry record: true.");
    // What holds deletions is never a record, even if it comes late in a list of them.
    const deletionSteps =
      plan.load?.deletions.flatMap((path) => path.split("/").map((step) => step.replace(/.*:/, ""))) ?? [];
    for (const { path, except } of rules)
      if (path.text.endsWith("*")) except.push(...deletionSteps.filter((step) => /^[^*]/.test(step)));
    selection = compileSelector(builder, variables, spec, { rules, guess }, plan.load);
  }
  if (schema) matchColumns(schema, selection?.columns ?? [], refuse);
  // Only events find the keys of pivots, and check a date against its format.
  const byScanner = scannerCanLog(read) && pivots.isEmpty && !hasFormats;
  const { lenient } = builder;
  return {
    consumer: convertConsumer({ spec, read, pivots, schema, lenient, selection, byScanner }),
    schema,
    byScanner,
  };
}

/** A computed column in the user's schema needs its expression, and one that the schema lacks is added to it. */
function matchColumns(schema: SchemaNode, columns: readonly ComputedColumn[], refuse: Refuse): void {
  const given = new Set(columns.map((column) => attributeOf(column).id));
  eachSchemaNode(schema, ({ xmlName, dropped }) => {
    if (!isComputed(xmlName) || dropped || given.has(xmlName.id)) return;
    const name = decodeURIComponent(xmlName.local.slice(1));
    refuse([], `nothing computes its column ${name}`, `Pass --column ${name}=EXPR again, or remove the entry.`);
  });
  addColumns(schema, columns);
}
