// Compiles the row program of a feed, which counts the feed's nodes or picks out their values.

import type { Delegate, PathConsumer } from "../../consumers/consumer.js";
import { countDelegate, valuesDelegate } from "../../consumers/delegates.js";
import type { RegisteredFeed } from "../../feeds/registered.js";
import * as L from "../../programs/layout.js";
import type { Program } from "../../programs/program.js";
import { END_OF_VALUE } from "../../programs/record-run.js";
import type { Environment } from "../../xpath/eval/environment.js";
import type { Stream } from "../../xpath/stream/streams.js";
import { type Expr, SELF } from "../../xpath/syntax/ast.js";
import { NotCompilable, orReason } from "./not-compilable.js";
import { ProgramCompiler } from "./selection.js";
import { bareShape, type RowShape, TEXT_FIELD } from "./shapes.js";

/** Refuses a feed that needs more of its nodes than their values. */
export function requireValues({ name, traits }: RegisteredFeed): void {
  if (traits.use !== "values") throw new NotCompilable(`${name}() takes nodes`);
  if (traits.keepsPlaces) throw new NotCompilable(`${name}() keeps the places of values`);
}

/** A program that writes the value of each node, or the one text that `map` makes of it. */
export function valuesProgram(
  compiler: ProgramCompiler,
  map: Expr | null,
  shape: RowShape,
  dividesRows = false,
): Program {
  const values = compiler.expressions.values(map ?? SELF, compiler.focus);
  const isOneText = [L.STRING_VALUE, L.NAME_VALUE, L.LOCAL_NAME_VALUE, L.JOINED_VALUE].includes(values.kind);
  if (map && map.kind !== "context" && !isOneText) throw new NotCompilable("it computes a value");
  const field = { ...TEXT_FIELD, before: shape.before(0, ""), values };
  return compiler.program({ ...shape.action, does: "cells", fields: [field] }, null, dividesRows);
}

export function feedDelegate(
  consumer: PathConsumer,
  feed: RegisteredFeed,
  { map }: Stream,
  environment: Environment,
): Delegate | string {
  return orReason(() => {
    const { itemSource } = consumer;
    const compiler = new ProgramCompiler(itemSource, environment);
    const { wants } = itemSource.selection;
    if (feed.name === "count" && !itemSource.map)
      return countDelegate({ program: compiler.program({ does: "count" }), wants }, consumer);
    requireValues(feed);
    return valuesDelegate({ program: valuesProgram(compiler, map, bareShape("", END_OF_VALUE)), wants }, consumer);
  });
}
