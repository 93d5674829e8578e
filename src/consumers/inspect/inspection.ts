// Makes the report of `inspect` from the statistics that `convert` gathers, so that the two agree on records and types.

import { guessRecords, writtenPath } from "../../tables/inference/records.js";
import { rulesOf } from "../../tables/inference/rules.js";
import { snakeCase } from "../../tables/inference/sql-names.js";
import { writtenName } from "../../tables/node-name.js";
import { emptyDetails } from "../../tables/statistics/path-details.js";
import { type PathNode, PathStatistics } from "../../tables/statistics/path-statistics.js";
import type { SegmentStatistics } from "../../tables/statistics/segment-statistics.js";
import { typeOf, typeText } from "../../tables/types.js";

/** The result of the pipeline key `inspect`. */
export interface Structure {
  documents: number;
  /** The paths of the records that `convert` would choose, the largest first. */
  records: string[];
  /** How many elements and attributes have a path that is not listed, since there are too many or they lie too deep. */
  unlisted?: number;
  /** In order of first appearance, each followed by its attributes and then by what is inside it. */
  paths: PathSummary[];
}

export interface PathSummary {
  path: string;
  /** As it was first written, with "@" for an attribute. */
  name: string;
  /** 1 for the root element. */
  depth: number;
  namespace: string;
  count: number;
  /** The fewest and the most times that it occurs in one parent. */
  occurs: [number, number];
  /** Its share of the input with everything inside it, roughly in bytes. */
  size: number;
  value: {
    /** The kind of the column's type. */
    type: "integer" | "decimal" | "double" | "boolean" | "date" | "timestamp" | "string";
    /** The type that `convert` infers, as in a schema file. */
    columnType: string;
    /** The least and the greatest value. For a string these are lengths. */
    range: [string, string] | [number, number] | null;
    sample: string;
  } | null;
}

type ValueSummary = NonNullable<PathSummary["value"]>;

const KINDS: Record<string, ValueSummary["type"]> = { text: "string", bigint: "integer", timestamptz: "timestamp" };
/** The bytes of markup around a name. */
const MARKUP = 4;

export class Inspection {
  private readonly forInference = new PathStatistics({ folds: rulesOf(1).folds });
  private readonly listing = new PathStatistics({ paths: 20_000, depth: 100, isListing: true });

  /** The statistics must have details. */
  add(segment: SegmentStatistics): void {
    this.forInference.add(segment);
    this.listing.add(segment);
  }

  finish(): Structure {
    const inferred = this.forInference.finish();
    const documents = inferred.elements.reduce((sum, { count }) => sum + count, 0);
    const paths: PathSummary[] = [];
    /** Lists the children of a node, and returns their size. `same` is that node in the statistics for inference. */
    function list(parent: PathNode, same: PathNode | undefined, parentPath: string): number {
      const children = [...parent.children.values()].sort(
        (a, b) => Number(b.name.isAttribute) - Number(a.name.isAttribute),
      );
      return children.reduce((sum, node) => {
        const { count, depth, details = emptyDetails() } = node;
        const name = writtenName(node.name);
        const found = same?.children.get(node.name.id);
        const twin = found?.sameAs ?? found;
        const isOnce = node.name.isAttribute || depth === 1;
        const [fewest, most] = isOnce ? [1, 1] : (details.runLengths ?? [0, 0]);
        const isEverywhere = (isOnce ? count : details.runs) >= (depth === 1 ? documents : parent.count);
        const summary: PathSummary = {
          path: `${parentPath}/${name}`,
          name,
          depth,
          namespace: node.name.uri,
          count,
          occurs: [isEverywhere ? fewest : 0, most],
          size: details.bytes + count * (name.length + MARKUP),
          value: valueSummary(node, twin ?? node),
        };
        paths.push(summary);
        summary.size += list(node, twin, summary.path);
        return sum + summary.size;
      }, 0);
    }
    list(this.listing.finish(), inferred, "");
    const sizes = new Map(paths.map(({ path, size }) => [path, size]));
    const records = [...new Set([...guessRecords(inferred)].map(writtenPath))];
    records.sort((a, b) => (sizes.get(b) ?? 0) - (sizes.get(a) ?? 0));
    return { documents, records, unlisted: this.listing.unlisted || undefined, paths };
  }
}

function valueSummary({ details }: PathNode, { values, name }: PathNode): ValueSummary | null {
  if (!details?.lengths) return null;
  const inferred = typeOf(values, snakeCase(name.local));
  const type = KINDS[inferred.is] ?? inferred.is;
  const { extremes, lengths, sample } = details;
  const written: ValueSummary["range"] = extremes && [extremes[0][1], extremes[1][1]];
  return { type, columnType: typeText(inferred), range: type === "string" ? lengths : written, sample };
}
