// Which encoding an input is in. UTF-8 and single-byte encodings are scanned as they are; the others are transcoded.
import { isAscii, isUtf8 } from "node:buffer";
import { SluiceError } from "../../errors/errors.js";
import { type Charset, characterBoundary } from "../../xml/model/characters.js";

/** What is known of an input's encoding before its declaration is read. */
export interface EncodingFacts {
  /** The value of --encoding, which overrides everything else. */
  forced: string | null;
  /** The encoding that the bytes themselves show, or the one that they were transcoded from. */
  evident: string | null;
  transcodeFrom: string | null;
  /** Most non-ASCII bytes at the start of the input form valid UTF-8. */
  looksLikeUtf8: boolean;
}

/** `name` is the same for spellings that differ only in case and punctuation. */
type Encoding = { name: string; label?: string; charset: Charset; transcoded: boolean };

export function iconv(): typeof import("iconv-lite") {
  return require("iconv-lite");
}

const UPPER_HALF = Buffer.from(Array.from({ length: 128 }, (_, i) => 128 + i));
const known = new Map<string, Encoding | undefined>();

function lookup(label: string): Encoding | undefined {
  if (!known.has(label)) known.set(label, describe(label));
  return known.get(label);
}

function describe(label: string): Encoding | undefined {
  const key = label.toLowerCase().replace(/^x-|[^a-z0-9]/g, "");
  const single = (upper: string): Encoding => ({ name: label, charset: { name: label, upper }, transcoded: false });
  if (/^utf8(sig|bom)?$/.test(key)) return { name: "utf-8", charset: null, transcoded: false };
  if (/^(iso88591(1987)?|latin1|l1)$/.test(key)) return single(UPPER_HALF.toString("latin1"));
  if (/^(us)?ascii$/.test(key)) return single("\uFFFD".repeat(128));
  const wide = /^(?:utf(16|32)|(?:iso10646)?ucs([24])|unicode)(le|be)?$/.exec(key);
  if (wide)
    return { name: `utf-${wide[1] ?? (wide[2] === "4" ? 32 : 16)}${wide[3] ?? ""}`, charset: null, transcoded: true };
  if (key === "iso2022jp") return { name: "iso-2022-jp", charset: null, transcoded: true };
  if (!iconv().encodingExists(key)) return undefined;
  // iconv-lite also answers to names such as "base64", so only its table-driven codecs are taken.
  const codec = iconv().getCodec(key);
  if ("decodeBuf" in codec) return single(iconv().decode(UPPER_HALF, key));
  return "decodeTables" in codec ? { name: key, label, charset: null, transcoded: true } : undefined;
}

export function requireEncoding(label: string, code: "usage" | "encoding"): Encoding {
  const encoding = lookup(label);
  if (encoding) return encoding;
  throw new SluiceError(code, `unknown encoding ${label}`, {
    hint: "Name the true one with --encoding, such as utf-8, utf-16, iso-8859-1, windows-1252 or shift_jis.",
  });
}

const SIGNATURES: [RegExp, string][] = [
  [/^(fffe0000|3c000000)/, "utf-32le"],
  [/^(0000feff|0000003c)/, "utf-32be"],
  [/^(fffe|(3c|20|0a|0d|09)00..00)/, "utf-16le"],
  [/^(feff|00(3c|20|0a|0d|09)00)/, "utf-16be"],
  [/^efbbbf/, "utf-8"],
];

export function declaredEncoding(head: Buffer): string | undefined {
  return /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)["']/.exec(head.toString("latin1", 0, 1024))?.[1];
}

/** `head` is the start of the input. With `strict`, a declared encoding holds even if the bytes look like UTF-8. */
export function detectEncoding(head: Buffer, forced: string | null, strict: boolean): EncodingFacts {
  const signed = SIGNATURES.find(([signature]) => signature.test(head.toString("hex", 0, 4)))?.[1];
  let evident = signed ?? null;
  let label = forced ?? signed ?? declaredEncoding(head);
  if (forced !== null) {
    const { name } = requireEncoding(forced, "usage");
    if (/^utf-(16|32)$/.test(name)) label = signed?.startsWith(name) ? signed : `${name}be`;
  } else if (signed === undefined && label !== undefined) {
    const declared = lookup(label);
    const whole = head.subarray(0, characterBoundary(head, 0, head.length));
    // Text in any other encoding is hardly ever valid UTF-8 by chance, and a declaration in ASCII is not UTF-16.
    const isReallyUtf8 = (!strict && !isAscii(whole) && isUtf8(whole)) || /^utf-(16|32)/.test(declared?.name ?? "");
    if (declared && isReallyUtf8) label = "utf-8";
    if (isReallyUtf8 || declared?.transcoded) evident = label;
  }
  const encoding = label === undefined ? undefined : lookup(label);
  return {
    forced,
    evident,
    looksLikeUtf8: !/^utf-(16|32)/.test(signed ?? "") && hasUtf8Characters(head),
    transcodeFrom: encoding?.transcoded ? (encoding.label?.replace(/^x-/i, "") ?? encoding.name) : null,
  };
}

/** Whether there are non-ASCII characters, and at least half are valid UTF-8. That is rare in other encodings. */
export function hasUtf8Characters(bytes: Buffer): boolean {
  if (isAscii(bytes)) return false;
  if (isUtf8(bytes)) return true;
  const wide = bytes.toString().replace(/[^\u0080-\uFFFF]+/g, "");
  const valid = wide.replaceAll("\uFFFD", "").length;
  return valid >= wide.length - valid;
}

/** The charset for a document that declares `label`. */
export function charsetFor({ forced, evident }: EncodingFacts, label: string | null): Charset {
  if (forced !== null) return requireEncoding(forced, "usage").charset;
  if (label === null) return null;
  const declared = requireEncoding(label, "encoding");
  if (evident === null && !declared.transcoded) return declared.charset;
  if (evident !== null && requireEncoding(evident, "encoding").name.startsWith(declared.name)) return null;
  const actual = evident ?? "utf-8";
  throw new SluiceError(
    "encoding",
    `the document declares the encoding ${label}, but its bytes are ${actual.toUpperCase()}`,
    {
      hint: `Pass --encoding ${actual} to read it as that${declared.charset && !/^utf-(16|32)/.test(actual) ? `, or --encoding ${label} if the declaration is right` : ""}.`,
    },
  );
}

/**
 * Whether the bytes prove the declared encoding wrong: the declaration names UTF-16 or UTF-32 but is written in single
 * bytes, or the reverse. A mix-up between UTF-8 and a legacy encoding can never be proved, so it does not count.
 */
export function isMisdeclared({ forced, evident }: EncodingFacts, label: string): boolean {
  const [declared, actual] = [label, evident ?? "utf-8"].map((each) => lookup(each)?.name);
  if (forced !== null || !declared || !actual || actual.startsWith(declared)) return false;
  return /^utf-(16|32)/.test(actual === "utf-8" ? declared : actual);
}

/** The name of the encoding that is really used for a document that declares `label`. */
export function encodingName({ forced, evident }: EncodingFacts, label: string | null | undefined): string {
  return (forced ?? evident ?? label ?? "UTF-8").toUpperCase();
}
