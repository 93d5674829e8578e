// The coordinator's half of `--xsd`. The workers validate each record. Only the coordinator sees all the segments, so
// it checks that the records come in an order and a number that their parents allow.

import { counted, type Place, SKIP_HINT, SluiceError } from "../../errors/errors.js";
import { type Origin, placeAt } from "../../errors/origin.js";
import { type Violation, violationText } from "../../errors/violation.js";
import type { Plan } from "../../plan/plan.js";
import type { State } from "../../validation/content-model.js";
import { keyBelow } from "../../validation/contexts.js";
import { type Content, Declarations, type Place as SchemaPlace } from "../../validation/declarations.js";
import { endsTooSoon, notExpected } from "../../validation/messages.js";
import { EVENTS, type ReportedName, type ValidityReport } from "../../validation/report.js";
import type { SchemaFiles } from "../../validation/schema-tree.js";
import type { RunOptions } from "../options.js";

const MAX_LISTED = 100;
const MAX_IN_ERROR = 10;

/** An ancestor of the records whose end tag has not come yet. */
interface OpenElement {
  name: ReportedName;
  place: Place;
  path: string;
  /** The key of its context, as workers make it. */
  context: string;
  /** `undefined` if nothing in it is checked. */
  content: Content | undefined;
  state: State | undefined;
  /** Which text may follow without a new error. It becomes "any" once an error has been reported. */
  text: Content["text"];
  /** Why it may have no children, if its type would allow some. */
  restriction: "is nil" | "has a fixed value" | undefined;
}

export class Validity {
  private readonly declarations: Declarations;
  private readonly open: OpenElement[] = [];
  private readonly reportedUnchecked = new Set<string>();
  private readonly shown: string[] = [];
  private readonly limit: number;
  private count = 0;

  constructor(
    private readonly plan: Plan,
    private readonly options: RunOptions,
  ) {
    const { xsd, pipeline } = plan.spec;
    this.declarations = new Declarations(xsd as SchemaFiles);
    this.limit = Math.max((pipeline.read?.onError !== "skip" && pipeline.read?.maxErrors) || MAX_LISTED, 1);
  }

  add({ events, names, elements, faults }: ValidityReport, origin: Origin): void {
    const { open } = this;
    let [element, fault] = [0, 0];
    for (const code of events) {
      const kind = EVENTS[code];
      const level = open[open.length - 1];
      // Workers report white space after a child only where a cut falls, so it must not affect the result.
      if (level?.text === "none" && kind !== "text" && kind !== "space") level.text = "space";
      if (kind === "open" || kind === "record") {
        const [index, offset, lines, columns] = elements.slice(4 * element, 4 * element + 4);
        const name = names[index];
        const placeOf = (): Place => placeAt(origin, offset, { lines, columns });
        const leaf = level ? this.acceptChild(level, name, placeOf) : null;
        const hasContext = leaf && (kind === "open" || faults[fault]?.element === element);
        const context = hasContext ? keyBelow(level.context, leaf, name.expanded) : "";
        if (kind === "open") this.enter(name, leaf, context, placeOf());
        for (; faults[fault]?.element === element; fault++) {
          const found = faults[fault];
          if ((found.context ?? context) === context)
            this.report(found.reason, placeAt(origin, found.offset, found), found.path);
        }
        element++;
      } else if (kind === "gap") {
        if (level) level.state = level.state?.afterGap();
      } else if (kind === "text" || kind === "space") {
        if (level.text === "any" || (level.text === "space" && kind === "space")) continue;
        const reason = level.restriction ? `${level.restriction}, so it may have no text` : "may have no text";
        const spaces = kind === "space" ? ", not even white space" : "";
        this.report(`<${level.name.written}> ${reason}${spaces}`, level.place, level.path);
        level.text = "any";
      } else {
        if (kind === "close" && level.restriction !== "is nil" && level.state?.isComplete === false)
          this.report(endsTooSoon(level.name.written, level.name.expanded, level.state), level.place, level.path);
        open.pop();
      }
    }
  }

  throwIfInvalid(): void {
    const { count, limit, shown, plan } = this;
    if (count === 0) return;
    const amount = count > limit ? `more than ${counted(limit, "error")}` : counted(count, "error");
    const more = count > limit && !this.plan.spec.pipeline.read?.onError ? ["--max-errors N lists more."] : [];
    throw new SluiceError("constraint", `the input is not valid against ${plan.spec.xsd?.[0].path}: ${amount}`, {
      hint: [...shown, ...more, SKIP_HINT].join("\n"),
    });
  }

  /** Moves a parent's state past a child. Returns the leaf that the child is validated by, if there is one. */
  private acceptChild(
    parent: OpenElement,
    { written, expanded }: ReportedName,
    placeOf: () => Place,
  ): SchemaPlace | undefined {
    const { state, content, restriction } = parent;
    if (!state) return undefined;
    const next = restriction ? undefined : state.after(expanded);
    if (next) {
      parent.state = next;
      return next.leaf as SchemaPlace;
    }
    const reason = restriction
      ? `<${written}> is not expected here; <${parent.name.written}> ${restriction}`
      : notExpected(written, expanded, state);
    this.report(reason, placeOf(), `${parent.path}/${written}`);
    // The parent's state stays as it was, as if the unexpected element were not there.
    return content?.places.find((place) => place.matches(expanded));
  }

  /** `leaf` is `null` for the root. */
  private enter(name: ReportedName, leaf: SchemaPlace | null | undefined, context: string, place: Place): void {
    const path = `${this.open.at(-1)?.path ?? ""}/${name.written}`;
    const content = leaf === undefined ? undefined : this.declarations.contentOf(leaf, name.expanded, name.type);
    const isNil = name.isNil && content?.isNillable;
    const restriction = isNil ? "is nil" : content?.isFixed ? "has a fixed value" : undefined;
    const text = isNil ? "none" : (content?.text ?? "any");
    this.open.push({ name, place, path, context, content, state: content?.start, text, restriction });
    for (const constraint of content?.constraints ?? [])
      this.noteUnchecked(`the identity constraint ${constraint.replace(/.*\}/, "")} of ${path} reaches across records`);
    if (this.declarations.hasIds) this.noteUnchecked("whether an ID occurs in two records");
  }

  private noteUnchecked(unchecked: string): void {
    if (this.reportedUnchecked.size < this.reportedUnchecked.add(unchecked).size)
      this.options.onNote?.(`unchecked: ${unchecked}; check --unique PATH does that`);
  }

  private report(reason: string, place: Place, path: string): void {
    const { options, plan } = this;
    if (this.count++ < this.limit) {
      const violation: Violation = { constraint: path, reason, place, first: null };
      if (options.onViolation) options.onViolation(violation, violationText(violation));
      else if (this.shown.length < MAX_IN_ERROR) this.shown.push(violationText(violation));
      return;
    }
    // Stop early, unless rows go to standard output: how many had been printed by now would depend on the cuts.
    if (!plan.tables.some(({ output }) => output === "-")) this.throwIfInvalid();
  }
}
