// Adds up the diagnostics of a run, and words them.

import type { Diagnostic, Topic } from "../../errors/diagnostics.js";
import { counted, type Place, placeText, quoted } from "../../errors/errors.js";
import { type Origin, placeAt } from "../../errors/origin.js";

const MAX_NAMED = 20;

interface LoggedDiagnostic extends Pick<Diagnostic, "topic" | "subject" | "count" | "detail"> {
  place: Place | undefined;
}

/** Where an input ended early. */
export interface Truncation {
  file: string;
  /** Its bytes of XML; `null` if only its compression or its archive was cut short. */
  offset: number | null;
  /** How many of them were of an incomplete record. */
  dropped: number;
}

export class DiagnosticLog {
  readonly truncations: Truncation[] = [];
  private readonly endings: string[] = [];
  private readonly omissions: string[] = [];
  private readonly byKey = new Map<string, LoggedDiagnostic>();

  add(diagnostics: readonly Diagnostic[], origin?: Origin): void {
    for (const { topic, subject, count, detail, offset, extent } of diagnostics) {
      const place = origin && extent && placeAt(origin, offset as number, extent);
      const known = this.byKey.get(topic + subject);
      if (topic === "truncation") this.endsAt(place as Place, Number(detail));
      else if (known) known.count += count;
      else this.byKey.set(topic + subject, { topic, subject, count, detail, place });
    }
  }

  /** Takes over what another pass has found in values. What it found in the markup, this one finds again. */
  adopt(other: DiagnosticLog): void {
    this.omissions.push(...other.omissions);
    for (const remark of [...other.about("bad value"), ...other.about("not a number")]) {
      const known = this.byKey.get(remark.topic + remark.subject);
      if (known) known.count += remark.count;
      else this.byKey.set(remark.topic + remark.subject, { ...remark });
    }
  }

  /** For the records that an earlier pass has dropped for their values. The main pass may keep them, and say nothing. */
  leftOut({ count, first }: { count: number; first: string }): void {
    this.omissions.push(
      `warning: totals and look-ups leave out ${counted(count, "record")} with a bad value; the first: ${first}`,
    );
  }

  /** For a compressed stream or an archive that ends early. It is told only if no document in it was cut short. */
  cutShort(file: string): void {
    if (this.truncations.some((known) => `${known.file}/`.startsWith(`${file}/`))) return;
    this.truncations.push({ file, offset: null, dropped: 0 });
    this.endings.push(`warning: ${file} ends early; what it holds up to there was read`);
  }

  total(topic: Topic): number {
    return this.about(topic).reduce((sum, { count }) => sum + count, 0);
  }

  get notes(): string[] {
    const first = ({ count, place, detail }: LoggedDiagnostic): string => {
      const parts = [detail !== "" && quoted(detail), place && `at ${placeText(place)}`].filter(Boolean);
      return `${count > 1 ? "the first " : ""}${parts.join(" ")}`;
    };
    return [
      ...this.about("repair").map((each) => `repaired ${each.subject}: ${each.count}, ${first(each)}`),
      ...this.about("bad value").map(
        (each) => `${counted(each.count, "bad value")} in ${each.subject} became null: ${first(each)}`,
      ),
      ...this.about("not a number").map(
        (each) =>
          `warning: a comparison with a number met ${counted(each.count, "text")} that ${each.count > 1 ? "are" : "is"} no number: ${first(each)}. parse-number() reads grouped digits and a decimal comma`,
      ),
      ...this.about("other document").map(
        (each) =>
          `warning: a look-up found nothing, since only other documents have its nodes: ${first(each)}. A path from collection() looks in all`,
      ),
      ...this.about("sorted as text").map(
        ({ subject }) =>
          `warning: ${subject} is text, so 10 sorts before 9. To sort by number, give it a type or write number(...)`,
      ),
      ...this.omissions,
      ...this.truncationNotes,
    ];
  }

  get truncationNotes(): string[] {
    const more = this.endings.length - MAX_NAMED;
    return [
      ...this.endings.slice(0, MAX_NAMED),
      ...(more > 0 ? [`${more} more inputs end early; --stats lists them`] : []),
    ];
  }

  private endsAt(place: Place, dropped: number): void {
    this.truncations.push({ file: place.file, offset: place.offset, dropped });
    const loss =
      dropped > 0
        ? `; the last ${counted(dropped, "byte")} ${dropped > 1 ? "are" : "is"} no whole record, and left out`
        : "";
    this.endings.push(`warning: ${placeText(place)}: the input ends early, at byte ${place.offset}${loss}`);
  }

  /** In an order that does not depend on the cuts. */
  private about(topic: Topic): LoggedDiagnostic[] {
    return [...this.byKey.values()]
      .filter((each) => each.topic === topic)
      .sort((a, b) => (a.subject < b.subject ? -1 : 1));
  }
}
