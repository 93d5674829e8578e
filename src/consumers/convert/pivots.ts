// Gives an element that is a name and value pair the name that its key says.
//
// A key that stands in a sibling is first copied into the element, as an attribute of the sibling's name. So the property list
// `<key>Year</key><integer>1999</integer>` is then read like `<integer key="Year">1999</integer>`.

import { quoted, SluiceError } from "../../errors/errors.js";
import { NamePath, USED_KEY } from "../../tables/node-name.js";
import type { LogName, LogWriter } from "../../xml/log/log-writer.js";
import type { Name } from "../../xml/model/names.js";
import type { Element } from "../../xml/model/nodes.js";

interface Rule {
  path: NamePath;
  /** `@name`, or the name of a child or else of an attribute. With `parents`, the name of a sibling. */
  key: string;
  /** For a key in a preceding sibling: the path of the elements in which such siblings count. */
  parents?: NamePath;
}

const SIBLING = /^preceding-sibling::([^\s/@[\]()|=*]+)(?:\[1\])?$/;

export class Pivots {
  private readonly rules: Rule[];

  constructor(given: Record<string, string>) {
    this.rules = Object.entries(given).map(([path, key]) => {
      const sibling = SIBLING.exec(key)?.[1];
      const parents = /[^/]\/[^/]+$/.test(path) ? path.replace(/\/[^/]+$/, "") : "*";
      if (sibling) return { path: new NamePath(path), key: sibling, parents: new NamePath(parents) };
      if (/^@?[^\s/@[\]()|=*]+$/.test(key) && !key.includes("::")) return { path: new NamePath(path), key };
      throw new SluiceError("usage", `the key ${quoted(key)} is not the name of an attribute or a child`, {
        hint: "Write it as in --pivot tag=@k, --pivot param=name or --pivot 'dict/*=preceding-sibling::key'.",
      });
    });
  }

  get isEmpty(): boolean {
    return this.rules.length === 0;
  }

  /** A root element is never pivoted. */
  ruleFor(element: Element): Rule | undefined {
    if (element.depth < 2) return undefined;
    return this.rules.find(({ path }) => path.matches(element, nameOfElement, parentOfElement));
  }

  /** Whether an element holds the key of the siblings that follow it. */
  isSiblingKey({ qname, parent, depth }: Element): boolean {
    return this.rules.some(
      ({ key, parents }) =>
        parents && depth > 1 && isNamed(qname, key) && parents.matches(parent, nameOfElement, parentOfElement),
    );
  }
}

function nameOfElement({ qname }: Element): Name {
  return qname;
}

function parentOfElement({ parent }: Element): Element | null {
  return parent?.parent ? parent : null;
}

interface Pair {
  element: Element;
  /** Where its start is in the log. */
  at: number;
  wanted: string;
  /** The first child that may hold the key, and its text. */
  child: Element | undefined;
  text: string;
  /** The key, if it has come from a sibling. */
  sibling?: SiblingKey;
}

interface SiblingKey {
  element: Element;
  at: number;
  text: string;
}

/** Follows the events of one segment. No cut falls inside a pair, nor between a key and the end of its parent. */
export class Pivoting {
  private readonly open: Pair[] = [];
  /** The last key in each open element that has had one. */
  private readonly keys: SiblingKey[] = [];

  constructor(
    private readonly pivots: Pivots,
    private readonly writer: LogWriter,
  ) {}

  get heldDepth(): number {
    const [pair, key] = [this.open[0], this.keys[0]];
    return Math.min(
      pair?.element.depth ?? Number.POSITIVE_INFINITY,
      key ? key.element.depth - 1 : Number.POSITIVE_INFINITY,
    );
  }

  /** Called before the start is logged. */
  start(element: Element): void {
    const pair = this.open.at(-1);
    if (pair?.element === element.parent && isNamed(element.qname, pair.wanted)) pair.child ??= element;
    const at = this.writer.size;
    const last = this.keys.at(-1);
    const sibling = last?.element.parent === element.parent ? last : undefined;
    if (this.pivots.isSiblingKey(element)) {
      if (sibling) this.keys.pop();
      this.keys.push({ element, at, text: "" });
      return;
    }
    const rule = this.pivots.ruleFor(element);
    if (rule && !rule.parents) this.open.push({ element, at, wanted: rule.key, child: undefined, text: "" });
    else if (
      rule &&
      sibling?.text.trim() &&
      !element.attributes.some(({ name }) => name === sibling.element.qname.local)
    )
      this.open.push({ element, at, wanted: "", child: undefined, text: "", sibling });
    // A key with more in it than its text is kept as data too.
    if (last?.element === element.parent) last.at = -1;
    if (pair?.sibling && pair.element === element.parent) pair.child = element;
  }

  /** Called once the start tag has been logged. */
  afterStart(): void {
    const pair = this.open.at(-1);
    if (!pair?.sibling || pair.wanted !== "") return;
    const { element, at, text } = pair.sibling;
    pair.wanted = `@${element.qname.local}`;
    this.writer.attribute(this.writer.idOf(element.qname.local), text.trim());
    if (at >= 0 && element.attributes.length === 0)
      this.writer.rename(at, this.writer.idOf(element.name, element.declarations, USED_KEY));
  }

  text(value: string, parent: Element): void {
    const pair = this.open.at(-1);
    if (pair?.child === parent) pair.text += value;
    const key = this.keys.at(-1);
    if (key?.element === parent) key.text += value;
  }

  end(element: Element): void {
    if (this.keys.at(-1)?.element.parent === element) this.keys.pop();
    if (this.open.at(-1)?.element !== element) return;
    const { at, wanted, child, text, sibling } = this.open.pop() as Pair;
    const attribute = element.attributes.find(({ qname }) => isNamed(qname, wanted.replace("@", "")));
    const pivot: LogName["pivot"] = sibling
      ? [wanted, sibling.text.trim()]
      : child
        ? [child.name, text.trim()]
        : [`@${attribute?.name}`, attribute?.value ?? ""];
    // A number before an element with children identifies one of many, such as a track, and is no name for a column.
    if (sibling && child && /^\d+$/.test(pivot[1])) return;
    if (pivot[1] !== "") this.writer.rename(at, this.writer.idOf(element.name, element.declarations, pivot));
  }
}

function isNamed({ text, local }: Name, wanted: string): boolean {
  return text === wanted || local === wanted;
}
