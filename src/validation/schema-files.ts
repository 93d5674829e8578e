// Reads an XSD with all that it includes and imports, from local files only. The texts are sent to the workers with the
// plan.

import { existsSync } from "node:fs";
import { dirname, posix, resolve } from "node:path";
import { unescape as unescapeUrl } from "node:querystring";
import { messageOf, printable, SluiceError } from "../errors/errors.js";
import { readDtd } from "../input/dtd-files.js";
import { compileSchema } from "./libxml.js";
import { type SchemaFiles, schemaTree } from "./schema-tree.js";

const LOCATION =
  /(<(?:[^\s<>:]+:)?(?:include|import|redefine)\s(?:[^>"']|"[^"]*"|'[^']*')*?schemaLocation\s*=\s*)("[^"]*"|'[^']*')/g;

/** Loads and compiles a schema. Throws a usage error if a file is missing or the schema is invalid. */
export async function loadSchema(main: string): Promise<SchemaFiles> {
  const paths = [resolve(main)];
  const files: SchemaFiles = [];
  for (const path of paths) {
    const shown = files.length === 0 ? main : path;
    const text = (readDtd(shown) as { text: string }).text.replace(/^<\?xml\s[^>]*>/, (found) =>
      found.replace(/[^\n]/g, ""),
    );
    const indexes = locationsIn(text, shown).map((location): [string, number] => {
      const found = find(location, [dirname(path), dirname(paths[0])], shown);
      return [location, paths.includes(found) ? paths.indexOf(found) : paths.push(found) - 1];
    });
    const renamed = text.replace(LOCATION, (whole, before: string, quoted: string) => {
      const index = new Map(indexes).get(quoted.slice(1, -1).trim().replaceAll("&amp;", "&"));
      return index === undefined ? whole : `${before}"${index}.xsd"`;
    });
    files.push({ path: shown, text: renamed });
  }
  await compileSchema(files);
  return files;
}

function locationsIn(text: string, path: string): string[] {
  let tree: ReturnType<typeof schemaTree>;
  try {
    tree = schemaTree(text);
  } catch (error) {
    throw new SluiceError("usage", `${path}:${messageOf(error)}`);
  }
  if (!tree) throw new SluiceError("usage", `${path} is no XML Schema: its root is not xs:schema`);
  return tree.children.flatMap(({ attributes }) => attributes.schemaLocation ?? []);
}

/** Resolves a `schemaLocation`. For a URL, or a path that does not exist, it looks for the file name in `folders`. */
function find(location: string, folders: string[], by: string): string {
  const path = unescapeUrl(location.replaceAll("\\", "/").replace(/[?#].*/, ""));
  const name = posix.basename(path);
  const candidates = [
    ...(/^\w+:/.test(path) ? [] : [resolve(folders[0], path)]),
    ...folders.map((folder) => resolve(folder, name)),
  ];
  const found = candidates.find((candidate) => name !== "" && existsSync(candidate));
  if (found !== undefined) return found;
  throw new SluiceError("usage", `${by} needs ${printable(location)}, which is not beside it`, {
    hint: `Nothing is ever fetched. Save it as ${printable(candidates[0])}.`,
  });
}
