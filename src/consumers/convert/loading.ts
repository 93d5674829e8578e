// What a conversion must know when it runs as part of `load`. src/load/ supplies both halves.

import type { ConvertTarget } from "../../pipeline/convert-target.js";
import type { SourceFile } from "../../tables/batch/batch.js";
import { localPath, matchesNode, type RecordGuesser } from "../../tables/inference/records.js";
import type { Rules } from "../../tables/inference/rules.js";
import { findRecords } from "../../tables/inference/rules2/records.js";
import { NamePath, writtenName } from "../../tables/node-name.js";
import type { SchemaNode } from "../../tables/schema/schema-node.js";
import type { Layout } from "../../tables/shredding/table-layout.js";
import type { PathNode } from "../../tables/statistics/path-statistics.js";
import type { ValueStatistics } from "../../tables/statistics/value-statistics.js";
import { plainMoment } from "../../xpath/time/spellings.js";
import { parentPath, type RecordGuess } from "./record-paths.js";

/** The half that every thread has. It is part of the PlanSpec. */
export interface LoadPlan {
  /** The expressions of the key. Without any, records are appended. */
  key: string[];
  latestBy?: string;
  deleteWhen?: string;
  /** The paths of the elements that hold deletions. */
  deletions: string[];
  /** The stored kinds of record, as `kindName` gives them, and the paths that the stored schema has outside the records. */
  kinds: string[];
  stored: RecordGuess;
}

/** The half on the coordinator. A conversion calls `rules` in place of its own, then `prepare`, and then writes to `target`. */
export interface Loading {
  readonly plan: LoadPlan;
  readonly rules: Rules;
  readonly target: ConvertTarget;
  /** Adds the statistics of a computed column to those of earlier loads, and returns the sum. */
  addColumnValues(name: string, values: ValueStatistics): ValueStatistics;
  /** Returns the layout that is to be staged. It gives each of `files` its id. `isIncomplete` is as in InputSummary. */
  prepare(schema: SchemaNode, layout: Layout, files: SourceFile[], isIncomplete: boolean): Layout;
}

// The names of the computed columns that say what a record does to the database. No table of the user's gets them.
export const KEY_COLUMN = "#key";
export const VERSION_COLUMN = "#version";
export const DELETES_COLUMN = "#deletes";

/** A key that is a plain path, so that the statistics show whether a kind of element has it. */
const PLAIN_PATH = /^([\w.:-]+\/)*@?[\w.:-]+$/;

export function deletionTest({ deletions }: LoadPlan): (node: PathNode) => boolean {
  const paths = deletions.map((path) => new NamePath(path));
  return (node) => paths.some((path) => matchesNode(path, node));
}

/** Finds the records as rules 2 do, except that whatever the stored schema has keeps its part. */
export function recordGuesserOf(plan: LoadPlan): RecordGuesser {
  const isIgnored = deletionTest(plan);
  const [records, outside] = [new Set(plan.stored.records), new Set(plan.stored.outside)];
  const steps = PLAIN_PATH.test(plan.key[0] ?? "") ? plan.key[0].split("/") : [];
  const hasKey = (node: PathNode, rest = steps): boolean =>
    rest.length === 0 ||
    [...node.children.values()].some(
      (child) =>
        writtenName({ ...child.name, prefix: "" }) === rest[0].replace(/[^@]*:/, "") && hasKey(child, rest.slice(1)),
    );
  return (document) => {
    const found = findRecords(document, { known: plan.kinds, isIgnored });
    const visit = (node: PathNode): PathNode[] => {
      const path = localPath(node);
      if (isIgnored(node)) return [];
      if (records.has(path) || (!outside.has(path) && (found.has(node) || records.has(`${parentPath(path)}/*`))))
        return [node];
      return node.elements.flatMap(visit);
    };
    const all = document.elements.flatMap(visit);
    // Beside records that have the key, a single element without it is a header.
    const hasOthers = records.size > 0 || all.some((node) => hasKey(node));
    return new Set(
      all.filter(
        (node) => !hasOthers || node.repeats || node.depth === 1 || hasKey(node) || records.has(localPath(node)),
      ),
    );
  };
}

/** A text that sorts, byte by byte, as the value does: a number by its size, a time by its instant, and 1.2.10 after 1.2.9. */
export function sortableVersion(text: string): string {
  const [, sign, whole, fraction = ""] = /^([+-]?)0*(\d+)(?:\.(\d*?)0*)?$/.exec(text) ?? [];
  if (whole !== undefined) {
    const digits = withLength(whole) + fraction;
    return sign === "-" ? `m${digits.replace(/\d/g, (digit) => String(9 - Number(digit)))}~` : `n${digits}`;
  }
  const moment = plainMoment(text);
  if (moment && moment.kind !== "time") return `d${moment.as("dateTime").inZone(0)}`.replace(/Z$/, "");
  return `t${text.replace(/0*(\d+)/g, (_, digits: string) => withLength(digits))}`;
}

function withLength(digits: string): string {
  return String(digits.length).padStart(3, "0") + digits;
}
