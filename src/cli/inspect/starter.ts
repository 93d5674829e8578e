// A pipeline for an input: a table for each kind of record, and a linked one for each repeating element inside it.
import { resolve } from "node:path";
import { Document, visit } from "yaml";
import type { FieldSpec, Pipeline, ReadSpec, TableSpec } from "../../index.js";
import { isAttribute, type PathInfo, parentPath, type Report } from "./report.js";

type Fields = Record<string, string | FieldSpec>;

export function starterPipeline(report: Report, inputs: string[], read: ReadSpec = {}): string {
  const starter = new Starter(report);
  for (const info of report.paths) if (report.records.includes(info.path)) starter.addRecord(info);
  const { accumulators, tables } = starter;
  const pipeline: Pipeline = {
    version: 1,
    input: inputs.map((input) => (input === "-" ? input : resolve(input))),
    read: Object.keys(read).length > 0 ? { ...read, ...(read.dtd && { dtd: resolve(read.dtd) }) } : undefined,
    accumulators: Object.keys(accumulators).length > 0 ? accumulators : undefined,
    tables,
  };
  const document = new Document(pipeline);
  document.commentBefore = " Run this with: xmlsluice run THIS-FILE. Outputs are written beside it.";
  visit(document, {
    Map(_, node): void {
      node.flow =
        node.has("select") && typeof node.get("select") === "string" && node.items.length <= 3 && !node.has("output");
    },
  });
  return document.toString({ lineWidth: 0 }).replaceAll("${", "$$${");
}

function fresh(wanted: string, taken: (name: string) => boolean): string {
  const base = wanted.replace(/^@/, "").replace(/[^\p{L}\p{N}_]+/gu, "_");
  let name = base;
  for (let number = 2; taken(name); number++) name = `${base}_${number}`;
  return name;
}

/** Names are told apart without regard to case, as file systems and databases do. */
function keyOf(wanted: string, object: object): string {
  return fresh(
    wanted,
    (name) => Object.keys(object).some((key) => key.toLowerCase() === name.toLowerCase()) || name === "__proto__",
  );
}

class Starter {
  readonly tables: Record<string, TableSpec> = {};
  readonly accumulators: Record<string, string> = {};
  private readonly children = new Map<string, PathInfo[]>();
  private readonly byPath: Map<string, PathInfo>;

  constructor(private readonly report: Report) {
    this.byPath = new Map(report.paths.map((info) => [info.path, info]));
    for (const info of report.paths)
      if (!this.children.get(parentPath(info))?.push(info)) this.children.set(parentPath(info), [info]);
  }

  addRecord(record: PathInfo): void {
    const { table, name, repeating } = this.addTable(record, record.name, {});
    if (repeating.length === 0) return;
    // Records are linked by an id of their own if they all have one, and else by their number.
    const inside = this.children.get(record.path) ?? [];
    const id = inside.find(
      ({ name, occurs, value }) =>
        /^@?(.*:)?(id|key|pmid|uuid|ent_seq)$/i.test(name) && value && occurs.join() === "1,1",
    );
    if (!id) {
      this.accumulators[`n_${name}`] = `count(${this.pathTo(record)})`;
      table.fields = {
        [keyOf("number", table.fields as Fields)]: { select: "row-number()", type: "integer" },
        ...table.fields,
      };
    }
    for (const child of repeating) {
      const link = id
        ? this.field(id, "../".repeat(child.depth - record.depth) + this.stepTo(id))
        : { select: `$n_${name}`, type: "integer" as const };
      const key = keyOf(`${name}_${id?.name.replace("@", "") ?? "number"}`, {});
      repeating.push(...this.addTable(child, `${name}_${child.name}`, { [key]: link }).repeating);
    }
  }

  private addTable(
    row: PathInfo,
    wanted: string,
    fields: Fields,
  ): { table: TableSpec; name: string; repeating: PathInfo[] } {
    const repeating: PathInfo[] = [];
    const pending = [{ info: row, steps: [] as string[], names: [] as string[] }];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { info, steps, names } = next;
      const inside = this.children.get(info.path) ?? [];
      if (info.value || inside.length === 0) {
        const exact = inside.every(isAttribute) ? info : { ...info, value: null };
        fields[keyOf(names.join("_") || info.name, fields)] = this.field(exact, steps.join("/") || ".");
      }
      // The value of an element with text of its own has that of its markup too.
      const parts = inside.filter((child) => isAttribute(child) || !info.value);
      repeating.push(...parts.filter(({ occurs }) => occurs[1] > 1));
      for (const child of parts.filter(({ occurs }) => occurs[1] <= 1).reverse()) {
        pending.push({
          info: child,
          steps: [...steps, this.stepTo(child)],
          names: [...names, child.name.replace("@", "")],
        });
      }
    }
    if (Object.keys(fields).length === 0) fields.element = "name()";
    const name = keyOf(wanted, this.tables);
    this.tables[name] = { each: this.pathTo(row), fields, output: `${name}.csv` };
    return { table: this.tables[name], name, repeating };
  }

  /** A sample cannot vouch for a type. */
  private field({ value }: PathInfo, select: string): string | FieldSpec {
    return value && value.type !== "string" && !this.report.sampled ? { select, type: value.type } : select;
  }

  /** An unprefixed name would match its prefixed namesakes too. */
  private stepTo(info: PathInfo): string {
    const local = info.name.replace("@", "");
    const siblings = this.children.get(parentPath(info)) ?? [];
    const ambiguous = siblings.some(
      (other) => other.name.endsWith(`:${local}`) && isAttribute(other) === isAttribute(info),
    );
    return ambiguous ? `${info.name}[name() = '${local}']` : info.name;
  }

  private pathTo(info: PathInfo): string {
    const steps: string[] = [];
    for (let at: PathInfo | undefined = info; at; at = this.byPath.get(parentPath(at))) steps.push(this.stepTo(at));
    return `/${steps.reverse().join("/")}`;
  }
}
