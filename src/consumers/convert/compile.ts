// Compiles the pipeline key `convert`.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { convertTarget } from "../../pipeline/convert-target.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import { PipelineError } from "../../pipeline/pipeline-error.js";
import { NamePath } from "../../tables/node-name.js";
import { type Refuse, schemaOf } from "../../tables/schema/schema-file.js";
import type { SchemaNode } from "../../tables/schema/schema-node.js";
import type { ReadSettings } from "../../xml/model/settings.js";
import type { EventConsumer } from "../consumer.js";
import { convertConsumer } from "./convert.js";
import { Pivots } from "./pivots.js";

export function compileConvert(
  spec: ConvertSpec,
  read: ReadSettings,
  lenient: Diagnostics | undefined,
): { consumer: EventConsumer; schema: SchemaNode | null } {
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
  return { consumer: convertConsumer({ spec, read, pivots, schema, lenient, keepsLogs: !spec.printSchema }), schema };
}
