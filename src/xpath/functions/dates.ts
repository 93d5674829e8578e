// The functions that parse dates, extract their components and change their time zones. Text is accepted as a date.

import { quoted, SluiceError } from "../../errors/errors.js";
import { Decimal } from "../eval/decimal.js";
import type { XPathFunction } from "../eval/environment.js";
import { type Item, toText, type Value } from "../eval/values.js";
import { notA, PARSE_DATE_HINT, temporalIn } from "../time/arithmetic.js";
import { dateFormat, formattedMoment, ietfMoment } from "../time/spellings.js";
import { DAY, Duration, Moment, SECOND } from "../time/temporal.js";
import { momentIn } from "./casts.js";
import { define, type Functions, reading } from "./define.js";
import { datePicture, formatMoment } from "./format-date.js";

type Kind = Moment["kind"];

function requireMoment(item: Item, kind: Kind): Moment {
  const moment = momentIn(item, kind);
  if (moment) return moment;
  throw notA(kind === "time" ? "a time" : "a date", item, PARSE_DATE_HINT);
}

function requireDuration(item: Item): Duration {
  const duration = temporalIn(item);
  if (duration instanceof Duration) return duration;
  throw notA("a duration", item);
}

function zoneAsDuration(zone: number | null): Value {
  return zone === null ? null : new Duration("dayTimeDuration", 0, BigInt(60 * zone) * SECOND);
}

function zoneOf(item: Item): number {
  const { months, nanos } = requireDuration(item);
  const minutes = Number(nanos) / 60e9;
  if (months === 0 && Number.isInteger(minutes) && Math.abs(minutes) <= 14 * 60) return minutes;
  throw new SluiceError("value", `${quoted(toText(item))} is no time zone`);
}

function seconds(nanos: bigint): Decimal {
  return new Decimal(nanos % (60n * SECOND), 9).trimmed();
}

type Parts<T> = Record<string, (value: T) => Value>;

const OF_DATE: Parts<Moment> = {
  year: ({ fields }) => fields.getUTCFullYear(),
  month: ({ fields }) => fields.getUTCMonth() + 1,
  day: ({ fields }) => fields.getUTCDate(),
};
const OF_TIME: Parts<Moment> = {
  hours: ({ fields }) => fields.getUTCHours(),
  minutes: ({ fields }) => fields.getUTCMinutes(),
  seconds: ({ fields, nanos }) => seconds(BigInt(fields.getUTCSeconds()) * SECOND + BigInt(nanos)),
};
const OF_DURATION: Parts<Duration> = {
  years: ({ months }) => Math.trunc(months / 12) + 0,
  months: ({ months }) => (months % 12) + 0,
  days: ({ nanos }) => Number(nanos / SECOND / BigInt(DAY)),
  hours: ({ nanos }) => Number((nanos / SECOND / 3600n) % 24n),
  minutes: ({ nanos }) => Number((nanos / SECOND / 60n) % 60n),
  seconds: ({ nanos }) => seconds(nanos),
};

function functionsOf(kind: Kind, parts: Parts<Moment>): [string, XPathFunction][] {
  const adjust = (item: Item, zone?: Item[]): Moment =>
    requireMoment(item, kind).inZone(!zone ? 0 : zone.length === 0 ? null : zoneOf(zone[0]));
  const format = (item: Item, picture: string, language = "en", _calendar = "", place = ""): string => {
    if (!/^(en(-.*)?)?$/i.test(language) || place !== "")
      throw new SluiceError("usage", `format-${kind}() has only English names, and takes no place`);
    return formatMoment(requireMoment(item, kind), picture);
  };
  return [
    ...Object.entries(parts).map(([part, read]): [string, XPathFunction] => [
      `${part}-from-${kind}`,
      reading("number", [], (item) => read(requireMoment(item, kind))),
    ]),
    [`timezone-from-${kind}`, reading("duration", [], (item) => zoneAsDuration(requireMoment(item, kind).zone))],
    [`adjust-${kind}-to-timezone`, reading(kind === "time" ? "duration" : "date", ["values"], adjust, 1)],
    [
      `format-${kind}`,
      {
        ...reading("string", ["string", "string", "string", "string"], format, 3),
        check: [1, ([, picture]) => datePicture(picture as string, kind)],
      },
    ],
  ];
}

function parseDate(item: Item, format?: string): Moment {
  if (format === undefined) return momentIn(item) ?? requireMoment(item, "date");
  const moment = formattedMoment(toText(item), format);
  if (moment) return moment;
  throw notA(`a date of the format ${quoted(format)}`, item);
}

function parseIetfDate(item: Item): Moment {
  const moment = ietfMoment(toText(item));
  if (moment) return moment;
  throw notA("a date as mail and RSS write it", item, PARSE_DATE_HINT);
}

function joined(date: Item, [time]: Item[]): Value {
  if (time === undefined) return null;
  const [day, clock] = [requireMoment(date, "date"), requireMoment(time, "time")];
  if (day.zone !== null && (clock.zone ?? day.zone) !== day.zone)
    throw new SluiceError("value", `${day} and ${clock} are in different zones`);
  return new Moment("dateTime", day.clock + clock.clock, clock.nanos, day.zone ?? clock.zone);
}

export const DATES: Functions = {
  "parse-date": {
    ...reading("date", ["string"], parseDate, 1),
    check: [1, ([, format]) => dateFormat(format as string)],
  },
  "parse-ietf-date": reading("date", [], parseIetfDate),
  dateTime: reading("date", ["values"], joined),
  "implicit-timezone": define("duration", [], () => zoneAsDuration(0)),
  ...Object.fromEntries([
    ...functionsOf("date", OF_DATE),
    ...functionsOf("dateTime", { ...OF_DATE, ...OF_TIME }),
    ...functionsOf("time", OF_TIME),
    ...Object.entries(OF_DURATION).map(([part, read]) => [
      `${part}-from-duration`,
      reading("number", [], (item) => read(requireDuration(item))),
    ]),
  ]),
};

/** `now` gives the milliseconds at which the run began, which all its threads agree on. */
export function clockFunctions(now: () => number): Functions {
  const current = (kind: Kind): [string, XPathFunction] => {
    const read = (): Moment => new Moment("dateTime", Math.floor(now() / 1000), (now() % 1000) * 1e6, 0).as(kind);
    return [`current-${kind}`, { ...define(kind === "time" ? "duration" : "date", [], read), onCompile: now }];
  };
  return Object.fromEntries([current("date"), current("dateTime"), current("time")]);
}
