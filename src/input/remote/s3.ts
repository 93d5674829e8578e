// Where a request for S3 goes, and how it is signed. Credentials come from the environment or a file, never from a request.

import { readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { AwsV4Signer } from "aws4fetch";
import { FinalFailure, printable } from "../../errors/errors.js";
import { shownUrl } from "./urls.js";

interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** The region of each bucket, as S3 has reported it. */
const regions = new Map<string, string>();
const signingKeys = new Map<string, ArrayBuffer>();

export function bucketAndKey(location: string): [bucket: string, key: string] {
  const [, bucket, key] = /^s3:\/\/([\w.-]+)(?:\/|$)(.*)$/is.exec(location) ?? [];
  if (bucket !== undefined) return [bucket, key];
  throw new FinalFailure("usage", `${shownUrl(location)} is not of the form s3://BUCKET/KEY`, {
    hint: "Credentials go into AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.",
  });
}

/** Reads one section of an AWS config file. A setting that is indented under "s3 =" gets the key "s3.NAME". */
function section(variable: string, file: string, headings: string[]): Map<string, string> {
  const values = new Map<string, string>();
  let text = "";
  try {
    text = readFileSync(process.env[variable] || join(homedir(), ".aws", file), "utf8");
  } catch {
    return values;
  }
  let isWanted = false;
  let parent: { key: string; indent: number } | undefined;
  for (const line of text.split(/\r?\n/)) {
    const heading = /^\s*\[(.*?)\]/.exec(line)?.[1];
    if (heading !== undefined) {
      isWanted = headings.includes(
        heading
          .trim()
          .replace(/\s+/, " ")
          .replace(/ (["'])(.*)\1$/, " $2"),
      );
      parent = undefined;
    }
    const [, indent, name, value] = /^(\s*)(\w+)\s*[=:]\s*(.*?)\s*$/.exec(line) ?? [];
    if (!isWanted || !name) continue;
    const key = name.toLowerCase();
    if (parent && indent.length > parent.indent) values.set(`${parent.key}.${key}`, value);
    else {
      parent = { key, indent: indent.length };
      values.set(key, value);
    }
  }
  return values;
}

function profile(): Map<string, string> {
  const name = process.env.AWS_PROFILE || "default";
  return new Map([
    ...section("AWS_CONFIG_FILE", "config", [`profile ${name}`, name]),
    ...section("AWS_SHARED_CREDENTIALS_FILE", "credentials", [name]),
  ]);
}

/** The endpoint that takes the place of Amazon's, in the order of precedence of the AWS SDKs. */
function configuredEndpoint(stored: Map<string, string>): string | undefined {
  const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL, AWS_IGNORE_CONFIGURED_ENDPOINT_URLS } = process.env;
  const ignores = AWS_IGNORE_CONFIGURED_ENDPOINT_URLS || stored.get("ignore_configured_endpoint_urls");
  if (ignores?.toLowerCase() === "true") return undefined;
  return (
    AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL || serviceEndpoint(stored.get("services")) || stored.get("endpoint_url")
  );
}

/** A missing section is an error, since the request would otherwise go to Amazon with keys that are meant for another server. */
function serviceEndpoint(name: string | undefined): string | undefined {
  if (!name) return undefined;
  const services = section("AWS_CONFIG_FILE", "config", [`services ${name}`]);
  if (services.size > 0) return services.get("s3.endpoint_url");
  throw new FinalFailure(
    "usage",
    `the AWS profile names [services ${printable(name)}], but the config file has no such section`,
  );
}

function credentialsOf(stored: Map<string, string>): Credentials | undefined {
  const names = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
  const inEnvironment = process.env[names[0]] || process.env[names[1]];
  const [accessKeyId, secretAccessKey, sessionToken] = names.map(
    (name) => (inEnvironment ? process.env[name] : stored.get(name.toLowerCase()))?.trim() || undefined,
  );
  // Node's own error for an invalid header would print the secret.
  if (/[^\x21-\x7e]/.test(`${accessKeyId}${sessionToken}`))
    throw new FinalFailure("usage", "the AWS access key or session token has a character that none can have");
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken };
  if (inEnvironment) throw new FinalFailure("usage", `${names[0]} and ${names[1]} must both be set, or neither`);
  if (!process.env.AWS_PROFILE) return undefined;
  throw new FinalFailure("usage", `the profile ${process.env.AWS_PROFILE} has no access key`, {
    hint: 'For a role or a single sign-on: eval "$(aws configure export-credentials --format env)"',
  });
}

function encode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

export class S3Request {
  private readonly bucket: string;
  private readonly key: string;
  private readonly stored = profile();
  private readonly credentials = credentialsOf(this.stored);

  constructor(
    location: string,
    private readonly query: Record<string, string> = {},
  ) {
    [this.bucket, this.key] = bucketAndKey(location);
    if (/(^|\/)\.\.?(\/|$)/.test(this.key))
      throw new FinalFailure("input", `${shownUrl(location)}: a key with the step . or .. cannot be asked for`);
  }

  get url(): URL {
    const { bucket, region } = this;
    const endpoint = configuredEndpoint(this.stored);
    if (endpoint && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint)))
      throw new FinalFailure("usage", "the S3 endpoint must be a URL that starts with http:// or https://");
    const service = `s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
    // Amazon's wildcard certificate covers only bucket names without dots. Other buckets go into the path.
    const base = endpoint
      ? `${endpoint.replace(/\/+$/, "")}/${bucket}`
      : /^[a-z0-9-]+$/.test(bucket)
        ? `https://${bucket}.${service}`
        : `https://${service}/${bucket}`;
    const query = Object.entries(this.query).map(([name, value]) => `${name}=${encode(value)}`);
    const path = this.key === "" ? "" : `/${this.key.split("/").map(encode).join("/")}`;
    return new URL(`${base}${path}${query.length > 0 ? "?" : ""}${query.join("&")}`);
  }

  /** The headers to add. There are none without credentials, which is how a public bucket is read. */
  async signature(url: URL, headers: Record<string, string>, method = "GET"): Promise<Record<string, string>> {
    if (!this.credentials) return {};
    const options = { url: url.href, method, headers, service: "s3", region: this.region, cache: signingKeys };
    return Object.fromEntries((await new AwsV4Signer({ ...options, ...this.credentials }).sign()).headers);
  }

  /** Records the region that an error reply named. Returns true if it is new, and the request worth repeating. */
  learnsRegion(told: unknown): boolean {
    if (typeof told !== "string" || !/^[a-z0-9-]+$/.test(told) || told === this.region) return false;
    regions.set(this.bucket, told);
    return true;
  }

  /** Describes an S3 error. Only its code is shown, because the server's message may quote the credentials. */
  explain(status: number, body: string): [detail: string, hint?: string] {
    const code = /<Code>(\w{1,64})<\/Code>/.exec(body)?.[1];
    const detail = code ? ` (${code})` : "";
    if (status !== 401 && status !== 403) return [detail];
    return this.credentials
      ? [detail, "Check the AWS credentials. A public bucket needs none."]
      : [detail, "The request was not signed. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE."];
  }

  private get region(): string {
    const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
    const region = regions.get(this.bucket) ?? (AWS_REGION || AWS_DEFAULT_REGION || this.stored.get("region"));
    if (region && !/^[\w-]+$/.test(region)) throw new FinalFailure("usage", "the AWS region is not a region's name");
    return region || "us-east-1";
  }
}
