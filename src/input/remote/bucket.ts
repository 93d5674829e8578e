// The objects that an S3 URL stands for: one, the members of an archive, or all under a prefix or a glob.

import picomatch from "picomatch";
import { printable, SluiceError } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";
import { isXmlName, passedOver, splitAtArchive, startsAsXml, withoutUnpacked } from "../members.js";
import type { Slicer, Storage } from "../storage/storage.js";
import type { Listed } from "./listing.js";
import { listObjects } from "./listing.js";
import { probe, RemoteStorage } from "./remote-storage.js";
import { Refusal } from "./request.js";
import { bucketAndKey } from "./s3.js";
import type { Asking, Patience, RemoteAddress } from "./urls.js";
import { shownUrl } from "./urls.js";

const GLOB = /[*?[{]/;
/** Enough for a block of bzip2. */
const SAMPLE_SIZE = 1 << 20;

export async function inBucket(location: string, asking: Asking): Promise<Storage[]> {
  const [bucket, key] = bucketAndKey(location);
  const [archive, wanted] = splitAtArchive(key) ?? [];
  const members = async (): Promise<Storage[]> =>
    (await objectsAt(location, bucket, archive as string, asking, false)).map((each) =>
      Object.assign(each, { wanted }),
    );
  if (archive === undefined) return objectsAt(location, bucket, key, asking, true);
  return members().catch((error) => {
    if (!(error instanceof Refusal)) throw error;
    return objectsAt(location, bucket, key, asking, true).catch(() => Promise.reject(error));
  });
}

async function objectsAt(
  location: string,
  bucket: string,
  key: string,
  asking: Asking,
  mayBePrefix: boolean,
): Promise<Storage[]> {
  const { patience, signal } = asking;
  const name = shownUrl(location);
  const list = async (prefix: string, keeps: (key: string) => boolean): Promise<RemoteStorage[]> => {
    const found: RemoteStorage[] = [];
    for await (const object of listObjects(name, [bucket, prefix], patience, signal))
      if (!object.key.endsWith("/") && keeps(object.key)) found.push(listedStorage(bucket, object, patience));
    return found.sort((a, b) => (a.name < b.name ? -1 : 1));
  };
  const inFolder = async (prefix: string): Promise<Storage[]> =>
    xmlAmong(name, await list(prefix, () => true), `s3://${bucket}/${prefix}`.length, asking);

  if (key === "" || key.endsWith("/")) return inFolder(key);
  try {
    if (!key.includes("*"))
      return [(await probe({ location: `s3://${bucket}/${key}`, patience }, signal, false)).storage];
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 404)) throw error;
    if (!GLOB.test(key))
      return mayBePrefix ? inFolder(`${key}/`).catch(() => Promise.reject(error)) : Promise.reject(error);
  }
  const found = await list(key.slice(0, key.search(GLOB)), picomatch(key.replace(/[()|]/g, "\\$&")));
  if (found.length === 0) throw new Refusal("input", `${name}: no object matches`);
  return found;
}

function listedStorage(bucket: string, { key, size, etag }: Listed, patience: Patience): RemoteStorage {
  const location = `s3://${bucket}/${key}`;
  const stamp = { size, modified: 0 };
  const quoted = etag && `"${etag.replaceAll('"', "")}"`;
  const address: RemoteAddress = { kind: "url", location, patience, stamp, etag: quoted, lastModified: undefined };
  return new RemoteStorage(printable(location), address, { hasRanges: true, listed: true });
}

/** As in a folder. `prefix` is the length of its name. */
async function xmlAmong(name: string, objects: RemoteStorage[], prefix: number, asking: Asking): Promise<Storage[]> {
  const names: string[] = [];
  const others: string[] = [];
  for (const object of objects) {
    asking.signal?.throwIfAborted();
    const sample = (): Chunks => (object.slice as Slicer)(0, Math.min(object.size as number, SAMPLE_SIZE));
    const isXml = isXmlName(object.name.slice(prefix)) ?? (await startsAsXml(sample()));
    (isXml ? names : others).push(object.name);
  }
  if (names.length === 0) throw new SluiceError("input", `${name}: no XML object has this prefix`);
  if (others.length > 0) asking.note(passedOver(name, others.length, others[0]));
  const kept = new Set(withoutUnpacked(name, names, asking.note));
  return objects.filter((object) => kept.has(object.name));
}
