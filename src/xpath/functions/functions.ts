// All the built-in functions. Each file of this folder exports a table of them, with entries such as
//
//   "upper-case": define("string", ["string"], (text: string) => text.toUpperCase())
//
// A plugin may replace any function that is not in CORE, so rewrites call only core and internal ("#") functions.

import { BEYOND } from "../beyond/functions.js";
import type { XPathFunction } from "../eval/environment.js";
import { CONSTRUCTORS } from "./casts.js";
import { CORE } from "./core.js";
import { DATES } from "./dates.js";
import { NUMBER_FORMATS } from "./format-number.js";
import { NODES } from "./nodes.js";
import { NUMBERS } from "./numbers.js";
import { SEQUENCES } from "./sequences.js";
import { STRINGS } from "./strings.js";

export const FUNCTIONS: ReadonlyMap<string, XPathFunction> = new Map([
  ...CORE,
  ...[BEYOND, CONSTRUCTORS, DATES, NODES, NUMBERS, NUMBER_FORMATS, SEQUENCES, STRINGS].flatMap((each) =>
    Object.entries(each),
  ),
]);
