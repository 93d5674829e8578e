// SluiceError, the error that every expected failure has, and the helpers that word it. Its message looks like this:
//
//   orders.xml:3:14: the reason
//     in /orders/order, at byte 87
//     A hint at what to do.
//
// A worker knows only the offset of an error. It sends the error as a Fault, and the coordinator adds the Place.

/** Every kind of failure, with the exit status that the command line gives it. */
const EXIT_CODES = {
  usage: 2,
  expression: 2,
  pipeline: 2,
  syntax: 1,
  truncated: 1,
  namespace: 1,
  entity: 1,
  dtd: 1,
  encoding: 1,
  limit: 1,
  value: 1,
  constraint: 1,
  input: 1,
  output: 1,
  plugin: 1,
  worker: 1,
  checkpoint: 1,
  aborted: 130,
} as const;

export type ErrorCode = keyof typeof EXIT_CODES;

/** Lines and columns count from 1, columns in characters. The offset counts bytes from 0, after decompression. */
export interface Place {
  file: string;
  line: number;
  column: number;
  offset: number;
}

export interface ErrorDetails {
  /** What the user can do about the error. */
  hint?: string;
  /** The open elements, as `/a/b`. */
  path?: string;
  /** Known where the error is raised; `place` follows once the lines before it have been counted. */
  offset?: number;
  place?: Place;
  /** Set if the error only shows that a guess was wrong. The stage that meets it returns a Replan. */
  replan?: ReplanReason;
}

/** What a run has guessed wrongly of its input. See run/planning.ts. */
export type ReplanReason =
  | OpenAncestor
  /** A path that was taken for a header has matched again, past the head of the input. */
  | { kind: "late header" }
  /** The records of a conversion have turned out to be at these paths, and the reading took other elements for them. */
  | { kind: "records"; paths: string[] };

/**
 * An expression has read the content of the element at `depth`, which is not kept whole because cuts may fall inside
 * it. `ancestorRead` names the ancestor step that selected the element, if any. `isOnly` says that the step selected no
 * other.
 */
export interface OpenAncestor {
  kind: "open ancestor";
  depth: number;
  ancestorRead?: string;
  isOnly?: boolean;
}

/** An error as plain data, which is how it crosses threads. */
export interface Fault extends ErrorDetails {
  code: ErrorCode;
  reason: string;
}

/** A failure caused by the input, the caller or the machine, rather than by a bug. Its message needs no stack trace. */
export class SluiceError extends Error {
  override readonly name: string = "SluiceError";
  readonly code: ErrorCode;
  readonly exitCode: number;
  /** The cause alone, without place or hint. */
  readonly reason: string;
  readonly hint: string | undefined;
  readonly path: string | undefined;
  readonly offset: number | undefined;
  readonly place: Place | undefined;
  readonly replan?: ReplanReason;

  constructor(code: ErrorCode, reason: string, details: ErrorDetails = {}) {
    super(describe({ ...details, code, reason }));
    this.code = code;
    this.exitCode = EXIT_CODES[code];
    this.reason = reason;
    this.hint = details.hint;
    this.path = details.path;
    this.offset = details.place?.offset ?? details.offset;
    this.place = details.place;
    if (details.replan) this.replan = details.replan;
  }
}

export function describe({ reason, place, path, hint }: Fault): string {
  const lines = [place ? `${placeText(place)}: ${reason}` : reason];
  if (place)
    lines.push(
      `  ${path ? `in ${path.length > 200 ? `${path.slice(0, 80)}...${path.slice(-80)}` : path}, ` : ""}at byte ${place.offset}`,
    );
  if (hint) lines.push(hint.replace(/^/gm, "  "));
  return lines.join("\n");
}

export function placeText({ file, line, column }: Place): string {
  return `${file}:${line}:${column}`;
}

export function toFault({ code, reason, hint, path, offset, place, replan }: SluiceError): Fault {
  return { code, reason, hint, path, offset, place, ...(replan && { replan }) };
}

export function fromFault(fault: Fault): SluiceError {
  return new SluiceError(fault.code, fault.reason, fault);
}

/** Gives an offset and a path to an error that has none yet. Anything else is returned as it is. */
export function located(error: unknown, offset: number, path?: string): unknown {
  if (!(error instanceof SluiceError) || error.offset !== undefined) return error;
  return fromFault({ ...toFault(error), offset, path });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Text from the input, made safe for a terminal: control and direction characters are spelt out. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (character) => ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

const ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

export function quoted(value: string): string {
  return `"${printable(value.length > 80 ? `${value.slice(0, 77).toWellFormed()}...` : value)}"`;
}

const ABOUT_DATA: readonly ErrorCode[] = [
  "syntax",
  "truncated",
  "namespace",
  "entity",
  "encoding",
  "limit",
  "value",
  "constraint",
  "dtd",
];

/** Whether an error is the fault of the bytes that were read, so that dropping them would mend it. */
export function isAboutData({ code }: Fault): boolean {
  return ABOUT_DATA.includes(code);
}

/** Lines of hints that suggest a flag. `withoutHints` removes such a line when its flag is already on. */
export const SKIP_HINT = "To drop such records and go on, pass --on-error skip.";
export const TRUNCATION_HINT = "To keep the complete records, pass --allow-truncated.";
export const BAD_VALUES_HINT = "To make such values null and keep their rows, pass --bad-values null.";

export function withoutHints(error: SluiceError, hints: readonly string[]): SluiceError {
  if (!hints.some((hint) => error.hint?.includes(hint))) return error;
  const lines = (error.hint as string).split("\n").filter((line) => !hints.includes(line));
  return fromFault({ ...toFault(error), hint: lines.join("\n") });
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** A failure that is not retried, since neither another machine nor another guess at the chunk's start would help. */
export class FinalFailure extends SluiceError {}

/** Removes the credentials and the query from a URL, so that it can be shown. Any other name is returned unchanged. */
export function withoutPassword(url: string): string {
  return /^\w+:\/\//.test(url)
    ? url
        .replace(/\?(?=\w+=).*/s, "")
        .replace(/\/\/.*@/s, "//***@")
        .replace(/\?.*/s, "")
    : url;
}

/** Adds a line to the hint of an error. */
export function withHint(error: SluiceError, line: string): SluiceError {
  if (error.hint?.includes(line)) return error;
  return fromFault({ ...toFault(error), hint: error.hint ? `${error.hint}\n${line}` : line });
}

/** Lists the first `most` names for a message, followed by "..." if there are more. */
export function abridged(names: readonly string[], most: number): string {
  return `${names.slice(0, most).join(", ")}${names.length > most ? ", ..." : ""}`;
}
