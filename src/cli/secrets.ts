// URLs on the command line may hold a password or a signature, which nothing that is printed may repeat.

const URL_START = /^[a-z][a-z0-9]*:\/\//i;

export function hasScheme(text: string): boolean {
  return URL_START.test(text);
}

/** The key of an S3 object has no query. */
export function withoutSecrets(url: string): string {
  return /^s3:/i.test(url) ? url : url.replace(/(?<=\/\/)[^/?#]*@/, "").replace(/[?#].*/s, "");
}

/** For a message that may quote an argument, as when a URL stands where an expression should. */
export function scrubbed(message: string, args: readonly string[]): string {
  const urls = args.map((arg) => arg.replace(/^--?[\w-]+=/, "")).filter(hasScheme);
  return urls.reduce((text, url) => text.replaceAll(url, () => withoutSecrets(url)), message);
}
