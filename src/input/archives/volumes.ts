// Recognises the volumes of a zip or 7z archive that is split over several files. None of them can be read alone.

import { SluiceError } from "../../errors/errors.js";
import { collect } from "../chunks.js";
import { shellWord } from "../input-errors.js";
import type { Slicer } from "../storage/storage.js";

const END_RECORD_SIZE = 22;
const MAX_COMMENT_SIZE = 65535;
const LESS = 0x3c;

/** For the volumes that `zip -s` writes: NAME.z01, NAME.z02 and so on, and NAME.zip as the last. */
export function splitZipError(name: string): SluiceError {
  const last = shellWord(name.replace(/\.z\d\d+$/i, ".zip"));
  return new SluiceError("input", `${name} is one volume of a split zip archive, which xmlsluice does not read`, {
    hint: `Join the volumes, and read the result: zip -s 0 ${last} --out joined.zip`,
  });
}

/** Returns an error if `name` is that of a volume. 7-Zip names its volumes NAME.7z.001, NAME.7z.002 and so on. */
export function volumeError(name: string): SluiceError | undefined {
  if (/\.z\d\d+$/i.test(name)) return splitZipError(name);
  const [, whole, format] = /^(.*\.(7z|zip))\.\d{3,}$/is.exec(name) ?? [];
  if (!whole) return undefined;
  return new SluiceError("input", `${name} is one volume of a split ${format} archive, which xmlsluice does not read`, {
    hint: `Join the volumes in a pipe: cat ${shellWord(whole)}.[0-9]* | xmlsluice COMMAND ... -`,
  });
}

/** Throws if a file without any known magic number is a second or later volume of a split archive. */
export async function refuseLaterVolume(name: string, head: Buffer, slice: Slicer, size: number): Promise<void> {
  const byName = head[0] === LESS ? undefined : volumeError(name);
  if (byName) throw byName;
  if (!/\.zip$/i.test(name)) return;
  const tail = await collect(slice(Math.max(size - END_RECORD_SIZE - MAX_COMMENT_SIZE, 0), size));
  const record = tail?.lastIndexOf("PK\x05\x06", -END_RECORD_SIZE, "latin1") ?? -1;
  // The end record has the number of its volume, counted from 0.
  if (record >= 0 && tail?.readUInt16LE(record + 4)) throw splitZipError(name);
}
