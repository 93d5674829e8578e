// From the prolog of a document to its DTD.
import type { Prolog } from "../model/context.js";
import type { ReadSettings } from "../model/settings.js";
import type { Source } from "../model/source.js";
import { Dtd } from "./dtd.js";
import { DtdParser } from "./parser.js";

/** A series of documents mostly repeats one DOCTYPE, and so does a folder of small files. */
let last: { key: unknown[]; dtd: Dtd } | undefined;

export function dtdOf(prolog: Prolog, source: Source, settings: ReadSettings): Dtd {
  if (prolog.doctype === null && !settings.ignoreDtd && !source.hasOwnDtd) return Dtd.NONE;
  const key = [prolog.doctype, prolog.standalone, source.folder, source.run, settings];
  if (!last?.key.every((part, i) => part === key[i])) {
    const dtd = new Dtd(prolog.standalone === true, settings);
    new DtdParser(dtd, prolog.doctype, source).parse();
    last = { key, dtd };
  }
  return last.dtd;
}
