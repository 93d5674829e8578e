// A tag tokenizer that checks nothing and never fails. It is used to guess cuts and to find the end of a bad record.
import { tagEnd } from "./scan-limit.js";

export interface Tag {
  /**
   * "open" is a comment, CDATA section, instruction or tag that does not end in the data. "suspect" is a CDATA section
   * or instruction in which another one starts, so it may have lost its end. Tags inside both kinds are still yielded.
   */
  kind: "start" | "end" | "empty" | "declaration" | "open" | "suspect";
  /** The bytes of the name, as Latin-1. */
  name: string;
  at: number;
  end: number;
}

/** The white space between the last line break and the tag at `at`; `null` if the tag does not start a line. */
export function indentAt(data: Buffer, at: number): number | null {
  let start = at;
  while (at - start < LONGEST_INDENT && (data[start - 1] === 0x20 || data[start - 1] === 9)) start--;
  return data[start - 1] === 10 || data[start - 1] === 13 ? at - start : null;
}

export const LONGEST_INDENT = 64;

const NAME = /[!-.0-;=?-\xff]*/y;

/** Searches a string and not the bytes, which is far faster at start-up, before V8 has optimised this code. */
export function* skim(data: Buffer, from = 0): Generator<Tag> {
  const text = data.toString("latin1");
  const missing = new Set<string | undefined>();
  for (let at = text.indexOf("<", from); at >= 0; ) {
    let next = text.indexOf("<", at + 1);
    const second = text[at + 1];
    if (second === "!" || second === "?") {
      const head = text.slice(at, at + 9);
      const close = second === "?" ? "?>" : head.startsWith("<!--") ? "--" : head === "<![CDATA[" ? "]]>" : undefined;
      const found =
        close === undefined ? at : missing.has(close) ? -1 : text.indexOf(close, at + (close === "--" ? 4 : 2));
      if (found < 0) missing.add(close);
      if (/^<\?xml\s/.test(head)) yield { kind: "declaration", name: "", at, end: at + 5 };
      else if (found < 0 || (close === "--" && found + 2 === text.length))
        yield { kind: "open", name: "", at, end: at + 2 };
      else if (close !== "--" && text.slice(at + 2, found).includes(second === "?" ? "<?" : head))
        yield { kind: "suspect", name: "", at, end: at + 2 };
      else if (close !== "--" || text[found + 2] === ">") next = text.indexOf("<", found + 1);
    } else {
      const start = at + (second === "/" ? 2 : 1);
      NAME.lastIndex = start;
      NAME.test(text);
      const nameEnd = NAME.lastIndex;
      const limit = next < 0 ? text.length : next;
      const end = text[nameEnd] === ">" ? nameEnd + 1 : tagEnd(data.subarray(0, limit), at);
      // A tag with a stray quote ends at its last ">".
      const last = end ?? nameEnd + text.slice(nameEnd, limit).lastIndexOf(">") + 1;
      const kind =
        end === undefined && next < 0 ? "open" : second === "/" ? "end" : text[last - 2] === "/" ? "empty" : "start";
      if (nameEnd > start) yield { kind, name: text.slice(start, nameEnd), at, end: last };
    }
    at = next;
  }
}
