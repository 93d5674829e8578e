// Lists folders. An entry that cannot be read causes an error or a note, and is never skipped silently.

import { isUtf8 } from "node:buffer";
import { readdirSync, realpathSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { SluiceError } from "../../errors/errors.js";
import { inputError } from "../input-errors.js";

export interface Entry {
  name: string;
  path: string;
  /** For a link, the kind of its target. "other" is a pipe, a device or a broken link. */
  kind: "file" | "folder" | "other";
  isLink: boolean;
  /** The bytes of a path whose name is not UTF-8. */
  raw: Buffer | undefined;
}

export function statOf(path: string | Buffer): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (["ENOTDIR", "ELOOP"].includes((error as NodeJS.ErrnoException).code ?? "")) return undefined;
    throw inputError(String(path), error);
  }
}

export function entriesOf(folder: string): Entry[] {
  try {
    const listed = readdirSync(folder, { withFileTypes: true });
    const isGarbled = listed.some(({ name }) => name.includes("\uFFFD"));
    const prefix = join(folder, "_").slice(0, -1);
    return (isGarbled ? readdirSync(folder, { withFileTypes: true, encoding: "buffer" }) : listed).map(
      (entry): Entry => {
        const bytes = typeof entry.name === "string" || isUtf8(entry.name) ? undefined : (entry.name as Buffer);
        const name = bytes?.toString("latin1") ?? entry.name.toString();
        const path = prefix + name;
        const raw = bytes && Buffer.concat([Buffer.from(`${folder}/`), bytes]);
        const isLink = entry.isSymbolicLink();
        const target = isLink ? statOf(raw ?? path) : entry;
        const kind = target?.isFile() ? "file" : target?.isDirectory() ? "folder" : "other";
        return { name, path, kind, isLink, raw };
      },
    );
  } catch (error) {
    throw inputError(folder, error);
  }
}

/** Returns the path of an entry. Throws if the name is not UTF-8, because such a path cannot be kept as a string. */
export function readable({ path, raw }: Entry): string {
  if (!raw) return path;
  throw new SluiceError("input", `${path}: its name is not UTF-8, so it cannot be opened`, {
    hint: "Rename it. For a whole folder: convmv -r -f latin1 -t utf8 --notest FOLDER",
  });
}

/** Yields `top` and each folder below it once, with its entries. A real path is preferred to a symbolic link. */
export function* foldersBelow(
  top: string,
  hidden: boolean,
  note: (message: string) => void,
): Generator<[string, Entry[]]> {
  const seen = new Set<string>();
  const direct = [top];
  const linked: string[] = [];
  for (let folder = direct.pop(); folder !== undefined; folder = direct.pop() ?? linked.shift()) {
    if (seen.size === seen.add(realpathSync.native(folder)).size) {
      note(`passed over ${folder}, a link to a folder that is read already`);
      continue;
    }
    const entries = entriesOf(folder);
    yield [folder, entries];
    const inner = entries.filter(({ kind, name }) => kind === "folder" && (hidden || !name.startsWith(".")));
    for (const entry of inner.sort((a, b) => (a.name < b.name ? -1 : 1)))
      (entry.isLink ? linked : direct).push(readable(entry));
  }
}
