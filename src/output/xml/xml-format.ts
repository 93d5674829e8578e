// Tables as XML.
import { isNCName } from "../../xml/model/characters.js";
import type { Node } from "../../xml/model/nodes.js";
import { cellText } from "../cells.js";
import type { Renderer, TextFormat } from "../format.js";
import { copyNode } from "./copy.js";
import { XmlWriter } from "./xml-writer.js";

export interface XmlTableOptions {
  root?: { name: string; attributes?: Record<string, string> };
  /** The prefixes that names in the root and in a template may use. */
  namespaces?: Record<string, string>;
  indent?: number;
}

export function prefixOf(name: string): string {
  return name.slice(0, Math.max(name.indexOf(":"), 0));
}

/** Writes the root's tags as the header and footer, and gives `fill` a writer inside the root for each row. */
export function insideRoot({ root = { name: "rows" }, namespaces = {}, indent }: XmlTableOptions): {
  frame: Pick<Renderer, "header" | "footer">;
  row(fill: (writer: XmlWriter) => void): string;
} {
  function opened(): XmlWriter {
    const writer = new XmlWriter({ indent: indent === undefined ? undefined : " ".repeat(indent) }).startDocument();
    const attributes = Object.entries(root.attributes ?? {});
    for (const [name, value] of attributes) if (/^xmlns(:|$)/.test(name)) writer.bindPrefix(name.slice(6), value);
    writer.startElement(root.name, namespaces[prefixOf(root.name)]);
    for (const [name, value] of attributes)
      if (!/^xmlns(:|$)/.test(name)) writer.attribute(name, value, namespaces[prefixOf(name)]);
    return writer;
  }
  const outer = opened();
  const frame = { header: outer.take(), footer: `\n${outer.endDocument().take()}` };
  /** A row must not depend on the one before it, so a writer is used again only if a row leaves it as it was. */
  let spare: XmlWriter | undefined;
  return {
    frame,
    row(fill) {
      const writer = spare ?? opened();
      if (writer !== spare) writer.take();
      spare = undefined;
      if (!indent) writer.ignorableWhitespace("\n");
      fill(writer);
      if (!writer.indenter?.mixed[0]) spare = writer;
      return writer.take();
    },
  };
}

export const xml: TextFormat = {
  extensions: [".xml"],
  wholeElements: true,
  render({ columns, options }) {
    const { frame, row } = insideRoot(options);
    return {
      ...frame,
      element: (node) =>
        row((writer) => {
          if (node.kind === "element" || node.kind === "document") copyNode(writer, node as Node);
          else writer.startElement("row").text(node.value).endElement();
        }),
      row: (cells) =>
        row((writer) => {
          writer.startElement("row");
          columns.forEach(({ name }, i) => {
            for (const value of [cells[i]].flat()) {
              if (value === null) continue;
              if (isNCName(name)) writer.startElement(name);
              else writer.startElement("field").attribute("name", name);
              writer.text(cellText(value)).endElement();
            }
          });
          writer.endElement();
        }),
    };
  },
};
