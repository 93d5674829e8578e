// Tallies every path of one segment, for `inspect`.

import type { LogOptions } from "../xml/log/log-writer.js";
import type { Limits } from "../xml/model/limits.js";
import { ROOT_SCOPE, Scope } from "../xml/model/namespaces.js";
import type { Element } from "../xml/model/nodes.js";
import { NeedsEvents } from "../xml/scanner/scanner-log.js";
import { LogRun, type Naming } from "./log-run.js";

/** With more paths than this, the feed must choose among them as it goes. */
const MAX_PATHS = 20_000;
const SAMPLE_LENGTH = 80;

/** In the order of `numbersOf` in assembly/census/paths.ts. A text is an address and a length. */
const NUMBERS =
  "count size firstParent firstCount lastParent lastCount fewest most runs values shortest longest leastAt leastLength mostAt mostLength sampleAt sampleLength kinds".split(
    " ",
  );

interface Tallied {
  name: string;
  parent: number;
  namespace: string;
  address: number;
  children: Map<string, number>;
}

export class CensusRun extends LogRun {
  private readonly paths: Tallied[] = [];
  /** By the serial numbers of the elements that a cut divides, what tells them apart in all segments. */
  private readonly identities = new Map<number, string>();

  constructor({ depth }: Limits, afterScan: LogOptions["afterScan"], symbolOf: Naming["symbolOf"]) {
    super({ afterScan }, { symbolOf, prefixes: [] });
    const { kernel, paths } = this;
    kernel.exports.resetCensus(depth);
    this.addPath("", -1, "");
    // Tags that declare different prefixes are different paths in the log, and one here.
    const written = [{ index: 0, scope: ROOT_SCOPE }];
    kernel.host = {
      describe: (state, parent, id, isAttribute) => {
        const { text, declarations } = this.log.names[id];
        const outer = written[parent];
        const scope = declarations.length > 0 ? new Scope(new Map(declarations), outer.scope) : outer.scope;
        const { prefix } = this.nameOf(text);
        const name = isAttribute ? `@${text}` : text;
        const namespace = isAttribute && prefix === "" ? "" : (scope.lookup(prefix) ?? "");
        const index = paths[outer.index].children.get(name) ?? this.addPath(name, outer.index, namespace);
        written[state] = { index, scope };
        return paths[index].address;
      },
    };
  }

  override begin(open: readonly Element[]): void {
    super.begin(open);
    this.identify(open);
  }

  override pause(open: readonly Element[]): void {
    super.pause(open);
    this.identify(open);
  }

  heldDepth(): number {
    return Number.POSITIVE_INFINITY;
  }

  /** After `pause`. The first is the document's. */
  tallies(): PathTally[] {
    const tallies = this.paths.map((path) => this.tallyOf(path));
    for (const { parent, count } of tallies) if (parent === 0) tallies[0].count += count;
    return tallies;
  }

  protected resume({ name, declarations }: Element): void {
    this.kernel.exports.resumePath(this.log.idOf(name, declarations));
  }

  protected run(from: number, to: number): number {
    this.kernel.exports.runCensus(from, to);
    return to;
  }

  protected openTag(depth: number): number {
    return this.kernel.exports.takeFrameTag(depth);
  }

  private addPath(name: string, parent: number, namespace: string): number {
    const { paths } = this;
    if (paths.length > MAX_PATHS) throw new NeedsEvents();
    paths[parent]?.children.set(name, paths.length);
    return (
      paths.push({ name, parent, namespace, address: this.kernel.exports.newPathTally(), children: new Map() }) - 1
    );
  }

  private identify(open: readonly Element[]): void {
    for (const { depth, lastingOffset, input } of open)
      this.identities.set(this.kernel.exports.serialAt(depth), `${lastingOffset} ${input.name}`);
  }

  private tallyOf({ name, parent, namespace, address }: Tallied): PathTally {
    const { kernel } = this;
    const start = kernel.exports.numbersOf(address);
    const of = Object.fromEntries(NUMBERS.map((key, i) => [key, kernel.data.getFloat64(start + 8 * i, true)]));
    const text = (key: string): string => kernel.textAt(of[`${key}At`], of[`${key}Length`]);
    const runs = ["first", "last"]
      .slice(Math.max(2 - of.runs, 0))
      .map((key) => ({ parent: this.identities.get(of[`${key}Parent`]) ?? "", count: of[`${key}Count`] }));
    return {
      name,
      parent,
      namespace,
      count: of.count,
      size: of.size,
      parents: of.runs,
      fewest: of.runs > 2 ? of.fewest : Number.POSITIVE_INFINITY,
      most: of.most,
      first: runs[0] ?? null,
      last: runs[1] ?? null,
      values: {
        count: of.values,
        kinds: of.kinds,
        least: text("least"),
        most: text("most"),
        shortest: of.values > 0 ? of.shortest : Number.POSITIVE_INFINITY,
        longest: of.longest,
        sample: text("sample").slice(0, SAMPLE_LENGTH).toWellFormed(),
      },
    };
  }
}

/** The fields of plugins/inspect/structure.ts's PathState that its `merge` reads of the later state. */
export interface PathTally {
  name: string;
  parent: number;
  namespace: string;
  count: number;
  size: number;
  parents: number;
  fewest: number;
  most: number;
  first: { parent: string; count: number } | null;
  last: { parent: string; count: number } | null;
  values: Record<"count" | "kinds" | "shortest" | "longest", number> & Record<"least" | "most" | "sample", string>;
}
