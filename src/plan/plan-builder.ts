// Collects the consumers of a plan, and compiles the expressions that feed them.

import { accumulatorConsumer } from "../consumers/accumulator.js";
import type { FeedCall, ItemSource, PathConsumer, Registers } from "../consumers/consumer.js";
import { feedConsumer } from "../consumers/feed.js";
import { foldConsumer } from "../consumers/fold.js";
import { IndexReader, type IndexSource } from "../consumers/indexes/reader.js";
import { distinctConsumer } from "../consumers/keyed/distinct.js";
import { Diagnostics } from "../errors/diagnostics.js";
import type { Registry } from "../extensions/registry.js";
import type { WatchTarget } from "../extensions/watch.js";
import type { FeedValue } from "../feeds/feed.js";
import { settingsOf } from "../feeds/registered.js";
import type { ReadSpec } from "../pipeline/pipeline.js";
import { blaming, type KeyPath } from "../pipeline/pipeline-error.js";
import { revive } from "../protocol/codec.js";
import type { NodeKind } from "../xml/model/node-view.js";
import { isNode } from "../xml/model/nodes.js";
import { levelOf } from "../xpath/beyond/index-reads.js";
import type { Index, IndexHost, IndexSpec } from "../xpath/beyond/index-spec.js";
import { type EvaluationContext, rewritten } from "../xpath/beyond/whole.js";
import { compile } from "../xpath/eval/compile.js";
import type { Evaluator, Nesting } from "../xpath/eval/environment.js";
import { type Environment, Symbols, type Type, type Use } from "../xpath/eval/environment.js";
import { normalized } from "../xpath/eval/normalize.js";
import { typeOf, yieldsNodes } from "../xpath/eval/typing.js";
import { atomized, type Item, isSequence, type Value } from "../xpath/eval/values.js";
import { warningsOf } from "../xpath/eval/warnings.js";
import { clockFunctions } from "../xpath/functions/dates.js";
import { wantFromCopies } from "../xpath/stream/needs.js";
import { type FeedUse, splitQuery } from "../xpath/stream/query.js";
import { Selection } from "../xpath/stream/selection.js";
import { findFocusCall, type Stream, streamOf } from "../xpath/stream/streams.js";
import { type Call, type Expr, mapped, operandsOf, SELF } from "../xpath/syntax/ast.js";
import { type Constant, parse } from "../xpath/syntax/parser.js";
import { explained, Refusal } from "../xpath/syntax/refusal.js";
import type { Plan, PlanSpec } from "./plan.js";
import { feedDelegate } from "./programs/feeds.js";

const KIND_STEPS: Record<NodeKind, string> = {
  document: ".",
  element: ".//*",
  attribute: ".//@*",
  text: ".//text()",
  comment: ".//comment()",
  "processing-instruction": ".//processing-instruction()",
};

const UNKNOWN_NESTING: Nesting = { depth: 2, keepsFrom: 2, named: "kept", rewrites: false, open: {}, depths: {} };

export function targetPath({ path, kinds = ["element"] }: WatchTarget): string {
  return path ?? kinds.map((kind) => KIND_STEPS[kind] ?? `${kind}()`).join(" | ");
}

export class PlanBuilder {
  readonly consumers: PathConsumer[] = [];
  readonly registers: Registers = { values: [], row: 0, indexes: [] };
  readonly environment: Environment;
  readonly diagnostics: Diagnostics;
  /** Counts the values that `--bad-values null` replaces. Undefined without that flag. */
  readonly lenient: Diagnostics | undefined;
  private readonly feeds: Registry["feeds"];
  identity = false;
  carries: Plan["carries"] = "nothing";
  /** `explaining` turns a Refusal into an error that points into the expression which needs the index. */
  readonly indexes: { spec: IndexSpec; level: number; explaining<T>(work: () => T): T }[] = [];
  readonly ancestors: Plan["ancestors"] = [];
  readonly warnings = new Set<string>();
  readsClock = false;
  readonly read: ReadSpec;
  private marks = 0;

  constructor(
    readonly registry: Registry,
    private readonly spec: PlanSpec,
    private readonly parameters: ReadonlyMap<string, Constant>,
  ) {
    const { namespaces = {}, read = {} } = spec.pipeline;
    this.read = read;
    const { badValues, rejects } = read;
    const { watches } = registry;
    const clock = clockFunctions(() => {
      this.readsClock = true;
      return spec.now ?? 0;
    });
    const functions = new Map([...Object.entries(clock), ...registry.functions]);
    this.diagnostics = new Diagnostics(rejects !== undefined);
    const lenient = badValues === "null" ? this.diagnostics : undefined;
    const feeds = new Map([...registry.feeds].map(([name, feed]) => [name, lenient ? feed.lenient(lenient) : feed]));
    [this.lenient, this.feeds] = [lenient, feeds];
    const newMark = (): number => this.marks++;
    this.environment = {
      namespaces,
      functions,
      feeds,
      watches,
      variables: new Map(),
      symbols: new Symbols(),
      newMark,
      diagnostics: this.diagnostics,
      isLenient: lenient !== undefined,
      indexReads: [],
      nesting: spec.nesting ?? UNKNOWN_NESTING,
      onAncestor: (ancestor) => this.ancestors.push(ancestor),
    };
  }

  /**
   * Parses the expression at `keyPath` and hands it to `work`. A Refusal from `work` becomes an error that points into
   * `source`. The names in `hidden` are variables that hide the parameters of the same names.
   */
  expression<T>(
    keyPath: KeyPath,
    source: string,
    context: EvaluationContext,
    work: (expr: Expr) => T,
    {
      environment = this.environment,
      hidden,
    }: { environment?: Environment; hidden?: ReadonlyMap<string, unknown> } = {},
  ): T {
    const constant = (name: string): Constant | undefined =>
      hidden?.has(name) ? undefined : this.parameters.get(name);
    const explaining = <R>(action: () => R): R => blaming(keyPath, () => explained(source, action));
    const host: IndexHost = {
      add: (spec) => this.addIndex(spec, explaining),
      running: (query) => this.query(query, true).read as () => Value,
    };
    return explaining(() => {
      const expr = normalized(parse(source, environment.namespaces, constant), environment);
      for (const warning of warningsOf(expr, environment)) this.warnings.add(warning);
      return work(rewritten(expr, context, keyPath.join("."), environment, host));
    });
  }

  private addIndex(spec: IndexSpec, explaining: <T>(work: () => T) => T): Index {
    const { indexes } = this;
    const parts = "use" in spec ? [spec.use.source] : [spec.candidates, spec.key, spec.nodes, spec.items];
    const level = Math.max(...parts.map((part) => (part ? levelOf(part, this.environment) : 0)));
    const id = indexes.push({ spec, level, explaining }) - 1;
    const total = "use" in spec ? this.feedCall(spec.use) : undefined;
    const constant = this.spec.constants?.[id];
    const source: IndexSource = {
      level,
      onOtherDocument: () => this.diagnostics.atNode("other document"),
      hasOneScope: constant !== undefined,
      data: () => this.registers.indexes[id],
      nothing: () => total?.feed.finish(total.feed.feed.create(...total.settings), total.settings) ?? null,
      known: () => (constant?.length ? (revive(constant[0]) as Value) : undefined),
    };
    return new IndexReader(spec, source, this.environment.symbols as Symbols);
  }

  add(consumer: PathConsumer): number {
    return this.consumers.push(consumer) - 1;
  }

  /** Throws a Refusal unless the expression is a stream of nodes or items. */
  stream(expr: Expr): Stream {
    const stream = streamOf(expr, this.environment);
    if (stream) return stream;
    // This throws the better message for a position that cannot be streamed.
    if (expr.kind === "filter") new Selection(expr, this.environment);
    throw new Refusal("expected a path", expr.at);
  }

  /** `use` is what the consumer does with each item. */
  itemSource({ path, map }: Stream, use: Use): ItemSource {
    const { environment } = this;
    const evaluate = map && map.kind !== "context" ? compile(map, environment) : null;
    if (path.kind === "call") {
      if (map) wantFromCopies(map, use, environment);
      return { ...this.watchSource(path), map: evaluate };
    }
    const selection = new Selection(path, environment);
    selection.read(map ?? { ...SELF, at: path.at }, use);
    return {
      label: labelOf(path),
      selection,
      watch: null,
      map: evaluate,
      way: map && yieldsNodes(map, environment) ? map : undefined,
    };
  }

  /** Compiles an expression that is evaluated on each item of an item source. */
  field(itemSource: ItemSource, expr: Expr, use: Use, environment: Environment = this.environment): Evaluator {
    const focus = findFocusCall(expr);
    if (focus)
      throw new Refusal(
        `${focus.name}() has no meaning in a field`,
        focus.at,
        "For the number of a row, use row-number().",
      );
    const evaluate = compile(expr, environment);
    if (itemSource.watch === null)
      itemSource.selection.read(itemSource.way ? mapped(itemSource.way, expr) : expr, use, environment);
    else wantFromCopies(expr, use, environment);
    return evaluate;
  }

  /** Compiles a query over the whole input. With `running`, its feeds are accumulators, read while they are fed. */
  query(expr: Expr, running = false): { type: Type; read(): Value | Iterable<Item> } {
    const { uses, result } = splitQuery(expr, this.environment, "input");
    const slots = uses.map((use, index) => {
      const call = this.feedCall(use);
      const consumer = this.add(
        running ? this.accumulator(use, call) : this.aggregate(use, call, isOnlyCounted(result, index)),
      );
      const { values } = this.registers;
      const read = running ? () => call.feed.finish(values[consumer], call.settings) : () => values[consumer] as Value;
      return { type: call.feed.returns, read };
    });
    if (result.kind === "slot") return slots[result.index];
    const environment = { ...this.environment, slots };
    const evaluate = compile(result, environment);
    // A look-up may give copies of nodes, and a result holds only values.
    const read = (): Value => {
      const value = evaluate("", 1, 1);
      return isSequence(value) && value.some(isNode) ? value.map(atomized) : value;
    };
    return { type: typeOf(result, environment), read };
  }

  feedCall({ feed: name, settings }: FeedUse): FeedCall {
    const call = { feed: this.feeds.get(name) as FeedCall["feed"], settings: this.constants(settings) };
    // Settings that a feed refuses are found out now, before any reading.
    call.feed.feed.create(...call.settings);
    return call;
  }

  refuseFold({ feed, source }: FeedUse, where: string): void {
    if (this.registry.folds.has(feed))
      throw new Refusal(`${feed}() is an ordered fold, which cannot be ${where}`, source.at);
  }

  private constants(settings: Expr[]): FeedValue[] {
    return settingsOf(settings.map((setting) => compile(setting, this.environment)("", 1, 1)));
  }

  private aggregate(use: FeedUse, call: FeedCall, onlyCounted: boolean): PathConsumer {
    const { feed, settings } = call;
    const stream = this.stream(use.source);
    const itemSource = this.itemSource(stream, feed.traits.use);
    itemSource.selection.ordered = !feed.traits.unordered && !onlyCounted;
    const fold = this.registry.folds.get(use.feed);
    if (fold) return foldConsumer(itemSource, { name: use.feed, fold, settings }, this.registers);
    const consumer: PathConsumer =
      use.feed === "distinct-values"
        ? distinctConsumer(itemSource, onlyCounted, this.registers)
        : feedConsumer(itemSource, call, this.registers);
    return { ...consumer, delegate: feedDelegate(consumer, feed, stream, this.environment) };
  }

  private accumulator(use: FeedUse, call: FeedCall): PathConsumer {
    this.refuseFold(use, "an accumulator");
    if (this.carries !== "running") this.carries = use.feed === "last" || use.feed === "head" ? "latest" : "running";
    return accumulatorConsumer(this.itemSource(this.stream(use.source), call.feed.traits.use), call, this.registers);
  }

  private watchSource({ name, args, at }: Call): Omit<ItemSource, "map"> {
    const { definition, blame } = this.registry.watches.get(name) as NonNullable<ItemSource["watch"]>;
    const path = targetPath(definition);
    const selection = explained(
      path,
      () => new Selection(normalized(parse(path, this.environment.namespaces), this.environment), this.environment),
    );
    for (const { needs, locations } of selection.branches) {
      for (const location of locations) needs.wantAll(location, definition.shallow !== true);
      if (definition.keep) needs.consume(locations, "subtrees", at);
    }
    this.identity = true;
    const kinds = definition.path !== undefined && definition.kinds ? new Set(definition.kinds) : null;
    return {
      label: definition.path ?? "",
      selection,
      watch: { definition, blame, kinds, settings: this.constants(args) },
    };
  }
}

function labelOf(path: Expr): string {
  if (path.kind === "index-read") return "";
  if (path.kind === "filter") return labelOf(path.base);
  return path.kind === "path" ? (path.text ?? "") : operandsOf(path).map(labelOf).join(" | ");
}

/** Whether the only use of a slot is `count(slot)`. */
function isOnlyCounted(expr: Expr, index: number): boolean {
  const [first] = operandsOf(expr);
  if (expr.kind === "call" && expr.name === "count" && first.kind === "slot") return first.index === index;
  return operandsOf(expr).some((operand) => isOnlyCounted(operand, index));
}
