/// <reference types="node" preserve="true" />
// The public API. What is exported here keeps working in every later release.
export { type CutCheckOptions, checkCuts } from "./api/cut-check.js";
export { convert, load, query, rows, run } from "./api/library.js";
export { type ServeOptions, serve } from "./coordinator/executors/queue/serve.js";
export type { RunOptions } from "./coordinator/options.js";
export type { Progress, RunResult, Stats } from "./coordinator/report.js";
export { type ErrorCode, type Place, SluiceError } from "./errors/errors.js";
export type { Violation } from "./errors/violation.js";
export {
  defineFeed,
  definePlugin,
  type Fold,
  type Plugin,
  type PluginFactory,
  type PluginFunction,
} from "./extensions/plugin.js";
export type { ColumnBatch, ColumnValue, SinkColumn, SinkDefinition, SinkTable } from "./extensions/plugin-sink.js";
export { builtInFormats, type FormatSummary } from "./extensions/registry.js";
export type { Watch, WatchContext, WatchDefinition, WatchTarget } from "./extensions/watch.js";
export type { Feed, FeedValue } from "./feeds/feed.js";
export type { InputSource } from "./input/storage/sources.js";
export type { LoadReport } from "./load/report.js";
export { type Cell, type Column, type ColumnType, toJson } from "./output/cells.js";
export type { BinaryFormat, Encoder, Format, Renderer, TableInfo, TextFormat } from "./output/format.js";
export type { Doctype } from "./output/xml/doctype.js";
export { XmlWriter, type XmlWriterOptions } from "./output/xml/xml-writer.js";
export type {
  ConstraintSpec,
  ConvertSpec,
  FieldSpec,
  FormatSpec,
  LoadSpec,
  Pipeline,
  ReadSpec,
  TableSpec,
  TemplateSpec,
} from "./pipeline/pipeline.js";
export type { NodeKind, Receiver, Snapshot, SnapshotNode, XmlNode } from "./xml/model/node-view.js";
export { Decimal } from "./xpath/eval/decimal.js";
