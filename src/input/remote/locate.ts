// From a URL to the objects that it stands for.

import { unescape as unescapeUrl } from "node:querystring";
import { SluiceError } from "../../errors/errors.js";
import { shellWord } from "../input-errors.js";
import { splitAtArchive } from "../members.js";
import type { Storage } from "../storage/storage.js";
import { probe } from "./remote-storage.js";
import { Refusal } from "./request.js";
import { type Asking, isS3, shownUrl } from "./urls.js";

/** `isSole` says that the run has no other input. */
export async function remoteStorages(source: string, asking: Asking, isSole: boolean): Promise<Storage[]> {
  try {
    return isS3(source)
      ? await (await import("./bucket.js")).inBucket(source, asking)
      : [await onServer(source, asking, isSole)];
  } catch (error) {
    throw asking.signal?.aborted ? new SluiceError("aborted", "the run was aborted") : error;
  }
}

async function onServer(location: string, { patience, signal }: Asking, isSole: boolean): Promise<Storage> {
  const name = shownUrl(location);
  if (!URL.canParse(location)) throw new SluiceError("usage", `${name} is no valid URL`);
  const url = new URL(location);
  if (url.protocol !== "http:" && url.protocol !== "https:") {
    throw new SluiceError("usage", `${name}: xmlsluice reads only http, https and s3 URLs`, {
      hint: `Use https if the server has it, or a pipe: curl -sS ${shellWord(name)} | xmlsluice COMMAND ... -`,
    });
  }
  const [pathname, member] = splitAtArchive(url.pathname) ?? [];
  let refusal: unknown;
  if (member !== undefined) {
    try {
      const archive = Object.assign(new URL(url), { pathname }).href;
      const { storage } = await probe({ location: archive, patience }, signal, isSole);
      return Object.assign(storage, { wanted: unescapeUrl(member) });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      refusal = error;
    }
  }
  // A folder on a server may have the name of an archive.
  const whole = probe({ location, patience }, signal, isSole);
  return (await whole.catch((error) => Promise.reject(refusal ?? error))).storage;
}
