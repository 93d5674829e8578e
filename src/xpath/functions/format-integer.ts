// Formats an integer by an XPath picture such as `001`, `i` or `Ww`. The components of date pictures use this too.

import { quoted, SluiceError } from "../../errors/errors.js";

const ROMAN_LETTERS = ["m", "cm", "d", "cd", "c", "xc", "l", "xl", "x", "ix", "v", "iv", "i"];
const ROMAN_VALUES = [1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1];
const SMALL =
  "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen".split(
    " ",
  );
const TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split(" ");
const LARGE = Object.entries({ trillion: 1e12, billion: 1e9, million: 1e6, thousand: 1e3, hundred: 100 });
const IRREGULAR: Record<string, string> = {
  one: "first",
  two: "second",
  three: "third",
  five: "fifth",
  eight: "eighth",
  nine: "ninth",
  twelve: "twelfth",
};

function roman(value: number): string {
  const index = ROMAN_VALUES.findIndex((each) => each <= value);
  return index < 0 ? "" : ROMAN_LETTERS[index] + roman(value - ROMAN_VALUES[index]);
}

function lettered(value: number): string {
  return value === 0 ? "" : lettered(Math.floor((value - 1) / 26)) + String.fromCharCode(97 + ((value - 1) % 26));
}

function inWords(value: number): string {
  if (value < 20) return SMALL[value];
  const [word, size] = LARGE.find(([, each]) => each <= value) ?? [TENS[Math.floor(value / 10) - 2], 10];
  const rest = value % size;
  const lead = size === 10 ? word : `${inWords(Math.floor(value / size))} ${word}`;
  return rest === 0 ? lead : `${lead}${size > 10 && rest < 100 ? " and " : " "}${inWords(rest)}`;
}

/** Inserts the grouping separators of a picture such as `#,##0` into a string of digits. */
export function grouped(digits: string, picture: string): string {
  const marks = new Map<number, string>();
  let signs = 0;
  for (const sign of [...picture].reverse()) {
    if (/[\d#]/.test(sign)) signs++;
    else marks.set(signs, sign);
  }
  const [[step, first] = [0, ""]] = marks;
  const isRegular =
    [...marks].every(([at, mark], i) => at === step * (i + 1) && mark === first) && signs <= step * (marks.size + 1);
  const markAt = (at: number): string => (at === 0 ? "" : isRegular && at % step === 0 ? first : (marks.get(at) ?? ""));
  return marks.size === 0 ? digits : [...digits].map((digit, i) => digit + markAt(digits.length - 1 - i)).join("");
}

/** `token` is a picture without its modifier. `width` is the least number of digits. */
export function formatInteger(value: bigint, token: string, isOrdinal: boolean, width = 0): string {
  if (value < 0n) return `-${formatInteger(-value, token, isOrdinal, width)}`;
  const number = Number(value);
  const cased = (text: string): string => (token === token.toUpperCase() ? text.toUpperCase() : text);
  if (/^i$/i.test(token) && number > 0 && number < 4000) return cased(roman(number));
  if (/^a$/i.test(token) && number > 0 && number < 1e15) return cased(lettered(number));
  if (/^(w|W|Ww)$/.test(token) && number < 1e15) {
    const words = inWords(number).replace(/\w+$/, (last) =>
      isOrdinal ? (IRREGULAR[last] ?? `${last.replace(/y$/, "ie")}th`) : last,
    );
    return token === "Ww" ? words.replace(/\b(?!and\b)\w/g, (letter) => letter.toUpperCase()) : cased(words);
  }
  const picture = /\d/.test(token) ? token : "1";
  if (/[\p{L}\p{Nl}\p{No}]|\d.*#|^[^\d#]|[^\d#]$/u.test(picture))
    throw new SluiceError("value", `${quoted(token)} is no picture of an integer`);
  const digits = String(value).padStart(Math.max(picture.replace(/\D/g, "").length, width), "0");
  const suffix =
    value % 100n > 10n && value % 100n < 14n ? "th" : (["th", "st", "nd", "rd"][Number(value % 10n)] ?? "th");
  return grouped(digits, picture) + (isOrdinal ? suffix : "");
}
