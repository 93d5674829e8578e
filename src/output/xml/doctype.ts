import { isNCName, isQName } from "../../xml/model/characters.js";
import { type Escaper, misuse } from "./escaping.js";

export interface Doctype {
  /** The name of the root element. */
  name: string;
  publicId?: string;
  /** May be left out with a well-known public id. */
  systemId?: string;
  /** Internal entities, by name, each with plain text. */
  entities?: Record<string, string>;
}

const XHTML = "application/xhtml+xml";
const SVG = "image/svg+xml";
const MATHML = "application/mathml+xml";

const WELL_KNOWN: Record<string, [path: string, mediaType: string]> = {
  "XHTML 1.0 Strict": ["TR/xhtml1/DTD/xhtml1-strict.dtd", XHTML],
  "XHTML 1.0 Transitional": ["TR/xhtml1/DTD/xhtml1-transitional.dtd", XHTML],
  "XHTML 1.0 Frameset": ["TR/xhtml1/DTD/xhtml1-frameset.dtd", XHTML],
  "XHTML 1.1": ["TR/xhtml11/DTD/xhtml11.dtd", XHTML],
  "XHTML Basic 1.0": ["TR/xhtml-basic/xhtml-basic10.dtd", XHTML],
  "XHTML Basic 1.1": ["TR/xhtml-basic/xhtml-basic11.dtd", XHTML],
  "XHTML 1.1 plus MathML 2.0 plus SVG 1.1": ["2002/04/xhtml-math-svg/xhtml-math-svg.dtd", XHTML],
  "SVG 1.0": ["TR/2001/REC-SVG-20010904/DTD/svg10.dtd", SVG],
  "SVG 1.1": ["Graphics/SVG/1.1/DTD/svg11.dtd", SVG],
  "SVG 1.1 Basic": ["Graphics/SVG/1.1/DTD/svg11-basic.dtd", SVG],
  "SVG 1.1 Tiny": ["Graphics/SVG/1.1/DTD/svg11-tiny.dtd", SVG],
  "MathML 2.0": ["Math/DTD/mathml2/mathml2.dtd", MATHML],
  "MathML 3.0": ["Math/DTD/mathml3/mathml3.dtd", MATHML],
};

export function wellKnownDoctype(publicId: string): { systemId: string; mediaType: string } | undefined {
  const known = Object.entries(WELL_KNOWN).find(([title]) => publicId === `-//W3C//DTD ${title}//EN`)?.[1];
  return known && { systemId: `http://www.w3.org/${known[0]}`, mediaType: known[1] };
}

export const PREDEFINED_ENTITIES: readonly string[] = ["lt", "gt", "amp", "quot", "apos"];

export function doctypeText({ name, publicId, systemId, entities = {} }: Doctype, escaper: Escaper): string {
  if (!isQName(name)) throw misuse(`"${name}" is not a name`);
  const system = systemId ?? (publicId === undefined ? undefined : wellKnownDoctype(publicId)?.systemId);
  let text = `<!DOCTYPE ${escaper.literal(name, "a name")}`;
  if (publicId !== undefined) {
    if (!/^[-\n a-zA-Z0-9'()+,./:=?;!*#@$_%]*$/.test(publicId))
      throw misuse("the public id has a character that is not allowed");
    if (system === undefined) throw misuse("a public id needs a system id");
    text += ` PUBLIC "${publicId}"`;
  }
  if (system !== undefined) {
    const quote = system.includes('"') ? "'" : '"';
    if (system.includes(quote)) throw misuse("a system id cannot hold both kinds of quote");
    text += `${publicId === undefined ? " SYSTEM" : ""} ${quote}${escaper.literal(system, "a system id")}${quote}`;
  }
  const declarations = Object.entries(entities).map(([entity, value]) => {
    if (!isNCName(entity) || PREDEFINED_ENTITIES.includes(entity)) throw misuse(`"${entity}" cannot name an entity`);
    // A character reference is replaced when the entity is declared, and its text is parsed again when it is used.
    const literal = escaper
      .text(value)
      .replace(/&#|["%]/g, (found) => (found === "&#" ? "&#38;#" : `&#${found.charCodeAt(0)};`));
    return `<!ENTITY ${escaper.literal(entity, "a name")} "${literal}">`;
  });
  return declarations.length > 0 ? `${text} [${declarations.join("")}]>` : `${text}>`;
}
