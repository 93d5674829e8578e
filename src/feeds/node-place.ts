import type { ErrorDetails, Place } from "../errors/errors.js";
import type { Node } from "../xml/model/nodes.js";

/** The place of a node, kept in a feed's state for a later error message. The codec adds the line and column. */
export class NodePlace {
  constructor(
    readonly offset: number,
    readonly path: string,
    readonly place?: Place,
  ) {}

  static of(node: Node): NodePlace {
    return new NodePlace(node.lastingOffset, node.path);
  }

  get details(): ErrorDetails {
    return { offset: this.offset, path: this.path, place: this.place };
  }
}
