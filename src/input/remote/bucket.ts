// The objects that an S3 URL stands for: one, the members of an archive, or all under a prefix or a glob.

import { printable, SluiceError } from "../../errors/errors.js";
import { Glob, orderedMatches } from "../glob.js";
import { isGlob, isXmlName, passedOver, splitAtArchive, startsAsXml, withoutUnpacked } from "../members.js";
import type { Storage } from "../storage/storage.js";
import { isStrongTag } from "./download.js";
import { type Listed, listObjects } from "./listing.js";
import { probe, RemoteStorage } from "./remote-storage.js";
import { HttpError } from "./request.js";
import { bucketAndKey } from "./s3.js";
import { type LookupOptions, type RemoteAddress, type RetryPolicy, shownUrl } from "./urls.js";

export async function inBucket(location: string, options: LookupOptions): Promise<Storage[]> {
  const [bucket, key] = bucketAndKey(location);
  const [archive, wanted] = splitAtArchive(key) ?? [];
  const members = async (): Promise<Storage[]> =>
    (await objectsAt(location, bucket, archive as string, options, false)).map((each) =>
      Object.assign(each, { wanted }),
    );
  if (archive === undefined) return objectsAt(location, bucket, key, options, true);
  return members().catch((error) => {
    if (!(error instanceof HttpError)) throw error;
    return objectsAt(location, bucket, key, options, true).catch(() => Promise.reject(error));
  });
}

async function objectsAt(
  location: string,
  bucket: string,
  key: string,
  options: LookupOptions,
  mayBePrefix: boolean,
): Promise<Storage[]> {
  const { retryPolicy, signal } = options;
  const name = shownUrl(location);
  async function* list(prefix: string): AsyncGenerator<Listed> {
    for await (const object of listObjects(name, [bucket, prefix], retryPolicy, signal))
      if (!object.key.endsWith("/")) yield object;
  }
  async function inFolder(prefix: string): Promise<Storage[]> {
    const found: RemoteStorage[] = [];
    for await (const object of list(prefix)) found.push(listedStorage(bucket, object, retryPolicy));
    found.sort((a, b) => (a.name < b.name ? -1 : 1));
    return xmlAmong(name, found, `s3://${bucket}/${prefix}`.length, options);
  }

  if (key === "" || key.endsWith("/")) return inFolder(key);
  try {
    if (!key.includes("*"))
      return [(await probe({ location: `s3://${bucket}/${key}`, retryPolicy }, signal, false)).storage];
  } catch (error) {
    if (!(error instanceof HttpError && error.status === 404)) throw error;
    if (!isGlob(key))
      return mayBePrefix ? inFolder(`${key}/`).catch(() => Promise.reject(error)) : Promise.reject(error);
  }
  const glob = new Glob(key);
  const results = glob.alternatives.map((alternative) => ({ alternative, names: [] as string[] }));
  const objects = new Map<string, Listed>();
  for await (const object of list(key.slice(0, key.search(/[*?[{\\]|[!@+]\(/)))) {
    for (const index of glob.matching(object.key.split("/"))) {
      results[index].names.push(object.key);
      objects.set(object.key, object);
    }
  }
  if (objects.size === 0) throw new HttpError("input", `${name}: no object matches`);
  const keys = orderedMatches(key, results, (problem) => options.note(`warning: ${name} ${problem}`));
  return keys.map((each) => listedStorage(bucket, objects.get(each) as Listed, retryPolicy));
}

function listedStorage(bucket: string, { key, size, etag }: Listed, retryPolicy: RetryPolicy): RemoteStorage {
  const location = `s3://${bucket}/${key}`;
  const stamp = { size, modified: 0 };
  const quoted = etag && (etag.startsWith("W/") ? etag : `"${etag.replaceAll('"', "")}"`);
  const address: RemoteAddress = { kind: "url", location, retryPolicy, stamp, etag: quoted, lastModified: undefined };
  return new RemoteStorage(printable(location), address, { hasRanges: isStrongTag(quoted), listed: true });
}

/** Keeps the objects that are XML, by the rules for a folder. `prefix` is the length of the folder's name. */
async function xmlAmong(
  name: string,
  objects: RemoteStorage[],
  prefix: number,
  options: LookupOptions,
): Promise<Storage[]> {
  const names: string[] = [];
  const others: string[] = [];
  for (const object of objects) {
    options.signal?.throwIfAborted();
    const isXml = isXmlName(object.name.slice(prefix)) ?? (await startsAsXml(object.stream()));
    (isXml ? names : others).push(object.name);
  }
  if (names.length === 0) throw new SluiceError("input", `${name}: no XML object has this prefix`);
  if (others.length > 0) options.note(passedOver(name, others.length, others[0]));
  const kept = new Set(withoutUnpacked(name, names, options.note));
  return objects.filter((object) => kept.has(object.name));
}
