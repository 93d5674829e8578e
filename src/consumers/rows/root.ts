// The root element of a filtered copy, which is written even when no record is left.

import { reopen, type Wrapper } from "../../output/xml/wrappers.js";
import type { Element } from "../../xml/model/nodes.js";
import type { ItemSource, PathConsumer } from "../consumer.js";
import type { Table } from "./table.js";

export function rootConsumer(itemSource: ItemSource, table: Table): PathConsumer<Wrapper[] | null> {
  const { indent } = table.info.options;
  return {
    itemSource,
    enough: 1,
    holds: "output",
    description: null,
    collect() {
      let wrappers: Wrapper[] | null = null;
      return {
        add(_, node) {
          wrappers = reopen([node as Element], typeof indent === "number" ? " ".repeat(indent) : undefined).wrappers;
          return true;
        },
        take: () => wrappers,
      };
    },
    merge: ({ writerOf }) => ({ add: (wrappers) => wrappers && writerOf(table).setFallback(wrappers) }),
  };
}
