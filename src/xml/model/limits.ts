import { SluiceError } from "../../errors/errors.js";

/** The limits that protect the reader from a huge or hostile document. */
export interface Limits {
  /** Open elements. */
  depth: number;
  /** Bytes in one name. */
  nameLength: number;
  /** Attributes on one element. */
  attributes: number;
  /** Bytes in one tag, or of memory for one selected record or text. */
  recordSize: number;
  /** Bytes that entities may expand to, for each byte of input. */
  amplification: number;
}

export const DEFAULT_LIMITS: Limits = {
  depth: 10_000,
  nameLength: 10_000,
  attributes: 200_000,
  recordSize: 256 * 2 ** 20,
  amplification: 100,
};

const WORDING: Record<keyof Limits, [flag: string, reason: (limit: number) => string]> = {
  depth: ["--max-depth", (limit) => `elements are nested more than ${limit} deep`],
  nameLength: ["--max-name-length", (limit) => `a name is longer than ${limit} bytes`],
  attributes: ["--max-attributes", (limit) => `an element has more than ${limit} attributes`],
  recordSize: ["--max-record-size", (limit) => `one record or token needs more than ${limit} bytes`],
  amplification: ["--max-amplification", (limit) => `entities expand to more than ${limit} times the input`],
};

export function limitError(limits: Limits, which: keyof Limits, offset?: number, advice = ""): SluiceError {
  const [flag, reason] = WORDING[which];
  const hint = `${advice}If the input is sound, raise the limit with ${flag}.`;
  return new SluiceError("limit", reason(limits[which]), { offset, hint });
}

/** Entities may expand to this much before their ratio to the input counts. */
const FREE_EXPANSION = 8 * 2 ** 20;

export function checkAmplification(limits: Limits, expanded: number, read: number): void {
  if (expanded > FREE_EXPANSION + limits.amplification * read) throw limitError(limits, "amplification");
}
