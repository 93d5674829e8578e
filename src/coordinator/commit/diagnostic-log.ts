// Adds up the diagnostics of a run, and turns them into the notes that are shown at its end.

import type { Diagnostic, Topic } from "../../errors/diagnostics.js";
import { counted, type Place, placeText, quoted } from "../../errors/errors.js";
import { type Origin, placeAt } from "../../errors/origin.js";

const MAX_TRUNCATIONS_SHOWN = 20;

interface LoggedDiagnostic extends Pick<Diagnostic, "topic" | "subject" | "count" | "detail"> {
  place: Place | undefined;
}

/** Where an input ended early. */
export interface Truncation {
  file: string;
  /** How many bytes of XML the input has; `null` if only its compression or its archive was cut short. */
  offset: number | null;
  /** How many of those bytes belong to an incomplete record, and were dropped. */
  dropped: number;
}

export class DiagnosticLog {
  readonly truncations: Truncation[] = [];
  private readonly truncationWarnings: string[] = [];
  private readonly omissionWarnings: string[] = [];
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

  /**
   * Copies the diagnostics about values from an earlier pass. Those about markup are left, since every pass finds them.
   */
  adopt(other: DiagnosticLog): void {
    this.omissionWarnings.push(...other.omissionWarnings);
    for (const diagnostic of [...other.withTopic("bad value"), ...other.withTopic("not a number")]) {
      const known = this.byKey.get(diagnostic.topic + diagnostic.subject);
      if (known) known.count += diagnostic.count;
      else this.byKey.set(diagnostic.topic + diagnostic.subject, { ...diagnostic });
    }
  }

  /** Warns of records that an earlier pass skipped for a bad value. The main pass may not read that value at all. */
  warnOfSkipped({ count, first }: { count: number; first: string }): void {
    this.omissionWarnings.push(
      `warning: totals and look-ups leave out ${counted(count, "record")} with a bad value; the first: ${first}`,
    );
  }

  /**
   * Warns that a compressed stream or an archive ends early, unless a document in it has been reported as truncated.
   */
  cutShort(file: string): void {
    if (this.truncations.some((known) => `${known.file}/`.startsWith(`${file}/`))) return;
    this.truncations.push({ file, offset: null, dropped: 0 });
    this.truncationWarnings.push(`warning: ${file} ends early; what it holds up to there was read`);
  }

  total(topic: Topic): number {
    return this.withTopic(topic).reduce((sum, { count }) => sum + count, 0);
  }

  get notes(): string[] {
    const first = ({ count, place, detail }: LoggedDiagnostic): string => {
      const parts = [detail !== "" && quoted(detail), place && `at ${placeText(place)}`].filter(Boolean);
      return `${count > 1 ? "the first " : ""}${parts.join(" ")}`;
    };
    return [
      ...this.withTopic("repair").map((each) => `repaired ${each.subject}: ${each.count}, ${first(each)}`),
      ...this.withTopic("bad value").map(
        (each) => `${counted(each.count, "bad value")} in ${each.subject} became null: ${first(each)}`,
      ),
      ...this.withTopic("not a number").map(
        (each) =>
          `warning: a comparison with a number met ${counted(each.count, "text")} that ${each.count > 1 ? "are" : "is"} no number: ${first(each)}. parse-number() reads grouped digits and a decimal comma`,
      ),
      ...this.withTopic("other document").map(
        (each) =>
          `warning: a look-up found nothing, since only other documents have its nodes: ${first(each)}. A path from collection() looks in all`,
      ),
      ...this.withTopic("sorted as text").map(
        ({ subject }) =>
          `warning: ${subject} is text, so 10 sorts before 9. To sort by number, give it a type or write number(...)`,
      ),
      ...this.omissionWarnings,
      ...this.truncationNotes,
    ];
  }

  get truncationNotes(): string[] {
    const more = this.truncationWarnings.length - MAX_TRUNCATIONS_SHOWN;
    return [
      ...this.truncationWarnings.slice(0, MAX_TRUNCATIONS_SHOWN),
      ...(more > 0 ? [`${more} more inputs end early; --stats lists them`] : []),
    ];
  }

  private endsAt(place: Place, dropped: number): void {
    this.truncations.push({ file: place.file, offset: place.offset, dropped });
    const loss =
      dropped > 0
        ? `; the last ${counted(dropped, "byte")} ${dropped > 1 ? "are" : "is"} no whole record, and left out`
        : "";
    this.truncationWarnings.push(`warning: ${placeText(place)}: the input ends early, at byte ${place.offset}${loss}`);
  }

  /** Sorted by subject, so that the order does not depend on the cuts. */
  private withTopic(topic: Topic): LoggedDiagnostic[] {
    return [...this.byKey.values()]
      .filter((each) => each.topic === topic)
      .sort((a, b) => (a.subject < b.subject ? -1 : 1));
  }
}
