// The logical types that most sinks give the fields of a table: the narrowest that holds all the values of each column.

import { type ColumnStatistics, NOT_A_NUMBER } from "../tables/batch/builder.js";
import { decimalType, fits, type LogicalType, TEXT, typeOf } from "../tables/types.js";
import type { FieldTypes } from "./sink.js";

function firstThatFits(...candidates: LogicalType["is"][]): (values: ColumnStatistics) => LogicalType | undefined {
  return (values) =>
    candidates
      .map((is): LogicalType => (is === "decimal" ? decimalType(values.wholeDigits, values.scale) : { is }))
      .find((type) => type.is !== "text" && fits(values, type));
}

export const FITTED_TYPES: FieldTypes = {
  keepsLists: false,
  measured: ["integer", "decimal", "double", "boolean", "date", "timestamp", "any"],
  types: {
    string: () => TEXT,
    integer: firstThatFits("bigint", "decimal"),
    decimal: firstThatFits("decimal"),
    // A computed number can turn out to be a duration, as the difference of two dates is.
    double: ({ traits }) => (traits & NOT_A_NUMBER ? undefined : { is: "double" }),
    boolean: firstThatFits("boolean"),
    date: firstThatFits("date", "timestamp", "timestamptz"),
    timestamp: firstThatFits("timestamp", "timestamptz"),
    any: (values) => typeOf(values, ""),
  },
};
