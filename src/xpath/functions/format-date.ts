// The pictures of format-date(), format-dateTime() and format-time(), in English.

import { quoted, SluiceError } from "../../errors/errors.js";
import { MONTHS, WEEKDAYS } from "../time/spellings.js";
import { DAY, daysTo, type Moment, padded } from "../time/temporal.js";
import { formatInteger } from "./format-integer.js";

type Formatter = (moment: Moment) => string;

const dayOfYear = (date: Date): number => Math.floor(date.getTime() / 1000 / DAY) - daysTo(date.getUTCFullYear(), 1, 0);
/** A week belongs to the year and the month of its Thursday. */
const thursdayOf = (date: Date): Date => new Date(date.getTime() + (4 - (date.getUTCDay() || 7)) * 1000 * DAY);

/** By letter: the default picture, the number, and the name if it has one. */
const COMPONENTS: Record<string, [picture: string, number: (date: Date) => number, name?: (date: Date) => string]> = {
  Y: ["1", (date) => Math.abs(date.getUTCFullYear())],
  M: ["1", (date) => date.getUTCMonth() + 1, (date) => MONTHS[date.getUTCMonth()]],
  D: ["1", (date) => date.getUTCDate()],
  d: ["1", dayOfYear],
  F: ["Nn", (date) => date.getUTCDay() || 7, (date) => WEEKDAYS[date.getUTCDay()]],
  W: ["1", (date) => Math.ceil(dayOfYear(thursdayOf(date)) / 7)],
  w: ["1", (date) => Math.ceil(thursdayOf(date).getUTCDate() / 7)],
  H: ["1", (date) => date.getUTCHours()],
  h: ["1", (date) => date.getUTCHours() % 12 || 12],
  P: ["n", (date) => (date.getUTCHours() < 12 ? 1 : 2), (date) => (date.getUTCHours() < 12 ? "Am" : "Pm")],
  m: ["01", (date) => date.getUTCMinutes()],
  s: ["01", (date) => date.getUTCSeconds()],
};

function zoneFormatter(token: string, prefix: string): Formatter {
  const [, hourSigns = "01", mark, minuteSigns] = /^([\d#]+?)(?:([^\d#t]?)(\d\d))?t?$/.exec(token) ?? [
    ":",
    "01",
    ":",
    "01",
  ];
  return ({ zone }) => {
    if (zone === null || (zone === 0 && token.endsWith("t"))) return zone === null ? "" : "Z";
    const [hours, minutes] = [Math.floor(Math.abs(zone) / 60), Math.abs(zone) % 60];
    const rest = minuteSigns || minutes > 0 ? (mark ?? ":") + padded(minutes) : "";
    return `${prefix}${zone < 0 ? "-" : "+"}${padded(hours, hourSigns.length)}${rest}`;
  };
}

function componentFormatter(letter: string, given: string, isOrdinal: boolean, min: number, max: number): Formatter {
  if (letter === "Z" || letter === "z") return zoneFormatter(given, letter === "z" ? "GMT" : "");
  const signs = /^[\d#]{2,}$/.test(given) ? given.length : Number.POSITIVE_INFINITY;
  const longest = Number.isFinite(max) ? max : signs;
  if (letter === "f") {
    const shortest = Math.max(min, given.replace(/\D/g, "").length, 1);
    return ({ nanos }) => padded(nanos, 9).slice(0, longest).replace(/0+$/, "").padEnd(shortest, "0");
  }
  const [standard, number, name] = COMPONENTS[letter];
  const token = given || standard;
  return ({ fields }) => {
    if (name && /^(N|n|Nn)$/.test(token)) {
      const full = letter === "P" && max >= 4 ? name(fields).replace(/./g, "$&.").toUpperCase() : name(fields);
      const text = full.slice(0, max).padEnd(min);
      return token === "N" ? text.toUpperCase() : token === "n" ? text.toLowerCase() : text;
    }
    const value = letter === "Y" ? number(fields) % 10 ** longest : number(fields);
    return formatInteger(BigInt(value), token, isOrdinal, min);
  };
}

const pictures = new Map<string, Formatter[]>();

export function datePicture(picture: string, kind: Moment["kind"]): Formatter[] {
  const known = pictures.get(`${kind} ${picture}`);
  if (known) return known;
  const refuse = (reason: string): never => {
    throw new SluiceError("value", `the picture ${quoted(picture)} ${reason}`, {
      hint: "Write it as in '[Y0001]-[M01]-[D01] [H01]:[m01]:[s01]'.",
    });
  };
  const formatters = (picture.match(/\[\[|\]\]|\[[^\]]*\]|[^[\]]+|./gs) ?? []).map((part): Formatter => {
    if (part === "[[" || part === "]]") return () => part[0];
    if (!/[[\]]/.test(part)) return () => part;
    const [, letter, token, modifier, min, max] =
      /^\[([YMDdFWwHhPmsfZz])(.*?)([oc]?)(?:,(\d+|\*)(?:-(\d+|\*))?)?\]$/.exec(part.replace(/\s/g, "")) ??
      refuse(`has no component ${part}`);
    if (kind === ("YMDdFWw".includes(letter) ? "time" : "Zz".includes(letter) ? "" : "date"))
      refuse(`asks a ${kind} for ${part}`);
    return componentFormatter(
      letter,
      token,
      modifier === "o",
      Number(min) || 0,
      Number(max) || Number.POSITIVE_INFINITY,
    );
  });
  if (!picture.includes("[") && /%[a-z]|yy|dd/i.test(picture)) refuse("has no component");
  if (pictures.size > 1000) pictures.clear();
  pictures.set(`${kind} ${picture}`, formatters);
  return formatters;
}

export function formatMoment(moment: Moment, picture: string): string {
  return datePicture(picture, moment.kind)
    .map((formatter) => formatter(moment))
    .join("");
}
