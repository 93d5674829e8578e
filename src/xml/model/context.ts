// The state that a reader needs to start in the middle of a document. A chunk's result is accepted only if the context
// that it started with equals the context in which the chunk before it ended.

/** What a document says of itself before its root element. */
export interface Prolog {
  /** Whether the document has an XML declaration. */
  declared: boolean;
  version: string;
  encoding: string | null;
  standalone: boolean | null;
  /** The whole `<!DOCTYPE ...>`. */
  doctype: string | null;
}

/** An open element, or the document node. */
export interface Frame {
  name: string;
  /** Names and values in turn: namespace declarations, and the attributes that the plan reads. */
  attributes: string[];
  offset: number;
  marks: number[] | null;
}

export interface Context {
  /** `null` at the start of the input, and where an XML declaration or a DOCTYPE starts another document. */
  prolog: Prolog | null;
  /** The document node and the open elements; empty between documents. */
  open: Frame[];
  /** The construct that the offset lies in, as an `IN_` constant of scanner/layout.ts, such as IN_COMMENT. */
  within: number;
  /** The total expansion so far of the entities that are large enough to count towards the amplification limit. */
  expanded: number;
}

export const START_CONTEXT: Context = { prolog: null, open: [], within: 0, expanded: 0 };

/** With `identity`, the open elements must also have the same offsets. */
export function sameContext(a: Context, b: Context, identity: boolean): boolean {
  return (
    a.within === b.within &&
    a.expanded === b.expanded &&
    a.open.length === b.open.length &&
    a.open.every((frame, i) => sameFrame(frame, b.open[i], identity)) &&
    samePrologs(a.prolog, b.prolog)
  );
}

function sameFrame(a: Frame, b: Frame, identity: boolean): boolean {
  return (
    a.name === b.name &&
    (!identity || a.offset === b.offset) &&
    sameList(a.attributes, b.attributes) &&
    sameList(a.marks ?? [], b.marks ?? [])
  );
}

function samePrologs(a: Prolog | null, b: Prolog | null): boolean {
  if (a === null || b === null) return a === b;
  return (Object.keys(a) as (keyof Prolog)[]).every((key) => a[key] === b[key]);
}

export function sameList<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, i) => item === b[i]);
}
