// Reads flags of the form NAME[:TYPE]=EXPR, which name a column and say how it is computed.

import type { FieldSpec } from "../index.js";
import { pairs, splitAtEquals, usageError } from "./flags.js";

const TYPED = /^(.+?)(?::(string|integer|decimal|double|boolean|date|timestamp))?(\[\])?$/s;

/** What people write for a type. Any other word after a colon is taken for part of the name, as in dc:title. */
const TYPE_LIKE: [RegExp, string][] = [
  [/:(u?int(eger|\d*)|long|bigint)$/i, "integer"],
  [/:(float\d*|real|num(ber)?|double)$/i, "double"],
  [/:(numeric|dec(imal)?|money)$/i, "decimal"],
  [/:(str(ing)?|varchar|char)$/i, "string"],
  [/:bool(ean)?$/i, "boolean"],
  [/:(date_?time|timestamp(tz)?)$/i, "timestamp"],
];

/** A path names itself by its last step. */
function withName(flag: string, text: string): string {
  if (splitAtEquals(text)) return text;
  let bare = text.replace(/"[^"]*"|'[^']*'/g, "");
  for (let before = ""; before !== bare; ) [before, bare] = [bare, bare.replace(/\[[^[\]]*\]/g, "")];
  if (/^[\p{L}\p{M}\p{N}_@./:-]+$/u.test(bare)) return `${bare.split(/[@/]/).at(-1)}=${text}`;
  throw usageError(`${flag} takes NAME=VALUE, not "${text}"`, "Only a path names itself.");
}

/** `NAME=EXPR`, where the name may end in `:TYPE` and in `[]`. */
export function fields(flag: string, given: unknown, warn: (message: string) => void): [string, FieldSpec][] {
  const named = ((given ?? []) as string[]).map((text) => withName(flag, text));
  const entries = [...pairs(flag, named)].map(([key, select]): [string, FieldSpec] => {
    const [, name, type, list] = TYPED.exec(key) as string[];
    const meant = TYPE_LIKE.find(([pattern]) => pattern.test(name))?.[1];
    if (meant && !type)
      warn(
        `warning: ${flag} ${key} makes a column of that whole name. For a type, write ${name.replace(/:\w+$/, "")}:${meant}.`,
      );
    return [name, { select, type: type as FieldSpec["type"], list: list ? true : undefined }];
  });
  if (new Map(entries).size < entries.length) throw usageError(`${flag} has one name twice`);
  return entries;
}
