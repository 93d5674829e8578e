// All the built-in functions. A plugin may replace any that is not in CORE, so rewriting never makes a call of those.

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
