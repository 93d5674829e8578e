// The Parquet type of each kind of column, and its values in that type.
import type { SchemaElement } from "hyparquet-writer";
import { type Cell, type Column, Decimal, SluiceError, type TableInfo, toJson } from "xmlsluice";

const PRECISION = 38;
type Range = [least: bigint, greatest: bigint];
const INT64_RANGE: Range = [-(2n ** 63n), 2n ** 63n - 1n];
const DECIMAL_RANGE: Range = [1n - 10n ** BigInt(PRECISION), 10n ** BigInt(PRECISION) - 1n];
const DEFAULT_SCALE = 18;
const DAY = 86_400_000;
const MOMENT = /^(.{10})(?:[T ]([\d:]+)(?:\.(\d+))?)?(.+)?$/;

export interface Physical {
  element: Omit<SchemaElement, "name">;
  /** `undefined` for a value that does not fit. */
  convert(cell: Cell): unknown;
  advice?: string;
}

function unitsOf(cell: Cell, scale: number, [least, greatest]: Range): bigint | undefined {
  const number = (cell instanceof Decimal ? cell : Decimal.parse(String(cell)))?.trimmed();
  const units = number && number.scale <= scale ? number.unitsAt(scale) : undefined;
  return units !== undefined && units >= least && units <= greatest ? units : undefined;
}

function hasTime(cell: Cell): boolean {
  return /^.{10}[T ]/.test(String(cell));
}

/**
 * The unit follows from the first row group. The column is marked as UTC once any value has a zone, which can wait for
 * the footer. A time without one is then taken as UTC.
 */
function timestamps(values: Cell[], unit: unknown): Physical {
  const fine = unit === undefined ? values.some((cell) => /\.\d{6}\d*[1-9]/.test(String(cell))) : unit === "nanos";
  const digits = fine ? 9 : 6;
  const type = {
    type: "TIMESTAMP" as const,
    isAdjustedToUTC: false,
    unit: fine ? ("NANOS" as const) : ("MICROS" as const),
  };
  return {
    // The specification asks for the legacy annotation on local times too. Nanoseconds have none.
    element: { type: "INT64", converted_type: fine ? undefined : "TIMESTAMP_MICROS", logical_type: type },
    advice:
      "Nanoseconds cover the years 1678 to 2261, and microseconds all. Set the table's options.timeUnit to nanos or micros, or declare the field a string.",
    convert(cell) {
      const [, day, time = "00:00", fraction = "", zone] = MOMENT.exec(String(cell)) ?? [];
      const milliseconds = Date.parse(`${day}T${time}${zone?.replace(/(\d\d)(\d\d)/, "$1:$2") ?? "Z"}`);
      if (Number.isNaN(milliseconds) || /[1-9]/.test(fraction.slice(digits))) return undefined;
      type.isAdjustedToUTC ||= zone !== undefined;
      const units =
        BigInt(milliseconds) * 10n ** BigInt(digits - 3) + BigInt(fraction.padEnd(digits, "0").slice(0, digits));
      return BigInt.asIntN(64, units) === units ? units : undefined;
    },
  };
}

/** A column of dates, or one whose type is not declared, is judged by `values`: those of the first row group. */
export function physicalType({ type }: Column, values: Cell[], options: TableInfo["options"]): Physical {
  const scale = Number(options.scale ?? DEFAULT_SCALE);
  const all = (test: (cell: Cell) => boolean): boolean => type === "any" && values.length > 0 && values.every(test);
  if (type === "boolean" || all((cell) => typeof cell === "boolean")) {
    return { element: { type: "BOOLEAN" }, convert: (cell) => (typeof cell === "boolean" ? cell : undefined) };
  }
  if (type === "integer") {
    const convert = (cell: Cell): unknown =>
      Number.isSafeInteger(cell) ? BigInt(cell as number) : unitsOf(cell, 0, INT64_RANGE);
    return {
      element: { type: "INT64" },
      convert,
      advice: "An integer has 64 bits. Declare the field a decimal or a string.",
    };
  }
  if (type === "double" || all((cell) => typeof cell === "number")) {
    return {
      element: { type: "DOUBLE" },
      convert: (cell) => (typeof cell === "number" || cell instanceof Decimal ? Number(cell) : undefined),
      advice: "Declare the field a string.",
    };
  }
  if (type === "decimal" || all((cell) => cell instanceof Decimal)) {
    return {
      element: {
        type: "FIXED_LEN_BYTE_ARRAY",
        type_length: 16,
        converted_type: "DECIMAL",
        precision: PRECISION,
        scale,
        logical_type: { type: "DECIMAL", precision: PRECISION, scale },
      },
      convert: (cell) => unitsOf(cell, scale, DECIMAL_RANGE),
      advice: `A decimal has ${PRECISION} digits, ${scale} of them after the point. Set the table's options.scale, or another type.`,
    };
  }
  if (type === "timestamp" || (type === "date" && values.some(hasTime))) return timestamps(values, options.timeUnit);
  if (type === "date") {
    // A date is the day that it names, whatever its zone.
    const convert = (cell: Cell): unknown => (hasTime(cell) ? undefined : Date.parse(String(cell).slice(0, 10)) / DAY);
    return {
      element: { type: "INT32", converted_type: "DATE", logical_type: { type: "DATE" } },
      convert,
      advice: "Declare the field a timestamp.",
    };
  }
  return {
    element: { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } },
    convert: (cell) => (typeof cell === "string" ? cell : toJson(cell)),
  };
}

export function converted({ convert, advice }: Physical, column: string, cell: Cell): unknown {
  const value = cell === null ? null : convert(cell);
  if (value !== undefined) return value;
  throw new SluiceError("value", `${toJson(cell)} does not fit the Parquet column ${column}`, {
    hint: advice ?? "Declare the field's type.",
  });
}
