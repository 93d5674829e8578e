// Returns the parsed DTD for a document's prolog, from a cache if possible.
import type { Prolog } from "../model/context.js";
import type { ReadSettings } from "../model/settings.js";
import type { Source } from "../model/source.js";
import { Dtd } from "./dtd.js";
import { DtdParser } from "./parser.js";

/** The size of the cache. A series of documents, or a folder of small files, mostly repeats a few DOCTYPEs. */
const MAX_KEPT = 32;
let kept: { run: number; settings: ReadSettings; dtdScope: string; dtds: Map<string, Dtd> } | undefined;

export function dtdOf(prolog: Prolog, source: Source, settings: ReadSettings): Dtd {
  if (prolog.doctype === null && !settings.ignoreDtd && !source.hasOwnDtd) return settings.repair ? Dtd.HTML : Dtd.NONE;
  const { run, dtdScope } = source;
  if (kept?.run !== run || kept.settings !== settings || kept.dtdScope !== dtdScope)
    kept = { run, settings, dtdScope, dtds: new Map() };
  const key = `${prolog.standalone} ${prolog.doctype}`;
  let dtd = kept.dtds.get(key);
  if (!dtd) {
    dtd = new Dtd(prolog.standalone === true, settings);
    new DtdParser(dtd, prolog.doctype, source).parse();
    if (kept.dtds.size >= MAX_KEPT) kept.dtds.clear();
    kept.dtds.set(key, dtd);
  }
  return dtd;
}
