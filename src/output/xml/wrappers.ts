// The ancestors that a filtered copy writes around its rows.
import type { Element } from "../../xml/model/nodes.js";
import { copyStartTag } from "./copy.js";
import { XmlWriter } from "./xml-writer.js";

/** An ancestor that is copied around its rows. Two with one key are the same element. */
export interface Wrapper {
  key: string;
  open: string;
  close: string;
}

/** A writer inside copies of some elements, and the text that opens and closes each. */
export function reopen(elements: Element[], indent: string | undefined): { writer: XmlWriter; wrappers: Wrapper[] } {
  const opened = (): { writer: XmlWriter; openings: string[] } => {
    const writer = new XmlWriter({ indent }).startDocument();
    const openings = elements.map((element) => {
      if (!indent && writer.depth > 0) writer.ignorableWhitespace("\n");
      copyStartTag(writer, element);
      return writer.take();
    });
    return { writer, openings };
  };
  const { writer: closer, openings } = opened();
  const closings = elements
    .map(() => `${indent ? `\n${indent.repeat(closer.depth - 1)}` : "\n"}${closer.endElement().take().trimStart()}`)
    .reverse();
  const wrappers = elements.map((element, i) => {
    const { file, offset } = element.location;
    // Roots that are alike are one, so that many files give one dump.
    const key = i === 0 ? JSON.stringify([element.name, ...element.declarations]) : `${offset} ${file}`;
    return { key, open: openings[i], close: closings[i] };
  });
  return { writer: opened().writer, wrappers };
}
