// Runs the kernel's JSON writer over the log of one segment.

import type { LogWriter } from "../xml/log/log-writer.js";
import { Kernel } from "./kernel.js";
import { SELECTED } from "./layout.js";

/** A path, followed through the local names of elements. */
export interface Selector<State> {
  start: State;
  child(state: State, local: string): State;
  selects(state: State): boolean;
}

export interface JsonRequest<State> {
  selector: Selector<State>;
  /** The names of the elements that are open before the log. */
  open: readonly number[];
  isArray: boolean;
  /** The most bytes of the log that one record may have. */
  mostBytes: number;
  deepest: number;
}

/** `undefined` if the log has a record that the kernel does not write. The bytes last until the kernel's next use. */
export function recordsAsJson<State>(
  { written: log, names }: LogWriter,
  { selector, open, isArray, mostBytes, deepest }: JsonRequest<State>,
): { count: number; bytes: Buffer } | undefined {
  const kernel = Kernel.fresh();
  const { exports } = kernel;
  // Tags that declare different prefixes have one name in JSON.
  const records = new Map<string, number>();
  let longestName = 0;
  const table = names.map(({ text }) => {
    if (!records.has(text)) {
      const bytes = Buffer.from(text);
      longestName = Math.max(longestName, bytes.length);
      records.set(text, kernel.putWords([records.size, kernel.put(bytes), bytes.length, bytes.length]));
    }
    return records.get(text) as number;
  });
  const states = [selector.start];
  kernel.describe = (state, parent, name) => {
    const { text } = names[name];
    states[state] = selector.child(states[parent], text.slice(text.indexOf(":") + 1));
    return selector.selects(states[state]) ? SELECTED : 0;
  };
  const from = kernel.put(log);
  const mostNodes = Math.ceil(Math.min(mostBytes, log.length) / 4);
  exports.beginJson(
    kernel.putWords(table),
    records.size,
    Math.min(deepest, open.length + (log.length >> 2)),
    mostNodes,
  );
  if (open.some((name) => exports.jsonInside(name))) return undefined;
  // Only what is written takes memory.
  const room = 4 * log.length + (16 << 20);
  const target = exports.allocate(room);
  const count = exports.writeJson(from, from + log.length, target, room, mostBytes, longestName, isArray);
  return count < 0 ? undefined : { count, bytes: kernel.bytes.subarray(target, exports.jsonEnd()) };
}
