// How characters are written in an output encoding.

import { SluiceError } from "../../errors/errors.js";
import { codePointName, ILLEGAL_CHARACTER } from "../../xml/model/characters.js";

const REFERENCES: Record<string, string> = { "<": "&lt;", ">": "&gt;", "&": "&amp;", '"': "&quot;", "'": "&apos;" };
/** Anything that may need a closer look: markup, quotes, controls, surrogates and the two illegal code points. */
const SPECIAL_IN_TEXT = /[^\n\t -%'-;=?-\ud7ff]/;
const SPECIAL_IN_VALUE = /[^ !#-%(-;=?-\ud7ff]/;
const NON_ASCII = /[^\0-\x7f]/gu;

export function misuse(reason: string): SluiceError {
  return new SluiceError("value", `cannot write XML: ${reason}`);
}

export class Escaper {
  readonly encode: (text: string) => Uint8Array;
  /** Bytes that start the output. */
  readonly bom: string = "";
  private readonly lacks: ((character: string) => boolean) | undefined;

  constructor(readonly encoding: string) {
    if (/^utf-?8$/i.test(encoding)) {
      this.encode = (text) => Buffer.from(text);
      return;
    }
    const iconv = require("iconv-lite") as typeof import("iconv-lite");
    const unicode = /^utf-(16|32)(le|be)?$/i.test(encoding);
    const known = /^[A-Za-z][\w.-]*$/.test(encoding) && iconv.encodingExists(encoding);
    if (!known || !(unicode || iconv.encode("<a>", encoding).toString("latin1") === "<a>")) {
      throw misuse(`unknown encoding ${encoding}`);
    }
    this.encode = (text) => iconv.encode(text, encoding, { addBOM: false });
    if (unicode) {
      this.bom = "\uFEFF";
      return;
    }
    const lacking = new Map<string, boolean>();
    this.lacks = (character) => {
      if (!lacking.has(character)) {
        lacking.set(
          character,
          character === "\uFFFD" || iconv.decode(iconv.encode(character, encoding), encoding) !== character,
        );
      }
      return lacking.get(character) as boolean;
    };
  }

  /** The encoding lacks some characters. */
  get limited(): boolean {
    return this.lacks !== undefined;
  }

  text(text: string): string {
    return this.orReferences(!SPECIAL_IN_TEXT.test(text) ? text : checked(text).replace(/[<>&\r]/g, reference));
  }

  attribute(value: string, quote: string): string {
    const special = quote === '"' ? /[<>&"\t\n\r]/g : /[<>&'\t\n\r]/g;
    return this.orReferences(!SPECIAL_IN_VALUE.test(value) ? value : checked(value).replace(special, reference));
  }

  /** The section is left for whatever cannot stand inside it. */
  cdata(text: string): string {
    const outside = (character: string): string => `]]>${reference(character)}<![CDATA[`;
    const split = checked(text).replaceAll("]]>", "]]]]><![CDATA[>").replace(/\r/g, outside);
    return `<![CDATA[${this.lacks ? split.replace(NON_ASCII, (c) => (this.lacks?.(c) ? outside(c) : c)) : split}]]>`;
  }

  /** For places where no reference can stand. */
  literal(text: string, where: string): string {
    const lost = text.includes("\r") ? "\r" : this.lacks && text.match(NON_ASCII)?.find(this.lacks);
    if (lost) throw misuse(`${where} cannot hold ${codePointName(lost.codePointAt(0) as number)} in ${this.encoding}`);
    return checked(text);
  }

  private orReferences(text: string): string {
    return this.lacks ? text.replace(NON_ASCII, (c) => (this.lacks?.(c) ? reference(c) : c)) : text;
  }
}

function reference(character: string): string {
  return REFERENCES[character] ?? `&#${character.codePointAt(0)};`;
}

function checked(text: string): string {
  const illegal = ILLEGAL_CHARACTER.exec(text)?.[0];
  if (illegal !== undefined) throw misuse(`character ${codePointName(illegal.charCodeAt(0))} is not allowed`);
  return text;
}
