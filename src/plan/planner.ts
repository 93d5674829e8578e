// Compiles a PlanSpec into consumers, decides where each runs, and builds the projection and the automaton of their paths.

import { ALL, type EventConsumer, type PathConsumer } from "../consumers/consumer.js";
import { inspectConsumer } from "../consumers/inspect/inspect.js";
import { reformatConsumer } from "../consumers/reformat.js";
import { PLAIN_ROWS, type Table } from "../consumers/rows/table.js";
import type { Registry } from "../extensions/registry.js";
import type { FormatSpec, ReadSpec } from "../pipeline/pipeline.js";
import { PipelineError } from "../pipeline/pipeline-error.js";
import { DEFAULT_LIMITS } from "../xml/model/limits.js";
import { LOGGED } from "../xml/model/projection.js";
import type { ReadSettings } from "../xml/model/settings.js";
import type { Environment, Symbols } from "../xpath/eval/environment.js";
import type { Value } from "../xpath/eval/values.js";
import { Automaton, GAP, type Pattern } from "../xpath/stream/automaton.js";
import { ANY_ATTRIBUTE } from "../xpath/stream/needs.js";
import { project, type Tallied, withEverythingLogged } from "../xpath/stream/projector.js";
import { compileConstraints } from "./constraints.js";
import { compileConvert } from "./convert/compile.js";
import { compileIndexes } from "./indexes.js";
import type { Hit, Plan, PlanSpec } from "./plan.js";
import { PlanBuilder } from "./plan-builder.js";
import { assign, kernelObstacle, kernelShareOf } from "./programs/kernel-share.js";
import { TableCompiler } from "./tables/tables.js";

export function compilePlan(spec: PlanSpec, registry: Registry): Plan {
  const { pipeline } = spec;
  // An accumulator hides a parameter of its name.
  const constants = new Map(
    Object.entries(spec.variables ?? {}).filter(([name]) => !Object.hasOwn(pipeline.accumulators ?? {}, name)),
  );
  const builder = new PlanBuilder(registry, spec, constants);
  const { environment, consumers, registers } = builder;

  const variables: Environment["variables"] = new Map(
    Object.entries(pipeline.accumulators ?? {}).map(([name, source]) => {
      const { type, read } = builder.expression(["accumulators", name], source, "input", (expr) =>
        builder.query(expr, true),
      );
      return [name, { type, read: read as () => Value }];
    }),
  );
  const tables = Object.entries(pipeline.tables ?? {}).map(([name, table], index) =>
    new TableCompiler(builder, variables, name, table, index, name === spec.iterated).compile(),
  );

  const results = Object.entries(pipeline.results ?? {}).map(([name, source]) => ({
    name,
    value: builder.expression(["results", name], source, "input", (expr) => builder.query(expr).read),
  }));
  compileConstraints(builder, pipeline.constraints ?? {});
  const settings = readSettings(pipeline.read ?? {});
  const converting = pipeline.convert && compileConvert(builder, variables, spec, settings);
  if (pipeline.inspect && (converting || Object.hasOwn(pipeline.results ?? {}, "inspect")))
    throw new PipelineError(["inspect"], "inspect cannot go with convert, or with a result of its name");
  const { indexes, scopes } = compileIndexes(builder, spec);
  if (spec.pass) tables.length = results.length = 0;

  // An earlier pass only makes indexes.
  const logging = spec.pass ? undefined : pipeline.inspect ? inspectConsumer(settings) : converting;
  const tallied = consumers.map((consumer, index) => (logging ? undefined : talliedOf(consumer, index)));
  const symbols = environment.symbols as Symbols;
  const obstacle = kernelObstacle(spec, settings) ?? (logging && obstacleBesideLog(logging.byScanner, builder));
  const assignment = assign(consumers, tallied.map(Boolean), obstacle, logging !== undefined);
  const { reported, executors } = assignment;
  let { logged } = assignment;
  let listening: EventConsumer | null = logging?.consumer ?? null;
  if (pipeline.format) {
    if (converting || pipeline.inspect || consumers.length + tables.length + results.length > 0)
      throw new PipelineError(["format"], "format must be the pipeline's only job");
    tables.push(reformatTable(pipeline.format));
    const { indent = 2, tabs, lineLength, doubleSpace } = pipeline.format;
    const options = { indent: tabs ? "\t" : " ".repeat(indent), mark: environment.newMark() };
    const isLaidOut = lineLength !== undefined || doubleSpace !== undefined;
    const kernel = { ...options, limits: settings.limits, symbolOf: () => 0 };
    const reason = isLaidOut ? "lines are wrapped or spaced" : obstacle;
    listening = reformatConsumer(tables[0], { ...options, lineLength, doubleSpace }, reason ?? kernel);
    logged = [
      [GAP, { kind: "node", local: null }],
      [GAP, ANY_ATTRIBUTE],
    ];
  }

  // Automatons size their tables by the symbols, so every name is numbered before either is made.
  const tallies = tallied.filter((each) => each !== undefined);
  for (const { local } of [...reported, ...logged, ...tallies.flatMap(({ paths }) => paths)].flat())
    if (local !== null) symbols.add(local);
  let projection = project(reported, logged, tallies, symbols);
  if (logging) projection = consumers.length === 0 ? LOGGED : withEverythingLogged(projection);
  return {
    spec,
    settings,
    environment,
    projection,
    automaton: new Automaton(patternsOf(builder), symbols),
    consumers: listening ? [...consumers, listening] : consumers,
    watching: consumers,
    listening,
    kernelShare: kernelShareOf(assignment, symbols, projection, settings.limits),
    executors,
    schema: converting?.schema ?? null,
    tables,
    results,
    registers,
    diagnostics: builder.diagnostics,
    warnings: [...builder.warnings],
    indexes,
    scopes,
    ancestors: builder.ancestors,
    readsClock: builder.readsClock,
    identity: builder.identity,
    carries: builder.carries,
    sequential: consumers.map(({ itemSource }) => itemSource.selection.sequential).find(Boolean),
  };
}

/** Why the row kernel cannot run in a plan that logs every event, if it cannot. */
function obstacleBesideLog(byScanner: boolean, { carries }: PlanBuilder): string | undefined {
  if (!byScanner) return "the event log is written from events";
  return carries === "running" ? "running totals are read" : undefined;
}

function talliedOf(consumer: PathConsumer, index: number): Tallied | undefined {
  const { selection, watch, map } = consumer.itemSource;
  if (!consumer.tallies || watch || map || !selection.shallow) return undefined;
  const paths = selection.branches.map(({ steps }) => steps);
  const plain = paths.every(
    (steps) => /^(element|attribute)$/.test(steps.at(-1)?.kind ?? "") && !steps.some(({ guard }) => guard),
  );
  return plain ? { consumer: index, numeric: consumer.tallies === "values", paths } : undefined;
}

/** The order in which the consumers get one node: the passive ones last. */
function deliveryOrder(consumers: Plan["consumers"]): number[] {
  const last = (index: number): number => Number(consumers[index].passive === true);
  return consumers.map((_, index) => index).sort((a, b) => last(a) - last(b));
}

function patternsOf({ consumers }: PlanBuilder): Pattern<Hit>[] {
  return deliveryOrder(consumers).flatMap((consumer) => {
    const { branches, keeps, claim } = consumers[consumer].itemSource.selection;
    return [
      ...keeps.map((steps) => ({ steps, payload: { consumer, selects: false, keep: true, filter: null, tail: null } })),
      ...branches.map(({ steps, needs, filter, tail }) => {
        const keep = needs.keepsSelf || (tail !== null && claim === null);
        return { steps, payload: { consumer, selects: true, keep, filter, tail } };
      }),
    ];
  });
}

function reformatTable({ output = "-" }: FormatSpec): Table {
  const info = { name: "format", columns: [], options: {} };
  return {
    name: "format",
    index: 0,
    info,
    format: null,
    output,
    settings: {},
    limit: ALL,
    rows: { ...PLAIN_ROWS, text: String },
    final: null,
  };
}

function readSettings(read: ReadSpec): ReadSettings {
  return {
    strict: read.strict ?? false,
    fragments: read.fragments ?? false,
    ignoreDtd: read.dtd === false,
    repair: read.repair ?? false,
    validates: read.xsd !== undefined,
    invalidChars: read.invalidChars ?? "fail",
    limits: {
      depth: read.maxDepth ?? DEFAULT_LIMITS.depth,
      nameLength: read.maxNameLength ?? DEFAULT_LIMITS.nameLength,
      attributes: read.maxAttributes ?? DEFAULT_LIMITS.attributes,
      recordSize: read.maxRecordSize ?? DEFAULT_LIMITS.recordSize,
      amplification: read.maxAmplification ?? DEFAULT_LIMITS.amplification,
    },
  };
}
