// Searches backwards from an unmatched end tag for the start of a record that has lost its start tag.

import type { Source } from "../../xml/model/source.js";
import { bytesOf } from "./source-bytes.js";
import { REACH } from "./tag-index.js";

/** The delimiters of the constructs that are skipped whole, because their content may look like tags. */
const CONSTRUCTS = [
  ["-->", "<!--"],
  ["]]>", "<![CDATA["],
  ["?>", "<?"],
];

/**
 * Returns where the record's leftover fields start: after the last element before `offset` that is not a field, or else
 * after the parent's start tag. The search does not go back beyond `floor`.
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
    // The white space after the previous element is not part of the record.
    if (start !== undefined) return from + start + text.slice(start).search(/[^ \t\r\n]|$/);
    if (size >= REACH || from === floor) return offset;
  }
}

/** `whole` says that `text` starts between two tokens. Returns `undefined` if more text before it is needed. */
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
