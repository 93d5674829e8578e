// A breach of a constraint. All of them are listed before the run fails.
import { type Place, placeText } from "./errors.js";

export interface Violation {
  /** The name of the constraint, or for an XSD the path of the element. */
  constraint: string;
  reason: string;
  /** `null` for something that is missing from the whole input. */
  place: Place | null;
  /** For a duplicate value, the place of its first occurrence. */
  first: Place | null;
}

export function violationText({ constraint, reason, place, first }: Violation): string {
  return `${place ? `${placeText(place)}: ` : ""}${reason}${first ? `, first at ${placeText(first)}` : ""} (${constraint})`;
}
