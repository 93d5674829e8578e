// Gives an element that is a name and value pair the name that its key says.

import { quoted, SluiceError } from "../../errors/errors.js";
import { NamePath } from "../../tables/node-name.js";
import type { LogName, LogWriter } from "../../xml/log/log-writer.js";
import type { Name } from "../../xml/model/names.js";
import type { Element } from "../../xml/model/nodes.js";

interface Rule {
  path: NamePath;
  /** `@name`, or the name of a child or else of an attribute. */
  key: string;
}

export class Pivots {
  private readonly rules: Rule[];

  constructor(given: Record<string, string>) {
    this.rules = Object.entries(given).map(([path, key]) => {
      if (/^@?[^\s/@[\]()|=*]+$/.test(key)) return { path: new NamePath(path), key };
      throw new SluiceError("usage", `the key ${quoted(key)} is not the name of an attribute or a child`, {
        hint: "Write it as in --pivot tag=@k or --pivot param=name.",
      });
    });
  }

  get isEmpty(): boolean {
    return this.rules.length === 0;
  }

  /** A root element is never pivoted. */
  keyOf(element: Element): string | undefined {
    if (element.depth < 2) return undefined;
    for (const { path, key } of this.rules) if (path.matches(element, nameOfElement, parentOfElement)) return key;
    return undefined;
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
}

/** Follows the events of one segment. No cut falls inside a pair. */
export class Pivoting {
  private readonly open: Pair[] = [];

  constructor(
    private readonly pivots: Pivots,
    private readonly writer: LogWriter,
  ) {}

  get heldDepth(): number {
    return this.open.length > 0 ? this.open[0].element.depth : Number.POSITIVE_INFINITY;
  }

  /** Called before the start is logged. */
  start(element: Element): void {
    const pair = this.open.at(-1);
    if (pair?.element === element.parent && isNamed(element.qname, pair.wanted)) pair.child ??= element;
    const wanted = this.pivots.keyOf(element);
    if (wanted !== undefined) this.open.push({ element, at: this.writer.size, wanted, child: undefined, text: "" });
  }

  text(value: string, parent: Element): void {
    const pair = this.open.at(-1);
    if (pair?.child === parent) pair.text += value;
  }

  end(element: Element): void {
    if (this.open.at(-1)?.element !== element) return;
    const { at, wanted, child, text } = this.open.pop() as Pair;
    const attribute = element.attributes.find(({ qname }) => isNamed(qname, wanted.replace("@", "")));
    const pivot: LogName["pivot"] = child ? [child.name, text.trim()] : [`@${attribute?.name}`, attribute?.value ?? ""];
    if (pivot[1] !== "") this.writer.rename(at, this.writer.idOf(element.name, element.declarations, pivot));
  }
}

function isNamed({ text, local }: Name, wanted: string): boolean {
  return text === wanted || local === wanted;
}
