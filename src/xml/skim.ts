// A look at tags that checks nothing and never fails: for guessing where to cut, and for finding the end of damage.
import { tagEnd } from "./scan-limit.js";

export interface Tag {
  /** "open" is a comment, CDATA section, instruction or tag that does not end in the data. */
  kind: "start" | "end" | "empty" | "declaration" | "open";
  /** Its bytes, as Latin-1. */
  name: string;
  at: number;
  end: number;
}

const LESS = 0x3c;

export function* skim(data: Buffer, from = 0): Generator<Tag> {
  for (let at = data.indexOf(LESS, from); at >= 0; ) {
    let next = data.indexOf(LESS, at + 1);
    const second = data[at + 1];
    if (second === 0x21 || second === 0x3f) {
      const head = data.toString("latin1", at, at + 9);
      const close = second === 0x3f ? "?>" : head.startsWith("<!--") ? "--" : head === "<![CDATA[" ? "]]>" : undefined;
      const found = close === undefined ? at : data.indexOf(close, at + (close === "--" ? 4 : 2), "latin1");
      if (/^<\?xml\s/.test(head)) yield { kind: "declaration", name: "", at, end: at + 5 };
      else if (found < 0) yield { kind: "open", name: "", at, end: at + 2 };
      else if (close !== "--" || data[found + 2] === 0x3e) next = data.indexOf(LESS, found + 1);
    } else {
      const start = at + (second === 0x2f ? 2 : 1);
      let nameEnd = start;
      while (data[nameEnd] > 0x20 && data[nameEnd] !== 0x2f && data[nameEnd] !== 0x3e && data[nameEnd] !== LESS)
        nameEnd++;
      const limit = next < 0 ? data.length : next;
      const end = data[nameEnd] === 0x3e ? nameEnd + 1 : tagEnd(data.subarray(0, limit), at);
      const name = data.toString("latin1", start, nameEnd);
      // A tag with a stray quote ends at its last ">".
      const last = end ?? Math.max(data.lastIndexOf(0x3e, limit - 1) + 1, nameEnd);
      const kind =
        end === undefined && next < 0 ? "open" : second === 0x2f ? "end" : data[last - 2] === 0x2f ? "empty" : "start";
      if (name !== "") yield { kind, name, at, end: last };
    }
    at = next;
  }
}
