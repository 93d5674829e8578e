// Compiles the rows of an XML table that are not plain copies: templates, and copies that leave nodes out or stay inside
// their ancestors.

import type { ItemSource } from "../../consumers/consumer.js";
import type { RowMaker } from "../../consumers/rows/table.js";
import { SluiceError } from "../../errors/errors.js";
import { copyNode } from "../../output/xml/copy.js";
import { reopen, type Wrapper } from "../../output/xml/wrappers.js";
import { insideRoot, type XmlTableOptions } from "../../output/xml/xml-format.js";
import { XmlWriter } from "../../output/xml/xml-writer.js";
import type { TableSpec } from "../../pipeline/pipeline.js";
import type { KeyPath } from "../../pipeline/pipeline-error.js";
import { type Element, isNode, type Node } from "../../xml/model/nodes.js";
import type { Environment } from "../../xpath/eval/environment.js";
import { type Item, itemsOf } from "../../xpath/eval/values.js";
import { type Expr, SELF } from "../../xpath/syntax/ast.js";
import type { PlanBuilder } from "../plan-builder.js";
import { TemplateCompiler } from "./template.js";

type XmlRows = Pick<RowMaker, "text"> & Partial<RowMaker>;

/** The paths of the nodes that the copies leave out are added to `left`. */
export function compileXmlRows(
  builder: PlanBuilder,
  spec: TableSpec,
  keyPath: KeyPath,
  itemSource: ItemSource,
  environment: Environment,
  options: XmlTableOptions,
  left: Expr[],
): XmlRows {
  if (spec.template !== undefined) {
    const build = new TemplateCompiler(builder, itemSource, environment).sequence(
      spec.template,
      [...keyPath, "template"],
      [],
    );
    const { frame, row } = insideRoot(options);
    return { ...frame, text: (item) => row((writer) => build(writer, item, 1, 1)) };
  }

  builder.field(itemSource, SELF, "subtrees");
  const paths = (spec.without ?? []).map((path, i) =>
    builder.expression(
      [...keyPath, "without", i],
      path,
      { node: "nodes" },
      (expr) => {
        left.push(expr);
        return builder.field(itemSource, expr, "nodes", environment);
      },
      { environment },
    ),
  );
  const copy = (writer: XmlWriter, item: Item, inPlace: boolean): void => {
    const without =
      paths.length > 0 ? new Set(paths.flatMap((path) => itemsOf(path(item, 1, 1)) as Node[])) : undefined;
    if (!isNode(item) || item.kind !== "element") throw new SluiceError("value", "only elements can be copied");
    without?.delete(item);
    copyNode(writer, item, { inPlace, without });
  };
  if (!spec.ancestors) {
    const { frame, row } = insideRoot(options);
    return { ...frame, text: (item) => row((writer) => copy(writer, item, false)) };
  }

  builder.identity = true;
  const indent = spec.indent === undefined ? undefined : " ".repeat(spec.indent);
  let run: { parent: Element | null; writer: XmlWriter; wrappers: Wrapper[] } | undefined;
  return {
    wrappers(node) {
      if (run?.parent !== node.parent) run = { parent: node.parent, ...reopen(node.ancestors, indent) };
      return run.wrappers;
    },
    text(item) {
      const { writer } = run as NonNullable<typeof run>;
      // A root element that is itself the record makes a document of its own, as it did in the input.
      if (writer.depth === 0) {
        const document = new XmlWriter({ indent }).startDocument();
        copy(document, item, true);
        return document.take();
      }
      if (!indent) writer.ignorableWhitespace("\n");
      copy(writer, item, true);
      return writer.take();
    },
  };
}
