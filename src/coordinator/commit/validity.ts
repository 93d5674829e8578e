// The coordinator's half of `--xsd`. Workers have validated the records. Whether they come in an order and a number that
// their parents allow can be seen only here, where all the segments meet.

import type { Place } from "../../errors/errors.js";
import { counted, SKIP_HINT, SluiceError } from "../../errors/errors.js";
import type { Origin } from "../../errors/origin.js";
import { placeAt } from "../../errors/origin.js";
import type { Violation } from "../../errors/violation.js";
import { violationText } from "../../errors/violation.js";
import type { Plan } from "../../plan/plan.js";
import type { Term } from "../../validation/content-model.js";
import type { Content } from "../../validation/declarations.js";
import { Declarations } from "../../validation/declarations.js";
import type { OutlineName, PlacedOutline } from "../../validation/placed-outline.js";
import { EVENTS } from "../../validation/placed-outline.js";
import type { SchemaFiles } from "../../validation/schema-tree.js";
import type { Delivery } from "../options.js";

const MOST_LISTED = 100;
const MOST_IN_ERROR = 10;

/** An element around the records that is open. */
interface Level {
  name: OutlineName;
  place: Place;
  path: string;
  /** `undefined` if nothing in it is checked. */
  content: Content | undefined;
  rest: Term | undefined;
  mayHaveText: boolean;
}

export class Validity {
  private readonly declarations: Declarations;
  private readonly open: Level[] = [];
  private readonly told = new Set<string>();
  private readonly shown: string[] = [];
  private readonly limit: number;
  private count = 0;

  constructor(
    private readonly plan: Plan,
    private readonly delivery: Delivery | null,
  ) {
    const { xsd, pipeline } = plan.spec;
    this.declarations = new Declarations(xsd as SchemaFiles);
    this.limit = Math.max((pipeline.read?.onError !== "skip" && pipeline.read?.maxErrors) || MOST_LISTED, 1);
  }

  add({ events, names, elements, faults }: PlacedOutline, origin: Origin): void {
    const { open } = this;
    let [element, fault] = [0, 0];
    for (const code of events) {
      const kind = EVENTS[code];
      const level = open[open.length - 1];
      if (kind === "open" || kind === "record") {
        const [index, offset, lines, columns] = elements.slice(4 * element, 4 * element + 4);
        this.start(names[index], kind === "open", () => placeAt(origin, offset, { lines, columns }));
        for (; faults[fault]?.element === element; fault++)
          this.report(faults[fault].reason, placeAt(origin, faults[fault].offset, faults[fault]), faults[fault].path);
        element++;
      } else if (kind === "gap") {
        if (level) level.rest = level.rest?.afterGap();
      } else if (kind === "text") {
        if (!level.mayHaveText) this.report(`<${level.name.written}> may have no text`, level.place, level.path);
        level.mayHaveText = true;
      } else {
        if (kind === "close" && level.rest?.isComplete === false)
          this.report(
            `<${level.name.written}> ends too soon${expectation(level.rest, level.name)}`,
            level.place,
            level.path,
          );
        open.pop();
      }
    }
  }

  /** Throws if anything was invalid. */
  judge(): void {
    const { count, limit, shown, plan } = this;
    if (count === 0) return;
    const amount = count > limit ? `more than ${counted(limit, "error")}` : counted(count, "error");
    const more = count > limit && !this.plan.spec.pipeline.read?.onError ? ["--max-errors N lists more."] : [];
    throw new SluiceError("constraint", `the input is not valid against ${plan.spec.xsd?.[0].path}: ${amount}`, {
      hint: [...shown, ...more, SKIP_HINT].join("\n"),
    });
  }

  private start(name: OutlineName, opens: boolean, placeOf: () => Place): void {
    const { open } = this;
    const parent = open.at(-1);
    const path = (): string => `${parent?.path ?? ""}/${name.written}`;
    const rest = parent?.rest?.after(name.expanded);
    // It goes on as if the element were not there.
    if (rest?.isDead)
      this.report(
        `<${name.written}> is not expected here${expectation(parent?.rest as Term, name)}`,
        placeOf(),
        path(),
      );
    else if (parent) parent.rest = rest;
    if (!opens) return;
    const outer = parent ? parent.content : null;
    const content = outer === undefined ? undefined : this.declarations.contentOf(outer, name.expanded, name.type);
    const children = content && name.isNil ? this.declarations.nothing : content?.children;
    open.push({
      name,
      place: placeOf(),
      path: path(),
      content,
      rest: children,
      mayHaveText: !content || (content.isMixed && !name.isNil),
    });
    for (const constraint of content?.constraints ?? [])
      this.tell(`the identity constraint ${constraint.replace(/.*\}/, "")} of ${path()} reaches across records`);
    if (this.declarations.hasIds) this.tell("whether an ID occurs in two records");
  }

  private tell(unchecked: string): void {
    if (this.told.size < this.told.add(unchecked).size)
      this.delivery?.onNote?.(`unchecked: ${unchecked}; check --unique PATH does that`);
  }

  private report(reason: string, place: Place, path: string): void {
    const { delivery, plan } = this;
    if (this.count++ < this.limit) {
      const violation: Violation = { constraint: path, reason, place, first: null };
      if (delivery?.onViolation) delivery.onViolation(violation, violationText(violation));
      else if (this.shown.length < MOST_IN_ERROR) this.shown.push(violationText(violation));
      return;
    }
    // How much had been printed by now would depend on the cuts.
    if (!plan.tables.some(({ output }) => output === "-")) this.judge();
  }
}

/** The namespace of the element in question is left out, unless that is what is wrong. */
function expectation({ next }: Term, { expanded }: OutlineName): string {
  const labels = [...new Set(next.map(({ label }) => label))].filter(Boolean);
  const list = `${labels.slice(0, 10).join(", ")}${labels.length > 10 ? ", ..." : ""}`;
  const namespace = /^\{.*\}/.exec(expanded)?.[0];
  return labels.length === 0
    ? ""
    : `; the schema expects ${namespace && !/<\w/.test(list) ? list.replaceAll(namespace, "") : list}`;
}
