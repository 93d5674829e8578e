// From a URL to the objects that it stands for.

import { unescape as unescapeUrl } from "node:querystring";
import { SluiceError } from "../../errors/errors.js";
import { shellWord } from "../input-errors.js";
import { splitAtArchive } from "../members.js";
import type { Storage } from "../storage/storage.js";
import { probe } from "./remote-storage.js";
import { HttpError } from "./request.js";
import { isS3, type LookupOptions, shownUrl } from "./urls.js";

/** `isSole` says that the run has no other input. */
export async function remoteStorages(source: string, options: LookupOptions, isSole: boolean): Promise<Storage[]> {
  try {
    return isS3(source)
      ? await (await import("./bucket.js")).inBucket(source, options)
      : [await onServer(source, options, isSole)];
  } catch (error) {
    throw options.signal?.aborted ? new SluiceError("aborted", "the run was aborted") : error;
  }
}

async function onServer(location: string, { retryPolicy, signal }: LookupOptions, isSole: boolean): Promise<Storage> {
  const name = shownUrl(location);
  if (!URL.canParse(location)) throw new SluiceError("usage", `${name} is no valid URL`);
  const url = new URL(location);
  if (url.protocol !== "http:" && url.protocol !== "https:") {
    throw new SluiceError("usage", `${name}: xmlsluice reads only http, https and s3 URLs`, {
      hint: `Use https if the server has it, or a pipe: curl -sS ${shellWord(name)} | xmlsluice COMMAND ... -`,
    });
  }
  const [pathname, member] = splitAtArchive(url.pathname) ?? [];
  let httpError: unknown;
  if (member !== undefined) {
    try {
      const archive = Object.assign(new URL(url), { pathname }).href;
      const { storage } = await probe({ location: archive, retryPolicy }, signal, isSole);
      return Object.assign(storage, { wanted: unescapeUrl(member) });
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      httpError = error;
    }
  }
  // The archive was not found. The step with its name may be a folder on the server, so the whole URL is tried.
  const whole = probe({ location, retryPolicy }, signal, isSole);
  return (await whole.catch((error) => Promise.reject(httpError ?? error))).storage;
}
