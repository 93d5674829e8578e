// Compiles the pipeline key `convert`.

import { NamePath } from "../columns/node-name.js";
import type { Part } from "../columns/schema/part.js";
import type { Refuse } from "../columns/schema/schema-file.js";
import { schemaOf } from "../columns/schema/schema-file.js";
import type { EventConsumer } from "../consumers/consumer.js";
import { convertConsumer } from "../consumers/convert/convert.js";
import { Pivots } from "../consumers/convert/pivots.js";
import type { Findings } from "../errors/findings.js";
import { convertTarget } from "../pipeline/convert-target.js";
import type { ConvertSpec } from "../pipeline/pipeline.js";
import { PipelineError } from "../pipeline/pipeline-error.js";
import type { ReadSettings } from "../xml/model/settings.js";

export function compileConvert(
  spec: ConvertSpec,
  read: ReadSettings,
  lenient: Findings | undefined,
): { consumer: EventConsumer; schema: Part | null } {
  const refuse: Refuse = (keyPath, reason, hint) => {
    throw new PipelineError(["convert", "schema", ...keyPath], reason, hint);
  };
  // A schema that is a file has been read by now.
  const schema = typeof spec.schema === "object" ? schemaOf(spec.schema, refuse) : null;
  if (schema && spec.record !== undefined)
    throw new PipelineError(["convert", "record"], "a schema says by itself which elements are the records");
  for (const path of [spec.record ?? []].flat()) new NamePath(path);
  if (!spec.printSchema) convertTarget(spec);
  // A schema brings the pivots that it was made with.
  const pivots = new Pivots({ ...(typeof spec.schema === "object" && spec.schema.pivot), ...spec.pivot });
  return { consumer: convertConsumer({ read, pivots, schema, lenient, keepsLogs: !spec.printSchema }), schema };
}
