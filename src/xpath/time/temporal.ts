// Dates, times and durations as values. A value without a time zone is taken to be in UTC, never in the machine's zone.
//
//   plainMoment("2024-01-31").plus(Duration.parse("P1M")).toString() // "2024-02-29"

import { Decimal } from "../eval/decimal.js";

export const SECOND = 1_000_000_000n;
export const DAY = 86_400;

export abstract class Temporal {
  abstract readonly kind: string;
  /** A string that two values share exactly if they are equal. */
  abstract readonly identity: string;
  /** The canonical form of XML Schema. */
  abstract toString(): string;

  toJSON(): string {
    return this.toString();
  }
}

export function padded(value: number | bigint, width = 2): string {
  return String(value).padStart(width, "0");
}

function fraction(nanos: number | bigint): string {
  return nanos > 0 ? `.${padded(nanos, 9).replace(/0+$/, "")}` : "";
}

function zoneText(minutes: number): string {
  const size = Math.abs(minutes);
  return `${minutes < 0 ? "-" : "+"}${padded(Math.floor(size / 60))}:${padded(size % 60)}`;
}

/** The number of days from 1970-01-01 to a date. A month or day that is out of range rolls over. */
export function daysTo(year: number, month: number, day: number): number {
  return new Date(0).setUTCFullYear(year, month - 1, day) / (1000 * DAY);
}

export function daysIn(year: number, month: number): number {
  return daysTo(year, month + 1, 1) - daysTo(year, month, 1);
}

/** An xs:date, xs:dateTime or xs:time. */
export class Moment extends Temporal {
  constructor(
    readonly kind: "date" | "dateTime" | "time",
    /** The local time, in seconds from 1970-01-01T00:00. An xs:time lies on that first day. */
    readonly clock: number,
    readonly nanos: number,
    /** In minutes east of UTC. */
    readonly zone: number | null,
  ) {
    super();
  }

  /** A Date whose UTC fields show this value's local time. */
  get fields(): Date {
    return new Date(1000 * this.clock);
  }

  /** The whole seconds from 1970 in UTC. */
  get instant(): number {
    return this.clock - 60 * (this.zone ?? 0);
  }

  get identity(): string {
    return `${this.kind === "time" ? "T" : ""}${this.instant}.${this.nanos}`;
  }

  /** Converts to another kind, dropping the date or the time if that kind has none. */
  as(kind: Moment["kind"]): Moment {
    const time = this.clock - DAY * Math.floor(this.clock / DAY);
    const clock = kind === "date" ? this.clock - time : kind === "time" ? time : this.clock;
    return new Moment(kind, clock, kind === "date" ? 0 : this.nanos, this.zone);
  }

  /** The same instant in another time zone. A value without a zone keeps its local time and gains the zone. */
  inZone(zone: number | null): Moment {
    const shift = zone === null || this.zone === null ? 0 : 60 * (zone - this.zone);
    return new Moment(this.kind, this.clock + shift, this.nanos, zone).as(this.kind);
  }

  /** Adds a duration. If the resulting month is too short for the day, the result is that month's last day. */
  plus({ months, nanos }: Duration): Moment {
    const { fields } = this;
    const [year, month, day] = [fields.getUTCFullYear(), fields.getUTCMonth() + 1, fields.getUTCDate()];
    const days = daysTo(year, month + months, Math.min(day, daysIn(year, month + months))) - daysTo(year, month, day);
    const sum = BigInt(this.nanos) + nanos;
    const rest = ((sum % SECOND) + SECOND) % SECOND;
    const clock = this.clock + DAY * days + Number((sum - rest) / SECOND);
    return new Moment(this.kind, clock, Number(rest), this.zone).as(this.kind);
  }

  minus(other: Moment): Duration {
    const nanos = BigInt(this.instant - other.instant) * SECOND + BigInt(this.nanos - other.nanos);
    return new Duration("dayTimeDuration", 0, nanos);
  }

  toString(): string {
    const { fields, kind, zone } = this;
    const year = fields.getUTCFullYear();
    const date = `${year < 0 ? "-" : ""}${padded(Math.abs(year), 4)}-${padded(fields.getUTCMonth() + 1)}-${padded(fields.getUTCDate())}`;
    const time = `${padded(fields.getUTCHours())}:${padded(fields.getUTCMinutes())}:${padded(fields.getUTCSeconds())}${fraction(this.nanos)}`;
    const text = kind === "date" ? date : kind === "time" ? time : `${date}T${time}`;
    return text + (zone === null ? "" : zone === 0 ? "Z" : zoneText(zone));
  }
}

const DURATION = /^(-?)P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;

export class Duration extends Temporal {
  constructor(
    readonly kind: "duration" | "dayTimeDuration" | "yearMonthDuration",
    readonly months: number,
    readonly nanos: bigint,
  ) {
    super();
  }

  /** Parses an ISO 8601 duration. The result has the narrowest kind that the text allows. */
  static parse(text: string): Duration | undefined {
    const [, minus, years, months, ...rest] = DURATION.exec(text) ?? [];
    if (minus === undefined) return undefined;
    const [days, hours, minutes, seconds] = rest.map((part) => Decimal.parse(part ?? "0") as Decimal);
    const whole = ((days.units * 24n + hours.units) * 60n + minutes.units) * 60n;
    const nanos = whole * SECOND + (seconds.units * SECOND) / 10n ** BigInt(seconds.scale);
    const kind = !(years ?? months) ? "dayTimeDuration" : rest.some(Boolean) ? "duration" : "yearMonthDuration";
    const duration = new Duration(kind, 12 * Number(years ?? 0) + Number(months ?? 0), nanos);
    return minus ? duration.negated() : duration;
  }

  get identity(): string {
    return `${this.months}M${this.nanos}`;
  }

  as(kind: Duration["kind"]): Duration {
    return new Duration(
      kind,
      kind === "dayTimeDuration" ? 0 : this.months,
      kind === "yearMonthDuration" ? 0n : this.nanos,
    );
  }

  negated(): Duration {
    return new Duration(this.kind, 0 - this.months, -this.nanos);
  }

  plus(other: Duration): Duration {
    return new Duration(
      this.kind === other.kind ? this.kind : "duration",
      this.months + other.months,
      this.nanos + other.nanos,
    );
  }

  toString(): string {
    const isNegative = this.months < 0 || this.nanos < 0n;
    const { months, nanos } = isNegative ? this.negated() : this;
    const part = (value: number | bigint, unit: string): string => (value > 0 ? value + unit : "");
    const seconds = nanos / SECOND;
    const date = part(Math.floor(months / 12), "Y") + part(months % 12, "M") + part(seconds / BigInt(DAY), "D");
    const last = nanos % (60n * SECOND) > 0n ? `${seconds % 60n}${fraction(nanos % SECOND)}S` : "";
    const time = part((seconds / 3600n) % 24n, "H") + part((seconds / 60n) % 60n, "M") + last;
    if (date + time === "") return this.kind === "yearMonthDuration" ? "P0M" : "PT0S";
    return `${isNegative ? "-" : ""}P${date}${time && "T"}${time}`;
  }
}

/** Orders two values. Gives NaN if they have no order, as with a time and a date, or months and days. */
export function compareTemporals(a: Temporal, b: Temporal): number {
  if (a instanceof Moment && b instanceof Moment && (a.kind === "time") === (b.kind === "time"))
    return a.instant - b.instant || a.nanos - b.nanos;
  if (!(a instanceof Duration && b instanceof Duration)) return Number.NaN;
  return a.months === b.months ? Number(a.nanos - b.nanos) : a.nanos === b.nanos ? a.months - b.months : Number.NaN;
}

/** Serializes a value for `temporalFrom`. Checkpoints store this format. */
export function temporalParts(value: Temporal): (string | number | null)[] {
  if (value instanceof Moment) return [value.kind, value.clock, value.nanos, value.zone];
  const { kind, months, nanos } = value as Duration;
  return [kind, months, String(nanos)];
}

export function temporalFrom([kind, first, nanos, zone]: unknown[]): Temporal {
  return typeof nanos === "string"
    ? new Duration(kind as Duration["kind"], first as number, BigInt(nanos))
    : new Moment(kind as Moment["kind"], first as number, nanos as number, zone as number | null);
}
