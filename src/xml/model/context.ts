// Everything that a reader must know to take up a document at some offset.

/** What a document says of itself before its root element. */
export interface Prolog {
  /** Whether it has an XML declaration. */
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
  /** `null` before an XML declaration, which replaces it. */
  prolog: Prolog | null;
  /** The document node and the open elements; empty between documents. */
  open: Frame[];
  /** One of the `IN_` constants of layout.ts: a cut may fall inside a comment or a text that nobody selects. */
  within: number;
  /** Bytes that came from entities which expand past the amplification limit. */
  expanded: number;
}

export const START_CONTEXT: Context = { prolog: null, open: [], within: 0, expanded: 0 };

/** With `identity`, open elements must be the same ones and not merely alike. */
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
