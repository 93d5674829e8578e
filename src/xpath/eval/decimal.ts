const DECIMAL = /^[ \t\r\n]*([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?[ \t\r\n]*$/;
/** An exponent is written out as digits, so it needs a bound. Doubles end near 308. */
const MAX_EXPONENT = 1000;

/** The powers of ten that a double holds exactly, as far as they are needed. */
export const POWERS_OF_TEN: readonly number[] = Array.from({ length: 16 }, (_, i) => Number(`1e${i}`));

/** An exact decimal number: `units` times ten to the power of minus `scale`. */
export class Decimal {
  constructor(
    readonly units: bigint,
    readonly scale: number = 0,
  ) {}

  /** `undefined` when the text is not a number. The digits after the point are kept as written. */
  static parse(text: string): Decimal | undefined {
    const [, sign, whole = "", fraction = "", exponent = "0"] = DECIMAL.exec(text) ?? [];
    if (whole + fraction === "" || Math.abs(Number(exponent)) > MAX_EXPONENT) return undefined;
    const units = BigInt(sign + whole + fraction);
    const scale = fraction.length - Number(exponent);
    return scale >= 0 ? new Decimal(units, scale) : new Decimal(units * 10n ** BigInt(-scale));
  }

  /** The exact value of a finite double. */
  static exactly(value: number): Decimal {
    let scale = 0;
    let scaled = value;
    for (; !Number.isInteger(scaled); scale++) scaled *= 2;
    return new Decimal(BigInt(scaled) * 5n ** BigInt(scale), scale);
  }

  /** The value as a count of units at `scale`, which must be at least this decimal's own scale. */
  unitsAt(scale: number): bigint {
    return scale === this.scale ? this.units : this.units * 10n ** BigInt(scale - this.scale);
  }

  plus(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    return new Decimal(this.unitsAt(scale) + other.unitsAt(scale), scale);
  }

  times(other: Decimal): Decimal {
    return new Decimal(this.units * other.units, this.scale + other.scale);
  }

  negated(): Decimal {
    return new Decimal(-this.units, this.scale);
  }

  /** The double nearest to the exact quotient. */
  dividedBy(other: Decimal): number {
    if (other.units === 0n) return this.toNumber() / 0;
    // Enough digits to tell any quotient from the midpoint of two doubles, and one more for what remains.
    const extra = 80 + 2 * other.units.toString().length;
    const dividend = this.units * 10n ** BigInt(extra);
    const sticky = dividend % other.units === 0n ? 0 : 1;
    return Number(`${dividend / other.units}${sticky}e${other.scale - this.scale - extra - 1}`);
  }

  compare(other: Decimal): number {
    const { units } = this.plus(other.negated());
    return units < 0n ? -1 : units > 0n ? 1 : 0;
  }

  /** Without trailing zeros after the point. */
  trimmed(): Decimal {
    let { units, scale } = this;
    for (; scale > 0 && units % 10n === 0n; scale--) units /= 10n;
    return scale === this.scale ? this : new Decimal(units, scale);
  }

  /**
   * @internal Rounds to `places` digits after the point; -2 rounds to hundreds. The value is truncated, and `adjust`
   * returns what to add to the last kept digit. It receives twice the remainder, the size of that digit's unit, and the
   * kept digits.
   */
  rounded(places: number, adjust: (twice: bigint, one: bigint, kept: bigint) => bigint): Decimal {
    if (places >= this.scale) return this;
    const one = 10n ** BigInt(this.scale - places);
    const units = this.units / one + adjust(2n * (this.units % one), one, this.units / one);
    return places >= 0 ? new Decimal(units, places) : new Decimal(units * 10n ** BigInt(-places));
  }

  toNumber(): number {
    const units = Number(this.units);
    // If both are exact, their quotient is correctly rounded.
    return Number.isSafeInteger(units) && this.scale < POWERS_OF_TEN.length
      ? units / POWERS_OF_TEN[this.scale]
      : Number(this.toString());
  }

  toString(): string {
    if (this.scale === 0) return this.units.toString();
    const digits = (this.units < 0n ? -this.units : this.units).toString().padStart(this.scale + 1, "0");
    return `${this.units < 0n ? "-" : ""}${digits.slice(0, -this.scale)}.${digits.slice(-this.scale)}`;
  }

  /** A string, since a JSON number would be rounded by whoever reads it. */
  toJSON(): string {
    return this.toString();
  }
}
