// A program written against the release. It is type-checked, never run.
import { Readable } from "node:stream";
import {
  type BinaryFormat, type Cell, type Column, type ColumnType, type ConstraintSpec, type CutCheckOptions, checkCuts,
  Decimal, type Doctype, defineFeed, definePlugin, type Encoder, type ErrorCode, type Feed, type FeedValue,
  type FieldSpec, type Fold, type Format, type FormatSpec, type InputSource, type NodeKind, type Pipeline, type Place,
  type Plugin, type PluginFactory, type PluginFunction, type Progress, query, type ReadSpec, type Receiver,
  type Renderer, type RunOptions, type RunResult, rows, run, type ServeOptions, SluiceError, type Snapshot,
  type SnapshotNode, type Stats, serve, type TableInfo, type TableSpec, type TemplateSpec, type TextFormat, toJson,
  type Violation, type Watch, type WatchContext, type WatchDefinition, type WatchTarget, type XmlNode, XmlWriter,
  type XmlWriterOptions,
} from "xmlsluice";

declare function is<T>(...values: T[]): void;

const read: ReadSpec = {
  encoding: "", dtd: "", fragments: true, strict: true, invalidChars: "drop", onError: "skip", maxErrors: 1, rejects: "",
  recordDepth: 1, maxDepth: 1, maxNameLength: 1, maxAttributes: 1, maxRecordSize: 1, maxAmplification: 1,
};
is<ReadSpec>({}, { dtd: false, invalidChars: "fail", onError: "fail" }, { invalidChars: "replace" });
const field: FieldSpec = { select: "", type: "date", list: true, join: "", first: true };
const template: TemplateSpec = {
  element: "", attributes: { a: "" }, text: "", comment: "", copy: "", forEach: "", if: "", children: [{}], else: [{}],
};
const table: TableSpec = {
  each: "", value: "", where: "", fields: { a: "", field }, group: { a: "", field }, adjacent: true, startingWith: "",
  sort: "", limit: 1, format: "", output: "", rowsPerFile: 1, rawCells: true, options: { a: 1 }, ancestors: true,
  without: [""], template, root: "", indent: 1,
};
is<TableSpec>({ sort: [""], template: [template], root: { name: "", attributes: { a: "" } } });
const constraint: ConstraintSpec = {
  unique: "", key: "", ref: "", exactlyOne: "", zeroOrOne: "", oneOrMore: "", fields: [""], to: "", scope: "",
};
const format: FormatSpec = { indent: 1, tabs: true, lineLength: 1, doubleSpace: [""], output: "" };
const params = { a: "", b: 1, c: true };
const plugins = ["", { module: "", options: { a: 1 } }];
const pipeline: Pipeline = {
  version: 1, input: [""], params, plugins, namespaces: { a: "" }, read, results: { a: "" }, accumulators: { a: "" },
  tables: { table }, constraints: { constraint }, format,
};
is<Pipeline>({ version: 1 }, { version: 1, input: "" });

const input: InputSource[] = ["", Readable.from([])];
const { signal } = new AbortController();
const options: RunOptions = {
  input, params, plugins, namespaces: { a: "" }, read, workers: 1, chunkSize: 1, engine: "saxes", sample: 1, memory: 1,
  tempDir: "", chunkTimeout: 1, checkpoint: "", queue: "", signal, stdout: process.stdout,
  onProgress: (progress: Progress) => is<{ bytes: number; total: number | null; seconds: number }>(progress),
  onViolation(violation: Violation, message: string) {
    is<{ constraint: string; reason: string; place: Place | null; first: Place | null }>(violation);
    is(message);
  },
  onNote: (message: string) => is(message),
  onPlan: (explanation: string) => is(explanation),
};
is<RunOptions>({ input: "", engine: "auto" });

const result: RunResult = await run(pipeline, options);
is<{
  results: Record<string, unknown>; tables: Record<string, { rows: number; files: string[] }>; unmatched: string[];
  files: string[]; encodings: string[]; stats: Stats; outputClosed: boolean;
}>(result, await run("pipeline.yaml"));
const { bytes, chunks, reruns, workers, skipped, seconds, invalidChars, spilled, resumed, engine } = result.stats;
is<number>(bytes, chunks, reruns, workers, skipped, seconds, invalidChars, spilled, resumed);
is<"scanner" | "saxes">(engine);
is<unknown>(await query("", ""), (await query({ a: "" }, input, options)).a);
is<AsyncGenerator<{ a: string }, RunResult>>(rows<{ a: string }>(pipeline, { ...options, table: "" }), rows(""));
const cuts: CutCheckOptions = { xml: new Uint8Array(), chunkSizes: [1], plugins, params, namespaces: {}, read };
is<string>(await checkCuts(pipeline, cuts), await checkCuts(pipeline, { xml: "" }), toJson(1n));
const serving: ServeOptions = { queue: "", root: "", plugins: [""], workers: 1, signal, onNote: is<string> };
is<Promise<void>>(serve(serving), serve({ queue: "" }));

is<ErrorCode>(
  "usage", "expression", "pipeline", "syntax", "truncated", "namespace", "entity", "dtd", "encoding", "limit", "value",
  "constraint", "input", "output", "plugin", "worker", "checkpoint", "aborted",
);
const place: Place = { file: "", line: 1, column: 1, offset: 0 };
is<Error & { code: ErrorCode; exitCode: number; reason: string; hint?: string; path?: string; offset?: number; place?: Place }>(
  new SluiceError("value", ""), new SluiceError("value", "", { hint: "", path: "", offset: 0, place }),
);
const one = new Decimal(1n, 0);
is<Decimal | undefined>(Decimal.parse(""), Decimal.exactly(1), one.plus(one), one.times(one), one.negated(), one.trimmed());
is<number>(one.scale, one.dividedBy(one), one.compare(one), one.toNumber());
is<bigint>(one.units, one.unitsAt(1));
is<string>(one.toString(), one.toJSON());

function look(node: XmlNode): void {
  is<NodeKind | "namespace">(node.kind, "document", "element", "attribute", "text", "comment", "processing-instruction");
  is<string>(node.name, node.localName, node.prefix, node.namespaceUri, node.value, node.path, node.location.file);
  is<readonly XmlNode[]>(node.attributes, node.children, node.ancestors);
  is<XmlNode | null>(node.parent);
  is<number>(node.depth, node.location.offset);
  is<string | undefined>(node.attribute(""), node.lookupNamespace(""), node.lookupPrefix(""));
  const snapshot: Snapshot = node.snapshot();
  is<{ kind: string; name: string; namespaceUri: string; attributes: Record<string, string>; value: string }>(snapshot);
  is<SnapshotNode[]>(snapshot.children, snapshot.ancestors);
}
is<FeedValue>("", 1, true, one);
const feed: Feed<number> = defineFeed({
  create: (...settings: FeedValue[]) => settings.length, add: (n, _: FeedValue) => n, merge: (a, b) => a + b, finish: (n) => n,
});
const ofNodes: Feed<number, XmlNode> = { ...feed, takes: "nodes", add: (n, node) => n + node.depth };
const fold: Fold<number> = { create: () => 0, add: (n, _, { stop }) => (stop(), n), finish: (n) => n };
const action: PluginFunction = (text: string) => text;
const receiver: Receiver = { start: look, end: look, leaf: look };
const target: WatchTarget = { kinds: ["element"], path: "" };
const watch: Watch = { matches: () => true, open() {}, start: () => receiver, end: look, leaf: look, close() {} };
const definition: WatchDefinition = {
  ...target, keep: true, shallow: true, columns: { a: "integer" },
  create(context: WatchContext, ..._: FeedValue[]) {
    context.emit(1);
    context.add({ ...watch, ...target }).remove();
    context.done();
    return watch;
  },
};
is<ColumnType>("string", "integer", "decimal", "double", "boolean", "date", "timestamp", "any");
is<Cell>("", 1, true, null, one, [""], {});
const renderer: Renderer = { header: "", separator: "", footer: "", guarded: 0, row: (cells: Cell[]) => `${cells}`, element: (node) => node.name };
const text: TextFormat = {
  extensions: [""], wholeElements: true,
  render(info: TableInfo) {
    is<{ name: string; columns: Column[]; options: Record<string, unknown> }>(info);
    is<{ name: string; type: ColumnType; list: boolean }>(...info.columns);
    return renderer;
  },
};
const binary: BinaryFormat = {
  extensions: [""], encode: (_, write): Encoder => ({ add: (_: Cell[]) => write(new Uint8Array()), end() {} }),
};
is<Format>(text, binary);
const plugin: Plugin = definePlugin({
  name: "", feeds: { feed, ofNodes }, folds: { fold }, functions: { action }, watches: { definition }, formats: { text, binary },
});
is<PluginFactory>(definePlugin(async (_: Record<string, unknown>) => plugin), () => plugin);

const writing: XmlWriterOptions = {
  write: (_: Uint8Array) => {}, encoding: "", quote: "'", indent: "", lineSeparator: "", lineLength: 1, doubleSpace: [""],
  expandEmpty: true, fragment: true,
};
const doctype: Doctype = { name: "", publicId: "", systemId: "", entities: { a: "" } };
const writer: XmlWriter = new XmlWriter(writing)
  .startDocument({ encoding: "", standalone: true }).doctype(doctype).bindPrefix("", "").startElement("", "")
  .attribute("", "", "").text("").cdata("").entityReference("").ignorableWhitespace("").comment("").startComment()
  .endComment().processingInstruction("", "").endElement("", { expand: true }).flush().endDocument();
is<string>(writer.take(), writer.mediaType, writer.qualifiedName("", ""));
is<string | undefined>(writer.name, writer.namespaceUri, writer.prefixFor("", true));
is<number>(writer.depth);
is<Uint8Array>(new XmlWriter().takeBytes());
