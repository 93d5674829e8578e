// The feed structure(nodes): every path in the input, with its counts and values.
import type { Feed, XmlNode } from "xmlsluice";
import { addValue, mergeValues, noValues, summarize, type ValueSummary, type Values } from "./values.js";

/** The occurrences of a path under one parent. The parent of the first and of the last may go on in another chunk. */
interface Run {
  /** "" for one that lies wholly in a chunk, which is the parent of no other run. */
  parent: string;
  count: number;
}

export interface PathState {
  name: string;
  /** An index into the state; -1 for the document. */
  parent: number;
  /** `null` until it has one, since an empty map is as large as all the rest. */
  children: Map<string, number> | null;
  namespace: string;
  count: number;
  /** Characters in the values. */
  size: number;
  /** How many parents have it. */
  parents: number;
  /** The fewest and most under one parent, leaving out the first run and the last. */
  fewest: number;
  most: number;
  first: Run | null;
  last: Run | null;
  values: Values;
  /** Its depth and its path. Of too many paths, those that come first by this are kept. */
  rank: string;
  /** On the document only: the rank from which paths have been given up, and how many nodes had those. */
  limit?: string;
  unlisted?: number;
}

/** Which paths are kept depends on nothing but the set of all paths, so that no cut shows. */
const MAX_PATHS = 20_000;
const DEEPEST = 100;
const UNLISTED = -1;

export interface PathSummary {
  path: string;
  /** As written, with "@" for an attribute. */
  name: string;
  /** 1 for the root element. */
  depth: number;
  namespace: string;
  count: number;
  /** The fewest and the most times that it occurs in one parent. */
  occurs: [number, number];
  /** Its share of the input, roughly in bytes, with everything inside it. */
  size: number;
  value: ValueSummary | null;
}

export interface Structure {
  documents: number;
  /** How many elements and attributes have a path that is not listed; left out if there are none. */
  unlisted?: number;
  /** In document order of first appearance, each followed by what is inside it. */
  paths: PathSummary[];
}

interface Level {
  node: XmlNode;
  index: number;
  id?: string;
}

/** The open elements of the chunk that a state is being fed, by depth. They are no part of the state. */
const openLevels = new WeakMap<PathState[], Level[]>();

function newPath(name: string, parent: number, namespace: string, rank: string): PathState {
  const fewest = Number.POSITIVE_INFINITY;
  return {
    name,
    parent,
    children: null,
    namespace,
    count: 0,
    size: 0,
    parents: 0,
    fewest,
    most: 0,
    first: null,
    last: null,
    values: noValues(),
    rank,
  };
}

function link(paths: PathState[], index: number): void {
  const { name, parent } = paths[index];
  paths[parent].children = (paths[parent].children ?? new Map()).set(name, index);
}

function childOf(paths: PathState[], parent: number, name: string, node: Pick<XmlNode, "namespaceUri">): number {
  if (parent === UNLISTED) return UNLISTED;
  let index = paths[parent].children?.get(name);
  if (index === undefined) {
    const depth = paths[parent].rank.charCodeAt(0) + 1;
    const rank = `${String.fromCharCode(depth)}${paths[parent].rank.slice(1)}/${name}`;
    if (depth > DEEPEST || rank >= (paths[0].limit ?? "\uFFFF")) return UNLISTED;
    index = paths.push(newPath(name, parent, node.namespaceUri, rank)) - 1;
    link(paths, index);
  }
  return index;
}

function countUnlisted([document]: PathState[], nodes: number): void {
  if (nodes > 0) document.unlisted = (document.unlisted ?? 0) + nodes;
}

/** Gives up all but the first paths by rank, and any from the rank `limit` on. */
function pruned(paths: PathState[], limit: string | undefined): PathState[] {
  const ranks = paths.length > MAX_PATHS + 1 ? paths.map(({ rank }) => rank).sort() : [];
  const [least] = [ranks[MAX_PATHS + 1], limit, paths[0].limit].filter((each) => each !== undefined).sort();
  if (least === undefined) return paths;
  const kept = paths.filter(({ rank }) => rank < least);
  for (const { rank, count } of paths) if (rank >= least) countUnlisted(kept, count);
  const indexes = new Map(kept.map((path, index) => [path, index]));
  for (const [index, path] of kept.entries()) {
    path.children = null;
    if (index === 0) continue;
    path.parent = indexes.get(paths[path.parent]) as number;
    link(kept, index);
  }
  kept[0].limit = least;
  return kept;
}

function levelOf(paths: PathState[], levels: Level[], node: XmlNode): Level {
  if (levels[node.depth]?.node !== node) {
    const missing = [node];
    for (let at = node.parent; at && levels[at.depth]?.node !== at; at = at.parent) missing.push(at);
    for (const each of missing.reverse()) {
      levels[each.depth] = {
        node: each,
        index: each.parent ? childOf(paths, levels[each.depth - 1].index, each.name, each) : 0,
      };
    }
  }
  return levels[node.depth];
}

function addRun(path: PathState, parent: string, count: number): void {
  const { first, last } = path;
  const open = last ?? first;
  if (parent !== "" && open?.parent === parent) {
    open.count += count;
    return;
  }
  path.parents++;
  if (last) {
    path.fewest = Math.min(path.fewest, last.count);
    path.most = Math.max(path.most, last.count);
  }
  path[first ? "last" : "first"] = { parent, count };
}

function addText(path: PathState, text: string): void {
  path.size += text.length;
  addValue(path.values, text);
}

function add(paths: PathState[], node: XmlNode): PathState[] {
  let levels = openLevels.get(paths);
  if (levels === undefined) {
    levels = [];
    openLevels.set(paths, levels);
  }
  const parent = node.parent && levelOf(paths, levels, node.parent);
  if (parent === null) paths[0].count++;
  else if (node.kind === "text") {
    if (parent.index !== UNLISTED) addText(paths[parent.index], node.value);
  } else if (node.kind === "element") {
    const index = childOf(paths, parent.index, node.name, node);
    levels[node.depth] = { node, index };
    if (parent.id === undefined) {
      const { offset, file } = parent.node.location;
      parent.id = `${offset} ${file}`;
    }
    if (index === UNLISTED) countUnlisted(paths, 1);
    else {
      paths[index].count++;
      addRun(paths[index], parent.id, 1);
    }
    for (const attribute of node.attributes) {
      const path = paths[childOf(paths, index, `@${attribute.name}`, attribute)];
      if (!path) countUnlisted(paths, 1);
      else {
        path.count++;
        addText(path, attribute.value);
      }
    }
  }
  return paths.length > 1.25 * MAX_PATHS ? pruned(paths, undefined) : paths;
}

function merge(earlier: PathState[], later: PathState[]): PathState[] {
  const indexes: number[] = [];
  for (const from of later) {
    const index =
      from.parent < 0 ? 0 : childOf(earlier, indexes[from.parent], from.name, { namespaceUri: from.namespace });
    indexes.push(index);
    const path = earlier[index];
    countUnlisted(earlier, path ? (from.unlisted ?? 0) : from.count);
    if (!path) continue;
    path.count += from.count;
    path.size += from.size;
    mergeValues(path.values, from.values);
    for (const run of [from.first, from.last]) if (run) addRun(path, run.parent, run.count);
    path.parents += Math.max(from.parents - 2, 0);
    path.fewest = Math.min(path.fewest, from.fewest);
    path.most = Math.max(path.most, from.most);
  }
  return pruned(earlier, later[0].limit);
}

function finish(state: PathState[]): Structure {
  const paths = pruned(state, undefined);
  const sizes = paths.map(({ size, count, name }) => size + count * (name.length + 4));
  for (let i = paths.length - 1; i > 0; i--) sizes[paths[i].parent] += sizes[i];
  const summaries: PathSummary[] = [];
  const pending = [{ index: 0, path: "", depth: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { index, path, depth } = next;
    const { name, namespace, count, parent, parents, fewest, most, first, last, values, children } = paths[index];
    const isAttribute = name.startsWith("@");
    const edges = isAttribute ? [1] : [first, last].flatMap((run) => run?.count ?? []);
    const everywhere = (isAttribute ? count : parents) >= paths[parent]?.count;
    const occurs: [number, number] = [everywhere ? Math.min(fewest, ...edges) : 0, Math.max(most, ...edges)];
    if (index > 0)
      summaries.push({ path, name, depth, namespace, count, occurs, size: sizes[index], value: summarize(values) });
    const attributesFirst = [...(children ?? [])].sort(
      ([a], [b]) => Number(b.startsWith("@")) - Number(a.startsWith("@")),
    );
    for (const [child, at] of attributesFirst.reverse())
      pending.push({ index: at, path: `${path}/${child}`, depth: depth + 1 });
  }
  const [{ count: documents, unlisted }] = paths;
  return { documents, ...(unlisted && { unlisted }), paths: summaries };
}

export const structure: Feed<PathState[], XmlNode> = {
  takes: "nodes",
  create: () => [newPath("", -1, "", "\0")],
  add,
  merge,
  finish,
};
