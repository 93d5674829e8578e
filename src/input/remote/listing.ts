// Lists the objects of an S3 bucket that have a prefix, through all the pages.

import { SaxesParser } from "saxes";
import { FinalFailure } from "../../errors/errors.js";
import { collect } from "../chunks.js";
import { Retries, request } from "./request.js";
import type { RetryPolicy } from "./urls.js";

export interface Listed {
  key: string;
  size: number;
  etag: string | undefined;
}

const MAX_PAGE_SIZE = 64 << 20;

/** `name` is what the user wrote. */
export async function* listObjects(
  name: string,
  [bucket, prefix]: [string, string],
  retryPolicy: RetryPolicy,
  signal: AbortSignal | undefined,
): AsyncGenerator<Listed> {
  const target = { location: `s3://${bucket}`, retryPolicy };
  const tokens = new Set<string>();
  // A key may have characters that XML cannot carry, so the server is asked to encode the keys.
  for (let query: Record<string, string> = { "list-type": "2", "encoding-type": "url", prefix }; ; ) {
    const text = await new Retries(name, retryPolicy, signal).of(async () => {
      const reply = await request(name, target, { signal, query });
      return collect(reply.body, MAX_PAGE_SIZE).finally(reply.close);
    });
    const page = parsePage(text?.toString() ?? "");
    if (!page) throw new FinalFailure("input", `${name}: the server's answer is no listing of a bucket`);
    yield* page.objects;
    if (page.fields.get("IsTruncated") !== "true") return;
    const token = page.fields.get("NextContinuationToken");
    if (!token || tokens.size === tokens.add(token).size)
      throw new FinalFailure(
        "input",
        `${name}: the listing is incomplete, and the server gives no way to its next page`,
      );
    query = { ...query, "continuation-token": token };
  }
}

function parsePage(xml: string): { objects: Listed[]; fields: Map<string, string> } | undefined {
  const parser = new SaxesParser();
  const objects: Listed[] = [];
  const fields = new Map<string, string>();
  let text = "";
  const add = (piece: string): void => {
    text += piece;
  };
  parser.on("opentag", () => {
    text = "";
  });
  parser.on("text", add);
  parser.on("cdata", add);
  parser.on("closetag", ({ name }) => {
    fields.set(name, text);
    if (name !== "Contents") return;
    objects.push({ key: fields.get("Key") ?? "", size: Number(fields.get("Size")), etag: fields.get("ETag") });
    for (const field of ["Key", "Size", "ETag"]) fields.delete(field);
  });
  try {
    parser.write(xml).close();
    // Keys are decoded only if the server confirms that it encoded them. Amazon writes a space as "+".
    if (fields.get("EncodingType") === "url")
      for (const object of objects) object.key = decodeURIComponent(object.key.replaceAll("+", " "));
  } catch {
    return undefined;
  }
  const isSound = fields.has("ListBucketResult") && objects.every(({ key, size }) => key !== "" && size >= 0);
  return isSound ? { objects, fields } : undefined;
}
