// All that a pass writes by way of columns: its conversion, or those of its tables that go to a database or to Arrow.

import { resolve } from "node:path";
import { ALL } from "../consumers/consumer.js";
import { Conversion } from "../consumers/convert/conversion.js";
import type { Exporter, TableReports, Workshop } from "../consumers/convert/exporter.js";
import type { Table } from "../consumers/rows/table.js";
import { TableExport } from "../consumers/rows/table-export.js";
import type { RowTaker } from "../consumers/rows/table-writer.js";
import type { ExportedFormat } from "../output/format.js";
import { isDatabase, isDatabaseUrl } from "../pipeline/convert-target.js";
import { PipelineError } from "../pipeline/pipeline-error.js";
import type { Plan } from "../plan/plan.js";
import type { Losses } from "../tables/inference/whole-records.js";

export class Exports {
  readonly conversion: Conversion | undefined;
  private readonly byTable = new Map<Table, TableExport>();

  constructor(
    plan: Plan,
    workshop: Workshop,
    private readonly note: (message: string) => void,
  ) {
    const { convert, tables = {} } = plan.spec.pipeline;
    this.conversion = convert && new Conversion(convert, plan.schema, workshop, note);
    const exported = plan.tables.filter(({ format }) => format && "exported" in format);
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
      const shared = new TableExport(sharing, { output: table.output, format, replace }, workshop, note);
      for (const each of sharing) this.byTable.set(each, shared);
    }
  }

  get exporters(): Exporter[] {
    return [this.conversion, ...new Set(this.byTable.values())].flatMap((each) => each?.exporter ?? []);
  }

  takerFor(table: Table): RowTaker | undefined {
    return this.byTable.get(table)?.take;
  }

  async begin(): Promise<void> {
    await this.conversion?.begin();
    for (const { exporter } of new Set(this.byTable.values())) await exporter.begin();
  }

  async finish(losses: Losses): Promise<TableReports> {
    const reports = (await this.conversion?.finish(losses)) ?? {};
    for (const each of new Set(this.byTable.values())) Object.assign(reports, await each.finish());
    for (const { store } of this.exporters) for (const warning of store.warnings ?? []) this.note(warning);
    return reports;
  }
}
