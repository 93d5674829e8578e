// Turns the states of feeds into plain data for msgpack, and back.
//
// msgpackr by default renames a __proto__ key, loses -0 and lone surrogates, and flattens Map and Set. So it is given
// only strings, numbers, bytes and arrays: every other value becomes an array that starts with a tag.

import { SluiceError } from "../errors/errors.js";
import { type Locate, type Origin, placeAt } from "../errors/origin.js";
import { NodePlace } from "../feeds/node-place.js";
import { isNode } from "../xml/model/nodes.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { Temporal, temporalFrom, temporalParts } from "../xpath/time/temporal.js";

/** Checkpoints store these numbers. */
const Tag = {
  Array: 0,
  Object: 1,
  Map: 2,
  Set: 3,
  BigInt: 4,
  Decimal: 5,
  Undefined: 6,
  MinusZero: 7,
  Utf16: 8,
  Typed: 9,
  Date: 10,
  NodePlace: 11,
  BareObject: 12,
  Temporal: 13,
} as const;

const TYPED = [
  Uint8Array,
  Int8Array,
  Uint8ClampedArray,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
] as const;
const MAX_DEPTH = 1000;

/**
 * Encodes a value. `owner` names the feed in the error for a value that cannot be encoded. `locate` gives lines and
 * columns to the NodePlaces that have only an offset.
 */
export function flatten(value: unknown, owner: string, locate?: Locate): unknown {
  const unplaced: unknown[][] = [];
  const refuse = (what: string): never => {
    const hint = "A state may hold plain objects, arrays, Maps, Sets, typed arrays, Dates, Decimals and primitives.";
    throw new SluiceError("plugin", `the state of ${owner} cannot cross threads: it holds ${what}`, { hint });
  };
  function tagged(tag: number, items: Iterable<unknown>, depth: number): unknown[] {
    if (depth > MAX_DEPTH) refuse("a cycle, or objects nested too deeply");
    const list: unknown[] = [tag];
    for (const item of items) list.push(visit(item, depth + 1));
    return list;
  }
  function visit(item: unknown, depth: number): unknown {
    if (typeof item === "string") return item.isWellFormed() ? item : [Tag.Utf16, Buffer.from(item, "utf16le")];
    if (typeof item === "number") return Object.is(item, -0) ? [Tag.MinusZero] : item;
    if (typeof item === "boolean" || item === null) return item;
    if (item === undefined) return [Tag.Undefined];
    if (typeof item === "bigint") return [Tag.BigInt, item.toString()];
    if (typeof item !== "object") return refuse(`a ${typeof item}`);
    const prototype = Object.getPrototypeOf(item);
    if (prototype === Array.prototype) return tagged(Tag.Array, item as unknown[], depth);
    if (prototype === Object.prototype || prototype === null) {
      return tagged(prototype ? Tag.Object : Tag.BareObject, pairs(Object.entries(item)), depth);
    }
    if (prototype === Map.prototype) return tagged(Tag.Map, pairs(item as Map<unknown, unknown>), depth);
    if (prototype === Set.prototype) return tagged(Tag.Set, item as Set<unknown>, depth);
    if (item instanceof Decimal) return [Tag.Decimal, item.units.toString(), item.scale];
    if (item instanceof Temporal) return [Tag.Temporal, ...temporalParts(item)];
    if (item instanceof Date) return [Tag.Date, item.getTime()];
    if (item instanceof NodePlace) {
      const { file = null, line = 0, column = 0 } = item.place ?? {};
      const list = [Tag.NodePlace, item.offset, item.path, file, line, column];
      if (file === null) unplaced.push(list);
      return list;
    }
    if (ArrayBuffer.isView(item) && !(item instanceof DataView)) {
      const kind = Buffer.isBuffer(item) ? -1 : TYPED.findIndex((type) => item instanceof type);
      return [Tag.Typed, kind, Buffer.from(item.buffer, item.byteOffset, item.byteLength)];
    }
    return refuse(isNode(item) ? "a node (keep its snapshot() instead)" : `an instance of ${item.constructor?.name}`);
  }
  const plain = visit(value, 0);
  if (locate && unplaced.length > 0) {
    locate(unplaced.map((place) => place[1] as number)).forEach(({ lines, columns }, i) => {
      unplaced[i].splice(4, 2, lines, columns);
    });
  }
  return plain;
}

function* pairs(entries: Iterable<[unknown, unknown]>): Generator<unknown> {
  for (const entry of entries) yield* entry;
}

/** Decodes the result of `flatten`. `origin` is the start of the chunk that the value comes from. */
export function revive(plain: unknown, origin?: Origin): unknown {
  if (!Array.isArray(plain)) return plain;
  const items = (): unknown[] => plain.slice(1).map((item) => revive(item, origin));
  const entries = (): [PropertyKey, unknown][] => {
    const all = items();
    return Array.from({ length: all.length / 2 }, (_, i) => [all[2 * i] as PropertyKey, all[2 * i + 1]]);
  };
  switch (plain[0]) {
    case Tag.Array:
      return items();
    case Tag.Object:
      return Object.fromEntries(entries());
    case Tag.BareObject:
      return Object.setPrototypeOf(Object.fromEntries(entries()), null);
    case Tag.Map:
      return new Map(entries());
    case Tag.Set:
      return new Set(items());
    case Tag.BigInt:
      return BigInt(plain[1]);
    case Tag.Decimal:
      return new Decimal(BigInt(plain[1]), plain[2]);
    case Tag.Temporal:
      return temporalFrom(plain.slice(1));
    case Tag.MinusZero:
      return -0;
    case Tag.Utf16:
      return Buffer.from(plain[1]).toString("utf16le");
    case Tag.Typed: {
      const { buffer } = new Uint8Array(plain[2]);
      return plain[1] < 0 ? Buffer.from(buffer) : new TYPED[plain[1]](buffer);
    }
    case Tag.Date:
      return new Date(plain[1]);
    case Tag.NodePlace: {
      const [, offset, path, file, line, column] = plain;
      const place =
        file === null
          ? origin && placeAt(origin, offset, { lines: line, columns: column })
          : { file, line, column, offset };
      return new NodePlace(place?.offset ?? offset, path, place);
    }
    default:
      return undefined;
  }
}
