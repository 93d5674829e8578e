// A pipeline's tables on their way to a database or an Arrow file. Each row is logged as an element with attributes,
// and goes the way of a converted record.

import { type Column, type ColumnType, cellText } from "../../output/cells.js";
import { convertTarget } from "../../pipeline/convert-target.js";
import type { ConvertSpec } from "../../pipeline/pipeline.js";
import { type NodeName, nodeName } from "../../tables/node-name.js";
import { newSchemaNode, OTHER } from "../../tables/schema/schema-node.js";
import { layOut } from "../../tables/shredding/lay-out.js";
import { PathStatistics } from "../../tables/statistics/path-statistics.js";
import { gatherStatistics, packName, packStatistics } from "../../tables/statistics/segment-statistics.js";
import { emptyValueStatistics, type ValueStatistics } from "../../tables/statistics/value-statistics.js";
import { decimalType, fits, TEXT, typeOf, type ValueType } from "../../tables/types.js";
import { LogWriter } from "../../xml/log/log-writer.js";
import { Exporter } from "../convert/exporter.js";
import type { PassContext } from "../pass-context.js";
import type { RowTaker, Table } from "./table.js";

const SEGMENT_SIZE = 1 << 20;

/** What a column of each declared type is tried as. A date may turn out to have a time. */
const CANDIDATES: Record<ColumnType, ValueType["is"][]> = {
  string: ["text"],
  integer: ["bigint", "decimal"],
  decimal: ["decimal"],
  double: ["double"],
  boolean: ["boolean"],
  date: ["date", "timestamp", "timestamptz"],
  timestamp: ["timestamp", "timestamptz"],
  any: [],
};

export class TableExport {
  readonly exporter: Exporter;
  private readonly census = new PathStatistics();
  /** Columns of computed numbers that have got a duration, as a difference of two dates is. */
  private readonly misfits = new Set<Column>();
  private writer = new LogWriter();

  /** The tables share one output. */
  constructor(
    private readonly tables: readonly Table[],
    spec: ConvertSpec,
    private readonly context: PassContext,
  ) {
    this.exporter = new Exporter({ ...convertTarget(spec), flat: true }, spec, context, 1);
  }

  readonly take: RowTaker = async (rows, { index, info }) => {
    for (const cells of rows) {
      const { writer } = this;
      writer.start(writer.idOf(`t${index}`));
      cells.forEach((cell, column) => {
        if (typeof cell === "string" && info.columns[column].type === "double") this.misfits.add(info.columns[column]);
        if (cell !== null) writer.attribute(writer.idOf(`c${column}`), cellText(cell));
      });
      writer.end();
      if (writer.size >= SEGMENT_SIZE) this.flush();
    }
  };

  finish(): Promise<void> {
    this.flush();
    const document = this.census.finish();
    const schema = newSchemaNode(OTHER);
    for (const { name, index, info } of this.tables) {
      const record = newSchemaNode(plainName(`t${index}`, false), { record: true, table: name });
      info.columns.forEach((column, i) => {
        const node = plainName(`c${i}`, true);
        const values = document.children.get(record.node.id)?.children.get(node.id)?.values ?? emptyValueStatistics();
        record.parts.set(node.id, newSchemaNode(node, { column: column.name, type: this.typeOf(column, values) }));
      });
      schema.parts.set(record.node.id, record);
    }
    return this.exporter.write(layOut(schema, { flat: true, single: false, keys: false }));
  }

  private typeOf(column: Column, values: ValueStatistics): ValueType {
    const { type, list, name } = column;
    if (list) return TEXT;
    if (type === "any") return typeOf(values, "");
    const found = CANDIDATES[type]
      .map((is): ValueType => (is === "decimal" ? decimalType(values.wholeDigits, values.scale) : { is }))
      .find((candidate) => (candidate.is === "double" ? !this.misfits.has(column) : fits(values, candidate)));
    if (type !== "string" && (found ?? TEXT).is === "text")
      this.context.note(
        `warning: the column ${name} is written as text, since some of its values would not fit a ${type} there`,
      );
    return found ?? TEXT;
  }

  private flush(): void {
    const { names, written: log, bytes } = this.writer;
    this.writer = new LogWriter(bytes);
    this.census.add(this.exporter.spool.add(packStatistics(gatherStatistics(log, names.map(packName), [], 1)), log));
  }
}

function plainName(local: string, isAttribute: boolean): NodeName {
  return nodeName({ isAttribute, uri: "", local, prefix: "", pivot: null });
}
