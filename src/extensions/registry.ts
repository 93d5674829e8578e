// Everything that a pipeline can name: what is built in, and what its plugins add or replace.

import { messageOf, SluiceError } from "../errors/errors.js";
import { BUILT_IN_FEEDS } from "../feeds/built-in.js";
import type { Feed, FeedValue } from "../feeds/feed.js";
import { RegisteredFeed } from "../feeds/registered.js";
import { ReaderGone } from "../output/destinations/destination.js";
import type { Format } from "../output/format.js";
import { csv, tsv } from "../output/text/delimited.js";
import { json, jsonl } from "../output/text/json.js";
import { xml } from "../output/xml/xml-format.js";
import { BUILT_IN_SINKS } from "../sinks/built-in.js";
import type { Sink } from "../sinks/sink.js";
import type { XPathFunction } from "../xpath/eval/environment.js";
import { exported, fromPlugin, type Item, type Value } from "../xpath/eval/values.js";
import { CORE } from "../xpath/functions/core.js";
import { FUNCTIONS } from "../xpath/functions/functions.js";
import type { Fold, Plugin, PluginFunction } from "./plugin.js";
import { loadPlugin, type PluginRef, pluginStack } from "./plugin-loader.js";
import { adaptSink } from "./sink-adapter.js";
import type { WatchDefinition } from "./watch.js";

/** Thrown through plugin code to end a chunk early. */
export class Enough extends Error {}

/** Turns what a plugin threw into an error that names it. */
export type Blame = (error: unknown) => unknown;

function blameOn(plugin: Plugin, part: string): Blame {
  return (error) => {
    if (error instanceof Enough || error instanceof ReaderGone) return error;
    if (error instanceof SluiceError && error.code !== "usage") return error;
    const hint = [error instanceof SluiceError ? error.hint : "", pluginStack(error)].filter(Boolean).join("\n");
    const cause = error instanceof SluiceError ? error.reason : messageOf(error);
    return new SluiceError("plugin", `the plugin ${plugin.name} failed in its ${part}: ${cause}`, { hint });
  };
}

export function guarded<Args extends unknown[], Result>(
  blame: Blame,
  action: (...args: Args) => Result,
): (...args: Args) => Result {
  return (...args) => {
    try {
      return action(...args);
    } catch (error) {
      throw blame(error);
    }
  };
}

/** A copy of an object whose methods blame their errors. Its other properties stay live. */
function guardedObject<T extends object>(blame: Blame, object: T, methods: (keyof T)[]): T {
  const copy = Object.create(object);
  for (const name of methods) {
    const method = object[name];
    if (typeof method === "function") copy[name] = guarded(blame, method.bind(object));
  }
  return copy;
}

const ANY_SETTINGS: [number, number] = [0, Number.POSITIVE_INFINITY];

export class Registry {
  readonly feeds: Map<string, RegisteredFeed> = new Map(BUILT_IN_FEEDS);
  readonly folds = new Map<string, Fold>();
  readonly functions: Map<string, XPathFunction> = new Map(FUNCTIONS);
  readonly watches = new Map<string, { definition: WatchDefinition; blame: Blame }>();
  /** A table uses the format of a name if there is one, since that needs no batches. Otherwise it uses the sink. */
  readonly formats = new Map<string, Format>(Object.entries({ csv, tsv, jsonl, json, xml }));
  readonly sinks = new Map<string, Sink>(Object.entries(BUILT_IN_SINKS));
  /**
   * Every name that a table can have as its format, with the keys of `options` that it reads. A plugin's format need not
   * say which. Where two have the same extension, the later one counts.
   */
  readonly outputs = new Map<string, Pick<Sink, "extensions" | "optionNames">>(
    [...this.sinks, ...this.formats].map(([name, { extensions = [], optionNames = [] }]) => [
      name,
      { extensions, optionNames },
    ]),
  );

  static async of(refs: readonly PluginRef[]): Promise<Registry> {
    const registry = new Registry();
    for (const ref of refs) registry.add(await loadPlugin(ref));
    return registry;
  }

  private add(plugin: Plugin): void {
    const each = <T>(
      members: Record<string, T> | undefined,
      kind: string,
      add: (name: string, member: T, blame: Blame) => void,
    ): void => {
      for (const [name, member] of Object.entries(members ?? {})) {
        const isCalled = kind !== "format" && kind !== "sink";
        if (isCalled && (BUILT_IN_FEEDS.has(name) || CORE.has(name))) {
          throw new SluiceError("pipeline", `the plugin ${plugin.name} cannot replace the built-in ${name}()`);
        }
        if (isCalled) for (const table of [this.feeds, this.folds, this.functions, this.watches]) table.delete(name);
        add(name, member, blameOn(plugin, `${kind} ${name}`));
      }
    };
    each(plugin.feeds, "feed", (name, feed, blame) => this.addFeed(name, feed as Feed<unknown, Item>, blame));
    each(plugin.folds, "fold", (name, fold, blame) => this.addFold(name, fold, blame));
    each(plugin.functions, "function", (name, action, blame) => this.addFunction(name, action, blame));
    each(plugin.watches, "watch", (name, definition, blame) => this.watches.set(name, { definition, blame }));
    each(plugin.formats, "format", (name, format, blame) => this.addFormat(name, format, blame));
    each(plugin.sinks, "sink", (name, definition, blame) => {
      const sink = adaptSink(definition, (action) => guarded(blame, action)());
      this.sinks.set(name, sink);
      this.formats.delete(name);
      this.outputs.set(name, { extensions: sink.extensions, optionNames: [] });
    });
  }

  private addFeed(name: string, feed: Feed<unknown, Item>, blame: Blame): void {
    const nodes = feed.takes === "nodes";
    const returned = (state: unknown, before: unknown, method: string): unknown => {
      if (state === undefined && before !== undefined) throw new Error(`${method}() must return the state`);
      return state;
    };
    const adapted: Feed<unknown, Item> = {
      create: guarded(blame, (...settings) => feed.create(...settings)),
      merge: guarded(blame, (earlier, later) => returned(feed.merge(earlier, later), earlier, "merge")),
      finish: guarded(blame, (state, ...settings) => feed.finish(state, ...settings)),
      add(state, item) {
        try {
          return returned(feed.add(state, nodes ? item : exported(item)), state, "add");
        } catch (error) {
          throw blame(error);
        }
      },
    };
    this.feeds.set(
      name,
      new RegisteredFeed(name, adapted, {
        use: nodes ? "subtrees" : "values",
        returns: "any",
        settings: ANY_SETTINGS,
      }),
    );
  }

  /** Inside one record a fold is a feed that is never merged. */
  private addFold(name: string, given: Fold, blame: Blame): void {
    const fold = guardedObject(blame, given, ["create", "add", "finish"]);
    this.folds.set(name, fold);
    const feed: Feed<{ state: unknown; stopped: boolean }, Item> = {
      create: (...settings) => ({ state: fold.create(...settings), stopped: false }),
      add(run, item) {
        const stop = (): void => {
          run.stopped = true;
        };
        if (!run.stopped) run.state = fold.add(run.state, exported(item) as FeedValue, { stop });
        return run;
      },
      merge() {
        throw new SluiceError("plugin", `the fold ${name} cannot be merged`);
      },
      finish: (run, ...settings) => fold.finish(run.state, ...settings),
    };
    this.feeds.set(
      name,
      new RegisteredFeed(name, feed as Feed<unknown, Item>, { use: "values", returns: "any", settings: ANY_SETTINGS }),
    );
  }

  private addFunction(name: string, action: PluginFunction, blame: Blame): void {
    const argument = (items: Item[]): unknown =>
      items.length > 1 ? items.map(exported) : items.length === 1 ? exported(items[0]) : null;
    const call = guarded(blame, (...args: Item[][]): Value => fromPlugin(action(...(args.map(argument) as never[]))));
    this.functions.set(name, { parameters: ["values"], arity: ANY_SETTINGS, returns: "any", call });
  }

  private addFormat(name: string, format: Format, blame: Blame): void {
    const { extensions, optionNames } = format;
    this.outputs.set(name, {
      extensions: extensions ?? [],
      optionNames: Array.isArray(optionNames) ? optionNames : undefined,
    });
    if ("encode" in format) {
      const encode = guarded(blame, format.encode.bind(format));
      this.formats.set(name, {
        extensions,
        check(table) {
          const check = guarded(blame, () => format.check?.(table))();
          return check && guarded(blame, check);
        },
        encode: (table, write) => guardedObject(blame, encode(table, write), ["add", "end"]),
      });
    } else {
      const render = guarded(blame, format.render.bind(format));
      const { wholeElements } = format;
      this.formats.set(name, {
        extensions,
        wholeElements,
        render: (table) => guardedObject(blame, render(table), ["row", "element"]),
      });
    }
  }
}

/** A format, as help texts list it. */
export interface FormatSummary {
  name: string;
  /** The endings of the output names that choose it, or the beginnings of the URLs that do. */
  chosenBy: string[];
  /** Whether `convert` writes it. A table can have any format. */
  converts: boolean;
  /** The values of `compression` that it takes, with the default first. */
  compressions: string[];
}

export function builtInFormats(): FormatSummary[] {
  const { outputs, sinks } = new Registry();
  return [...outputs].map(([name, { extensions }]) => {
    const sink = sinks.get(name);
    const urls = (sink?.kind === "database" && sink.schemes?.map((scheme) => `${scheme}://`)) || [];
    return {
      name,
      chosenBy: [...extensions, ...urls],
      converts: sink !== undefined,
      compressions: [...(sink?.compressions ?? [])],
    };
  });
}
