// Finds, backwards from a stray end tag, what is left of a record that has lost its start tag.

import type { Source } from "../../xml/model/source.js";
import { bytesOf } from "./source-bytes.js";
import { REACH } from "./tag-index.js";

/** Each is passed over backwards, since it may hold anything. */
const CONSTRUCTS = [
  ["-->", "<!--"],
  ["]]>", "<![CDATA["],
  ["?>", "<?"],
];

/**
 * The offset after the last element before `offset` whose name is no `isField`, or after the start tag of the parent.
 * Nothing before `floor` is looked at.
 */
export function startOfUnopenedRecord(
  source: Source,
  offset: number,
  floor: number,
  isField: (name: string) => boolean,
): number {
  for (let size = 4096; ; size *= 8) {
    const from = Math.max(offset - Math.min(size, REACH), floor);
    const text = bytesOf(source, from, offset).toString("latin1");
    const start = walkBack(text, isField, from === floor);
    // The white space after the element before is no part of the record.
    if (start !== undefined) return from + start + text.slice(start).search(/[^ \t\r\n]|$/);
    if (size >= REACH || from === floor) return offset;
  }
}

/** `whole` says that the text starts between two tokens. Returns `undefined` if the answer lies before it. */
function walkBack(text: string, isField: (name: string) => boolean, whole: boolean): number | undefined {
  let depth = 0;
  for (let end = text.length; ; ) {
    let at = end === 0 ? -1 : text.lastIndexOf("<", end - 1);
    if (at < 0) return whole && depth === 0 ? 0 : undefined;
    const token = text.slice(at, end);
    const construct = CONSTRUCTS.find(([close]) => token.includes(close));
    if (construct) {
      at = text.lastIndexOf(construct[1], at);
      if (at < 0) return undefined;
    } else {
      const [tag = "", slash, name = ""] = /^<(\/?)([^\s/>]+)(?:[^>"']|"[^"]*"|'[^']*')*>/.exec(token) ?? [];
      const opens = !slash && !tag.endsWith("/>");
      if (depth === 0 && (opens || !isField(name))) return at + tag.length;
      depth += slash ? 1 : opens ? -1 : 0;
    }
    end = at;
  }
}
