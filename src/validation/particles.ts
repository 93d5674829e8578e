// The particles of a content model as a tree, and the shortest list of children that leads to one of its leaves.

import { SluiceError } from "../errors/errors.js";
import type { SchemaNode } from "./schema-tree.js";

/** An element declaration or a wildcard in a content model. */
export interface Leaf {
  matches(name: string): boolean;
  /** True if the leaf is neither a wildcard nor the head of a substitution group. */
  hasOneName: boolean;
  /** Names that the leaf matches. For a wildcard, the name is made up. */
  examples: string[];
  /** The leaf as an error message shows it. */
  label: string;
}

export interface Particle {
  kind: "leaf" | "sequence" | "choice" | "all";
  leaf?: Leaf;
  children: readonly Particle[];
  min: number;
  max: number;
  /** The element of the schema that has its `minOccurs` and `maxOccurs`. */
  source?: SchemaNode;
}

const MAX_PLACEHOLDERS = 100_000;

export function sequenceOf(...children: Particle[]): Particle {
  return { kind: "sequence", children, min: 1, max: 1 };
}

/** The particle and all those inside it, in document order. */
export function flattened(particle: Particle): Particle[] {
  return [particle, ...particle.children.flatMap(flattened)];
}

/** The fewest names that must come before a child that matches a leaf, or `undefined` if no child can get there. */
export function namesBefore(root: Particle, leaf: Leaf): string[] | undefined {
  const before = particlesBefore(root, leaf);
  const length = before ? fewest(sequenceOf(...before)) : Number.POSITIVE_INFINITY;
  if (!before || length === Number.POSITIVE_INFINITY) return undefined;
  if (length > MAX_PLACEHOLDERS)
    throw new SluiceError("limit", `the schema demands ${length} elements before ${leaf.label}, which is too many`, {
      hint: "A smaller --record-depth has their parent validated as a whole.",
    });
  return before.flatMap(shortest);
}

function particlesBefore(particle: Particle, leaf: Leaf): Particle[] | undefined {
  if (particle.leaf === leaf) return [];
  for (const [index, child] of particle.children.entries()) {
    const inner = particlesBefore(child, leaf);
    if (inner) return particle.kind === "sequence" ? [...particle.children.slice(0, index), ...inner] : inner;
  }
  return undefined;
}

/** The length of the shortest list of children that the particle matches. It is infinite if there is none. */
function fewest({ kind, leaf, children, min }: Particle): number {
  if (min === 0) return 0;
  if (leaf) return leaf.examples.length > 0 ? min : Number.POSITIVE_INFINITY;
  const lengths = children.map(fewest);
  return min * (kind === "choice" ? Math.min(...lengths) : lengths.reduce((sum, length) => sum + length, 0));
}

function shortest(particle: Particle): string[] {
  const { kind, leaf, children, min } = particle;
  if (fewest(particle) === 0) return [];
  const chosen = kind === "choice" ? children.toSorted((a, b) => fewest(a) - fewest(b) || 0).slice(0, 1) : children;
  return new Array(min).fill(leaf ? leaf.examples[0] : chosen.flatMap(shortest)).flat();
}
