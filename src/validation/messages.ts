// The messages for children that do not match their parent's content model. Each function takes the element's name both
// as it is written and in expanded form.

import { abridged } from "../errors/errors.js";
import type { State } from "./content-model.js";

const MAX_LISTED = 10;

export function notExpected(written: string, expanded: string, state: State): string {
  return `<${written}> is not expected here${expectation(state, expanded)}`;
}

export function endsTooSoon(written: string, expanded: string, state: State): string {
  return `<${written}> ends too soon${expectation(state, expanded)}`;
}

/** Lists the expected elements. The namespace of the element at fault is left out, unless the namespace is the error. */
function expectation(state: State, expanded: string): string {
  const labels = [...new Set(state.expected().map(({ label }) => label))].filter(Boolean);
  const list = abridged(labels, MAX_LISTED);
  const namespace = /^\{.*\}/.exec(expanded)?.[0];
  return labels.length === 0
    ? ""
    : `; the schema expects ${namespace && !/<\w/.test(list) ? list.replaceAll(namespace, "") : list}`;
}
