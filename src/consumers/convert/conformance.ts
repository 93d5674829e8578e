// Checks the event log of a segment against the schema that the user gave.
//
// The segment's path statistics show cheaply that everything fits (`accepts`). If they do not, the segment is read again with
// events, and `catchUp` follows the log node by node, so that the error can name its place.
//
// A cut can fall between two children of which the schema allows only one. So a mark on each open element records which
// such children it has had, and the context carries that mark to the next chunk.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { BAD_VALUES_HINT, quoted, SluiceError } from "../../errors/errors.js";
import { nameForTyping } from "../../tables/inference/rules2/column-types.js";
import { snakeCase } from "../../tables/inference/sql-names.js";
import { HAS_TEXT, SPACES } from "../../tables/kernel/layout.js";
import { fitsLeniently, originalOf, suitsLeniently } from "../../tables/lenient-types.js";
import {
  isImplied,
  localId,
  NIL_ID,
  type NodeName,
  resolveName,
  scopeInside,
  writtenName,
} from "../../tables/node-name.js";
import { entriesByName, entryFor, isOther, type SchemaNode } from "../../tables/schema/schema-node.js";
import type { Example, SegmentPath, SegmentStatistics } from "../../tables/statistics/segment-statistics.js";
import { pathsOf } from "../../tables/statistics/segment-statistics.js";
import { statisticsOfValue, type ValueStatistics } from "../../tables/statistics/value-statistics.js";
import { fits, keepsSpelling, typeText } from "../../tables/types.js";
import * as L from "../../xml/log/layout.js";
import type { LogWriter } from "../../xml/log/log-writer.js";
import { ROOT_SCOPE, type Scope } from "../../xml/model/namespaces.js";
import type { Element } from "../../xml/model/nodes.js";
import { isoSpelling } from "../../xpath/time/spellings.js";

const HINT = "Edit the schema, or print a new one with --print-schema.";
const SPELLING_HINT =
  "In the schema, give it the type text to keep such values. To convert them all the same, remove its key inferred.";

/** `null` stands for an element whose content may be anything, since it is dropped or kept as XML. */
type SchemaPosition = { entry: SchemaNode; outer: SchemaPosition } | null;

interface Level {
  place: SchemaPosition;
  scope: Scope;
  element: Element;
  seen: Set<SchemaNode>;
  /** Where its last text is in the log. */
  text: [from: number, to: number];
  hasText: boolean;
  isNil: boolean;
  /** It has children, or began before the log. */
  divided: boolean;
}

const lookups = new WeakMap<SchemaNode, ReadonlyMap<string, SchemaNode>>();

/** The entry for a child, and where the child then is; `undefined` if it has no place. */
function enter(place: SchemaPosition, name: NodeName): { entry: SchemaNode | null; inner: SchemaPosition } | undefined {
  if (place === null || isImplied(name)) return { entry: null, inner: null };
  if (!lookups.has(place.entry)) lookups.set(place.entry, entriesByName(place.entry));
  const entry = entryFor(lookups.get(place.entry) as ReadonlyMap<string, SchemaNode>, name);
  if (!entry) return place.entry.markup && !name.isAttribute ? { entry: null, inner: null } : undefined;
  if (name.isAttribute && entry.record) return undefined;
  if (entry.dropped || isOther(entry)) return { entry: null, inner: null };
  let same: SchemaPosition = entry.recurses > 0 ? place : null;
  while (same && same.entry.xmlName.id !== entry.xmlName.id) same = same.outer;
  const mayRepeat = entry.repeats || entry.record || place.outer === null || (name.isAttribute && !entry.namespaces);
  return { entry: mayRepeat ? null : entry, inner: same ?? { entry: entry.like ?? entry, outer: place } };
}

/** `divided` says that some of the text stands beside children. */
function holds(
  place: NonNullable<SchemaPosition>,
  values: ValueStatistics,
  divided: boolean,
  isLenient: boolean,
): boolean {
  const { entry } = place;
  const { type, typeOrigin, original } = entry;
  if (divided) return type?.is === "text";
  if (!isLenient || !type)
    return fits(values, type ?? { is: "flag" }) && !(typeOrigin === "inferred" && losesSpelling(entry, values));
  if (typeOrigin !== "inferred") return fitsLeniently(values, type);
  const needed = originalOf(values, type);
  const name = nameForTyping(entry, trailOf(place.outer));
  return suitsLeniently(values, type, name) && (!needed || needed === original || original === "kept");
}

function trailOf(place: SchemaPosition): SchemaNode[] {
  return place ? [...trailOf(place.outer), place.entry] : [];
}

function losesSpelling({ type, xmlName, children }: SchemaNode, values: ValueStatistics): boolean {
  if (type === null || type.is === "text") return false;
  // In an element that can have children, white space alone is only layout.
  const isLayout = values.kinds & SPACES && [...children.values()].some((child) => !child.xmlName.isAttribute);
  return !keepsSpelling(
    isLayout ? { ...values, kinds: values.kinds & ~SPACES } : values,
    type,
    snakeCase(xmlName.local),
  );
}

/** A value as a message shows it. Padding is shown, unless it is indentation. */
function shownValue(value: Buffer): string {
  const text = value.toString();
  return quoted(/^\s*\n/.test(text) ? text.trim() : text);
}

function pathOf(place: SchemaPosition): string {
  return place?.outer ? `${pathOf(place.outer)}/${writtenName(place.entry.xmlName)}` : "";
}

export class Conformance {
  culprit: Element | undefined;
  private readonly top: SchemaPosition;
  private readonly levels: Level[] = [];
  private readonly waiting: Element[] = [];
  private followed = 0;
  private readonly isLenient: boolean;

  constructor(
    schema: SchemaNode,
    private readonly writer: LogWriter,
    open: readonly Element[],
    names: readonly number[],
    private readonly lenient: Diagnostics | undefined,
  ) {
    this.top = { entry: schema, outer: null };
    this.isLenient = schema.conventions?.isLenient === true;
    open.forEach((element, depth) => {
      const { name, scope } = this.resolve(names[depth], false);
      const place = enter(this.place, name)?.inner ?? null;
      const seen = new Set([...(place?.entry.children.values() ?? [])].filter((_, index) => element.mark(index) === 1));
      this.levels.push({ place, scope, element, seen, text: [0, 0], hasText: false, isNil: false, divided: true });
    });
  }

  accepts(statistics: SegmentStatistics): boolean {
    const { ended, unended, open } = statistics;
    const places = this.placesOf(statistics);
    const flagged = [...ended.map((flags, i) => ({ path: open.length - ended.length + i, flags })), ...unended];
    const taken = new Set<string>();
    const isSound = ({ parent, name, repeats, inFirst, values }: SegmentPath, index: number): boolean => {
      const found = places[index];
      if (!found) return false;
      if (found.entry && (repeats || (inFirst && this.levels[parent].seen.has(found.entry)))) return false;
      // Several keys of a pivot may fall to one plain name, and so may a name in several namespaces.
      if (found.entry && localId(found.entry.xmlName) !== localId(name)) return false;
      if (found.entry?.namespaces && taken.size === taken.add(`${parent} ${found.entry.xmlName.id}`).size) return false;
      return !found.inner || holds(found.inner, values, values.mixed > 0, this.isLenient);
    };
    const hasRoom = ({ path, flags }: (typeof flagged)[number]): boolean => {
      const inner = places[path]?.inner;
      return !(flags & HAS_TEXT) || !inner || inner.entry.type?.is === "text";
    };
    let index = 0;
    for (const path of pathsOf(statistics)) if (!isSound(path, index++)) return false;
    return flagged.every(hasRoom);
  }

  /** For each type of unknown origin, about the first value whose spelling it loses. */
  warnings(statistics: SegmentStatistics, examples: readonly Example[]): SegmentStatistics["warnings"] {
    const places = this.placesOf(statistics);
    const found = new Map<SchemaNode, [string, string]>();
    for (const { path, value } of examples) {
      const place = places[path]?.inner;
      if (place?.entry.typeOrigin !== "unknown" || !place.entry.type || found.has(place.entry)) continue;
      const values = statisticsOfValue(value);
      // A bad value that has become null looks like this.
      if ((this.lenient && values.kinds & SPACES) || !losesSpelling(place.entry, values)) continue;
      const { column, type } = place.entry;
      const loss = `its type ${typeText(type)} loses the spelling of values such as ${shownValue(value)}`;
      found.set(place.entry, [pathOf(place), `the column ${column} (${pathOf(place)}): ${loss}`]);
    }
    return [...found.values()];
  }

  /** Marks the elements that are open after the log. */
  mark(open: readonly Element[], statistics: SegmentStatistics): void {
    const places = this.placesOf(statistics);
    const depths = new Map(statistics.unended.map(({ path }, depth) => [path, depth]));
    let index = 0;
    for (const { parent, inLast } of pathsOf(statistics)) {
      const entry = places[index++]?.entry;
      const siblings = inLast && entry && places[parent]?.inner?.entry.children.values();
      if (siblings) open[depths.get(parent) as number].setMark([...siblings].indexOf(entry), 1);
    }
  }

  /** Called for each start that is logged from an event. */
  note(element: Element): void {
    this.waiting.push(element);
  }

  /** Follows the log to its end, which is no text. */
  catchUp(): void {
    const { bytes, size } = this.writer;
    let started = 0;
    for (let at = this.followed; at < size; ) {
      const operation = bytes[at] & L.OPERATION_MASK;
      const argument = operation === L.LOG_END ? 0 : bytes.readUInt32LE(at) >>> L.OPERATION_BITS;
      const level = this.levels[this.levels.length - 1];
      if (operation === L.LOG_END) {
        this.checkText(level);
        this.levels.pop();
        at++;
      } else if (operation === L.LOG_START) {
        this.start(argument, this.waiting[started++]);
        at += 4;
      } else if (operation === L.LOG_TEXT) {
        level.text = [at + 4, at + 4 + argument];
        at += 4 + argument;
        level.hasText ||= bytes.subarray(...level.text).some((byte) => byte > 0x20);
        if (level.divided) this.checkText(level);
      } else {
        const end = at + 8 + bytes.readUInt32LE(at + 4);
        const { name } = this.resolve(argument, true);
        const value = bytes.subarray(at + 8, end);
        if (name.id === NIL_ID) level.isNil ||= ["true", "1"].includes(value.toString());
        const { entry, inner } = this.found(name, level.element);
        if (entry && level.seen.size === level.seen.add(entry).size)
          this.refuse(
            `the schema has one entry for ${writtenName(name)} and an attribute in another namespace`,
            level.element,
          );
        this.checkValue(inner, value, false, level.element, writtenName(name));
        at = end;
      }
    }
    this.followed = size;
    this.waiting.length = 0;
  }

  private get place(): SchemaPosition {
    return this.levels.length > 0 ? this.levels[this.levels.length - 1].place : this.top;
  }

  private start(id: number, element: Element): void {
    const parent = this.levels.at(-1);
    if (parent) {
      parent.divided = true;
      this.checkText(parent);
    }
    const { name, scope } = this.resolve(id, false);
    const { entry, inner } = this.found(name, element);
    if (entry && parent?.seen.has(entry))
      this.refuse(`the schema has room for only one <${writtenName(name)}> here`, element, "Give it repeats: true.");
    if (entry) parent?.seen.add(entry);
    this.levels.push({
      place: inner,
      scope,
      element,
      seen: new Set(),
      text: [0, 0],
      hasText: false,
      isNil: false,
      divided: false,
    });
  }

  private found(name: NodeName, element: Element): NonNullable<ReturnType<typeof enter>> {
    const shown = name.isAttribute ? `the attribute ${writtenName(name)}` : `<${writtenName(name)}>`;
    const namesake = [...(this.place?.entry.children.values() ?? [])].some(
      ({ xmlName }) => writtenName(xmlName) === writtenName(name),
    );
    const namespace = namesake ? ` in the namespace ${quoted(name.uri)}` : "";
    return enter(this.place, name) ?? this.refuse(`the schema has no place for ${shown}${namespace}`, element);
  }

  private checkText({ place, text, hasText, isNil, divided, element }: Level): void {
    if (hasText || (text[1] > text[0] && !divided && !isNil))
      this.checkValue(place, this.writer.bytes.subarray(...text), divided, element, `<${element.name}>`);
  }

  private checkValue(place: SchemaPosition, value: Buffer, divided: boolean, element: Element, what: string): void {
    if (!place || place.entry.type?.is === "text") return;
    const { type, format } = place.entry;
    const spelled =
      format === undefined || value.every((byte) => byte <= 0x20) ? value : isoSpelling(value.toString(), format);
    const values = statisticsOfValue(Buffer.from(spelled ?? "?"));
    if (holds(place, values, divided, this.isLenient || format !== undefined)) return;
    if (divided || !type || type.is === "flag") this.refuse(`the schema has no place for text in ${what}`, element);
    const [reason, hint] = (this.isLenient ? fitsLeniently : fits)(values, type)
      ? [
          `${shownValue(value)} would lose its spelling as ${typeText(type)}, the type inferred for ${what}`,
          SPELLING_HINT,
        ]
      : [
          `${quoted(value.toString().trim())} does not fit ${typeText(type)}${format === undefined ? "" : ` in the format ${format}`}, the schema's type for ${what}`,
          HINT,
        ];
    if (!this.lenient) this.refuse(reason, element, `${hint}\n${BAD_VALUES_HINT}`);
    const { offset, path } = element;
    this.lenient.badValue(what.startsWith("<") ? path : `${path}/${what}`, value.toString(), { reason, offset, path });
    // In a column with a type, white space is null.
    value.fill(" ");
  }

  private refuse(reason: string, element: Element, hint: string = HINT): never {
    this.culprit = element;
    throw new SluiceError("value", reason, { offset: element.offset, path: element.path, hint });
  }

  private resolve(id: number, isAttribute: boolean): { name: NodeName; scope: Scope } {
    const written = this.writer.names[id];
    const scope = scopeInside(this.levels.at(-1)?.scope ?? ROOT_SCOPE, written);
    return { name: resolveName(written, scope, isAttribute), scope };
  }

  private placesOf(statistics: SegmentStatistics): ReturnType<typeof enter>[] {
    const places: ReturnType<typeof enter>[] = [];
    for (const { parent, name } of pathsOf(statistics))
      places.push(enter(parent < 0 ? this.top : (places[parent]?.inner ?? null), name));
    return places;
  }
}
