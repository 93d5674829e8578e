// The tables of a pipeline that go to a database or to Arrow.

import { resolve } from "node:path";
import type { ExportedFormat } from "../../output/format.js";
import { isDatabase, isDatabaseUrl } from "../../pipeline/convert-target.js";
import { PipelineError } from "../../pipeline/pipeline-error.js";
import { ALL } from "../consumer.js";
import type { PassContext } from "../pass-context.js";
import type { RowTaker, Table } from "./table.js";
import { TableExport } from "./table-export.js";

export class Exports {
  private readonly byTable = new Map<Table, TableExport>();

  constructor(exported: readonly Table[], context: PassContext) {
    const { tables = {} } = context.pipeline;
    const placeOf = ({ output }: Table): string => (isDatabaseUrl(output) ? output : resolve(output));
    for (const table of exported) {
      if (this.byTable.has(table)) continue;
      const format = (table.format as ExportedFormat).exported;
      const sharing = exported.filter(
        (other) => other === table || (isDatabase(format) && placeOf(other) === placeOf(table)),
      );
      if (sharing.some(({ rowsPerFile }) => rowsPerFile !== ALL))
        throw new PipelineError(["tables", table.name, "rowsPerFile"], `${format} has no rolling files`);
      const replace = sharing.every(({ name }) => tables[name].replace);
      const shared = new TableExport(sharing, { output: table.output, format, replace }, context);
      for (const each of sharing) this.byTable.set(each, shared);
    }
  }

  takerFor(table: Table): RowTaker | undefined {
    return this.byTable.get(table)?.take;
  }

  async begin(): Promise<void> {
    for (const { exporter } of new Set(this.byTable.values())) await exporter.begin();
  }

  async finish(): Promise<void> {
    for (const each of new Set(this.byTable.values())) await each.finish();
  }
}
