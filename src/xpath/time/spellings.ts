// Parses dates and times in the formats that files use. Each parser returns `undefined` for text that does not match.

import { quoted, SluiceError } from "../../errors/errors.js";
import { DAY, daysIn, daysTo, Moment } from "./temporal.js";

export const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
export const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

/** The time zones of RFC 822, as offsets in hours. Other abbreviations are ambiguous, so they are not accepted. */
const US_ZONES = { EST: -5, EDT: -4, CST: -6, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7 };
const ZONES: Record<string, number> = { Z: 0, UT: 0, UTC: 0, GMT: 0, ...US_ZONES };

/** The named groups of the patterns below. */
type DateFields = Partial<
  Record<
    "year" | "month" | "day" | "yearDay" | "hour" | "half" | "minute" | "second" | "fraction" | "zone" | "epoch",
    string
  >
>;

function namesPattern(names: string[]): string {
  return [...names, ...names.map((name) => name.slice(0, 3))].join("|");
}

const MONTH = `(?<month>${namesPattern(MONTHS)})`;
const WEEKDAY = `(?:${namesPattern(WEEKDAYS)})`;
const ZONE = `(?<zone>(?:UTC?|GMT)?[+-]\\d\\d?(?::?\\d\\d)?|${Object.keys(ZONES).join("|")})`;
const SECONDS = "(?<second>\\d\\d)(?:[.,](?<fraction>\\d+))?";
const TIME = `(?<hour>\\d\\d?):(?<minute>\\d\\d)(?::${SECONDS})?`;
const CLOCK = `${TIME}(?:\\s*(?<half>[AP]M))?(?:\\s*${ZONE}(?:\\s*\\(\\w+\\))?)?`;

function patterns(...sources: string[]): RegExp[] {
  return sources.map((source) => new RegExp(`^\\s*${source}\\s*$`, "i"));
}

const YEAR_FIRST = patterns(
  `(?<year>-?\\d{4,5})-(?<month>\\d\\d)-(?<day>\\d\\d)(?:(?:T|\\s+)${TIME})?\\s*${ZONE}?`,
  `(?<year>\\d{4})[/.](?<month>\\d\\d?)[/.](?<day>\\d\\d?)(?:(?:T|\\s+)${CLOCK})?`,
  `(?<year>[12]\\d{3})(?<month>\\d\\d)(?<day>\\d\\d)(?:T?(?<hour>\\d\\d)(?<minute>\\d\\d)(?:${SECONDS})?)?\\s*${ZONE}?`,
  `${TIME}\\s*${ZONE}?`,
);

function withNames(year: string): RegExp[] {
  const [lead, gap] = [`(?:${WEEKDAY},?\\s*)?`, "(?:\\s*-\\s*|\\s+)"];
  return patterns(
    `${lead}(?<day>\\d\\d?)${gap}${MONTH}${gap}${year}(?:,?\\s+${CLOCK})?`,
    `${lead}${MONTH}${gap}(?<day>\\d\\d?),?\\s+${year}(?:,?\\s+${CLOCK})?`,
    `${lead}${MONTH}${gap}(?<day>\\d\\d?)\\s+${CLOCK}\\s+${year}`,
  );
}

const PLAIN = [...YEAR_FIRST, ...withNames("(?<year>\\d{4})")];
const IETF = withNames("(?<year>\\d{4}|\\d\\d)");

function fieldsOf(text: string, among: RegExp[]): DateFields | undefined {
  for (const pattern of among) {
    const fields = pattern.exec(text)?.groups;
    if (fields) return fields;
  }
  return undefined;
}

/** The offset of a time zone in minutes, or NaN if there is no such zone. */
function zoneOf(text: string): number {
  const [, sign, hours, minutes = "0"] = /([+-])(\d\d??):?(\d\d)?$/.exec(text) ?? [];
  if (!sign) return 60 * ZONES[text.toUpperCase()];
  const size = 60 * Number(hours) + Number(minutes);
  return Number(minutes) > 59 || size > 14 * 60 ? Number.NaN : sign === "-" ? 0 - size : size;
}

/** Builds a Moment from matched fields. A two-digit year below `pivot` is in the 2000s, and any other in the 1900s. */
function momentOf(fields: DateFields | undefined, pivot = 0): Moment | undefined {
  if (!fields) return undefined;
  const nanos = Number((fields.fraction ?? "").padEnd(9, "0").slice(0, 9));
  if (fields.epoch)
    return fields.epoch.length > 12 ? undefined : new Moment("dateTime", Number(fields.epoch), nanos, 0);
  const { year: digits = "1970", month: named = "1", half } = fields;
  const year = Number(digits) + (digits.length !== 2 ? 0 : Number(digits) < pivot ? 2000 : 1900);
  const month = /\d/.test(named)
    ? Number(named)
    : 1 + MONTHS.findIndex((name) => name.toLowerCase().startsWith(named.toLowerCase()));
  const day = Number(fields.yearDay ?? fields.day ?? 1);
  const [shown, minute, second] = [Number(fields.hour ?? 0), Number(fields.minute ?? 0), Number(fields.second ?? 0)];
  const hour = half ? (shown % 12) + (/^p/i.test(half) ? 12 : 0) : shown;
  const time = 3600 * hour + 60 * minute + second;
  const zone = fields.zone === undefined ? null : zoneOf(fields.zone);
  const days = fields.yearDay ? 337 + daysIn(year, 2) : daysIn(year, month);
  if (month < 1 || month > 12 || day < 1 || day > days || minute > 59 || second > 59) return undefined;
  if (time + nanos / 1e9 > DAY || (half && (shown < 1 || shown > 12)) || Number.isNaN(zone)) return undefined;
  const kind = fields.year === undefined ? "time" : fields.hour === undefined ? "date" : "dateTime";
  return new Moment(kind, DAY * daysTo(year, month, day) + time, nanos, zone).as(kind);
}

/** Parses any unambiguous format: one in which the year has all its digits and the day cannot be mistaken for the month. */
export function plainMoment(text: string): Moment | undefined {
  return momentOf(fieldsOf(text, PLAIN));
}

/** The dates of mail, HTTP and RSS. As the specification has it, no zone means UTC, and a short year is of the 1900s. */
export function ietfMoment(text: string): Moment | undefined {
  const moment = momentOf(fieldsOf(text, IETF))?.as("dateTime");
  return moment?.inZone(moment.zone ?? 0);
}

const CODES: Record<string, string> = {
  Y: "(?<year>\\d{4})",
  y: "(?<year>\\d\\d)",
  m: "(?<month>1[0-2]|0?[1-9])",
  d: "(?<day>3[01]|[12]\\d|0?[1-9])",
  e: " ?(?<day>3[01]|[12]\\d|0?[1-9])",
  j: "(?<yearDay>\\d{1,3})",
  H: "(?<hour>2[0-4]|[01]?\\d)",
  I: "(?<hour>1[0-2]|0?[1-9])",
  p: "(?<half>[AP]M)",
  M: "(?<minute>[0-5]?\\d)",
  S: "(?<second>[0-5]?\\d)",
  f: "(?<fraction>\\d+)",
  s: "(?<epoch>-?\\d+)",
  z: ZONE,
  Z: ZONE,
  b: MONTH,
  B: MONTH,
  h: MONTH,
  a: WEEKDAY,
  A: WEEKDAY,
  n: "\\s*",
  t: "\\s*",
  "%": "%",
};
const SHORTHANDS: Record<string, string> = { F: "%Y-%m-%d", T: "%H:%M:%S", R: "%H:%M", D: "%m/%d/%y" };

const formats = new Map<string, RegExp>();

/** Compiles a strptime format, such as `%d/%m/%Y`, to a regular expression. */
export function dateFormat(format: string): RegExp {
  const known = formats.get(format);
  if (known) return known;
  const refuse = (reason: string): never => {
    const hint = `The codes are ${[...Object.keys(CODES), ...Object.keys(SHORTHANDS)].map((code) => `%${code}`).join(" ")}, as in '%d/%m/%Y'.`;
    throw new SluiceError("value", `the format ${quoted(format)} ${reason}`, { hint });
  };
  const source = format
    .trim()
    .replace(/%-?(.)/g, (_, code: string) => SHORTHANDS[code] ?? `%${code}`)
    .replace(/%(.?)|\s+|[\\^$.*+?()[\]{}|]/g, (found, code?: string) =>
      code === undefined ? (/\s/.test(found) ? "\\s*" : `\\${found}`) : (CODES[code] ?? refuse(`has no code ${found}`)),
    );
  const groups: string[] = source.match(/(?<=\(\?<)\w+/g) ?? [];
  const twice = groups.find((group, i) => groups.indexOf(group) < i);
  if (twice) refuse(`has the ${twice} twice`);
  if (!/<(year|epoch)>/.test(source) && (/<(month|day|yearDay)>/.test(source) || !source.includes("<hour>")))
    refuse("has no year");
  if (formats.size > 1000) formats.clear();
  return formats.set(format, patterns(source)[0]).get(format) as RegExp;
}

export function formattedMoment(text: string, format: string): Moment | undefined {
  return momentOf(dateFormat(format).exec(text)?.groups, 69);
}

/** The ISO 8601 text of a date, or of a date and time, in a format. */
export function isoSpelling(text: string, format: string): string | undefined {
  const iso = String(formattedMoment(text, format));
  return /^(?!0000)\d{4}-/.test(iso) ? iso : undefined;
}
