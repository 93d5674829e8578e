// The error for a byte that does not decode.

import { isUtf8 } from "node:buffer";
import { SKIP_HINT, SluiceError } from "../../errors/errors.js";
import { type Charset, characterBoundary, firstUndecodable, LIKELY_SPAN } from "../../xml/model/characters.js";
import { type EncodingFacts, hasUtf8Characters, requireEncoding } from "./encodings.js";

/** `rest` starts at the bad byte. The hint suggests an encoding, judged from `rest` and the start of the input. */
export function undecodableError(facts: EncodingFacts, charset: Charset, rest: Buffer, offset?: number): SluiceError {
  const { transcodeFrom, looksLikeUtf8 } = facts;
  const current = transcodeFrom?.toUpperCase() ?? charset?.name ?? "UTF-8";
  const reason = transcodeFrom
    ? `the bytes here are not valid ${current}`
    : `byte 0x${rest[0].toString(16).toUpperCase()} is not valid ${current}`;
  const near = rest.subarray(0, characterBoundary(rest, 0, Math.min(rest.length, LIKELY_SPAN)));
  const isUtf8Too = looksLikeUtf8 || (!transcodeFrom && hasUtf8Characters(near));
  let advice = "If the input is in another encoding, name it with --encoding.";
  if (isUtf8Too && current === "UTF-8") advice = "Other text in the input is UTF-8, so this byte is a stray one.";
  else if (isUtf8Too) advice = "The input is likely utf-8. Name its encoding with --encoding utf-8.";
  else if (!transcodeFrom) {
    const likely = likelyEncoding(near);
    const decodes = firstUndecodable(near, 0, 1, requireEncoding(likely, "usage").charset) === 1;
    if (decodes || requireEncoding(likely, "usage").transcoded)
      advice = `The input is likely ${likely}, unless other text in it is ${current}. Name its encoding with --encoding ${likely}.`;
  }
  return new SluiceError("encoding", reason, { offset, hint: `${advice}\n${SKIP_HINT}` });
}

function likelyEncoding(bytes: Buffer): string {
  if (bytes.length > 1 && isUtf8(bytes)) return "utf-8";
  const word = /^[\x80-\xff][^<>"' \t\r\n]*/.exec(bytes.toString("latin1"))?.[0] ?? "";
  const high = word.replace(/[^\x80-\xff]/g, "").length;
  if (word.length < 4 || high * 2 < word.length) return "windows-1252";
  if (/^([\x81-\x9f][\x40-\xfc]){2}/.test(word)) return "shift_jis";
  if (/^[\xc0-\xff][\xe0-\xff]+[^\x80-\xff]*$/.test(word)) return "windows-1251";
  return /\xa4[\xa1-\xf3]|\xa5[\xa1-\xf6]/.test(word) ? "euc-jp" : high >= 4 ? "gb18030" : "windows-1252";
}
