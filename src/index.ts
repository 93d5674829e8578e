/// <reference types="node" preserve="true" />
// The public API. What is exported here keeps working in every later release.
export { type CutCheckOptions, checkCuts } from "./coordinator/cut-check.js";
export { query, rows, run } from "./coordinator/library.js";
export type { InputSource, Progress, RunOptions, RunResult, Stats } from "./coordinator/options.js";
export { type ServeOptions, serve } from "./coordinator/queue/serve.js";
export type { Feed, FeedValue } from "./feeds/feed.js";
export { type Cell, type Column, type ColumnType, toJson } from "./output/cells.js";
export type { Doctype } from "./output/doctype.js";
export type { BinaryFormat, Encoder, Format, Renderer, TableInfo, TextFormat } from "./output/format.js";
export { XmlWriter, type XmlWriterOptions } from "./output/xml-writer.js";
export type {
  ConstraintSpec,
  FieldSpec,
  FormatSpec,
  Pipeline,
  ReadSpec,
  TableSpec,
  TemplateSpec,
} from "./pipeline/pipeline.js";
export {
  defineFeed,
  definePlugin,
  type Fold,
  type Plugin,
  type PluginFactory,
  type PluginFunction,
} from "./pipeline/plugin.js";
export type { Violation } from "./pipeline/violations.js";
export type { Watch, WatchContext, WatchDefinition, WatchTarget } from "./pipeline/watch.js";
export { type ErrorCode, type Place, SluiceError } from "./xml/errors.js";
export type { NodeKind, Receiver, Snapshot, SnapshotNode, XmlNode } from "./xml/node-view.js";
export { Decimal } from "./xpath/decimal.js";
