// format-integer(), whose pictures those of dates are made of.

import { quoted, SluiceError } from "../../errors/errors.js";

const ROMAN = Object.entries({
  m: 1000,
  cm: 900,
  d: 500,
  cd: 400,
  c: 100,
  xc: 90,
  l: 50,
  xl: 40,
  x: 10,
  ix: 9,
  v: 5,
  iv: 4,
  i: 1,
});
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
  const [letters, size] = ROMAN.find(([, each]) => each <= value) ?? ["", 0];
  return size === 0 ? "" : letters + roman(value - size);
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

/** Puts the separators of a picture, which has only them and digit signs, into some digits. */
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
