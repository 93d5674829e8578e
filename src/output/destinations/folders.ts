// The folders that a run writes to, on a disk or in S3: making them, and finding and removing the files of earlier runs.

import { existsSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { rm, rmdir } from "node:fs/promises";
import { basename, dirname, join, resolve, sep } from "node:path";
import { isS3, type RetryPolicy } from "../../input/remote/urls.js";
import { outputError } from "./destination.js";

/** The names that begin with `start`, and whose rest matches a pattern. That rest has up to `depth` folders, each ended by "/". */
export interface NamePattern {
  start: string;
  rest: RegExp;
  depth: number;
}

/** The names that a template gives, if `place` matches whatever stands for each of its `placeholders`. */
export function patternOf(template: string, placeholders: readonly string[], place: string): NamePattern {
  const [start, ...between] = template.split(new RegExp(placeholders.map(escapeRegExp).join("|")));
  const rest = new RegExp(`^${between.map((text) => place + escapeRegExp(text)).join("")}$`);
  return { start, rest, depth: between.join("").split("/").length - 1 };
}

/** A regular expression that matches just this text. */
function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

/** The name of a file in a folder. */
export function inFolder(folder: string, name: string): string {
  return isS3(folder) ? `${folder.replace(/\/$/, "")}/${name}` : join(folder, name);
}

/** Whether an output is a folder: it is one already, or its name ends with a slash or has no extension. */
export function namesFolder(output: string): boolean {
  if (/[/\\]$/.test(output) || /^s3:\/\/[^/]*$/i.test(output)) return true;
  return existsSync(output) ? statSync(output).isDirectory() : output !== "-" && !/\.\w+$/.test(output);
}

/** Two names of one file have the same key, unless they go through different links. */
export function keyOfName(name: string): string {
  return isS3(name) ? name : resolve(name);
}

export class Folders {
  /** The folders that this run has made, each after those around it. */
  private readonly made: string[] = [];
  private readonly listings = new Map<string, string[]>();

  constructor(private readonly retryPolicy: RetryPolicy) {}

  /** Creates a folder synchronously, so that a run which is interrupted knows of every folder that it must remove. */
  make(folder: string): void {
    if (isS3(folder)) return;
    try {
      const outermost = mkdirSync(folder, { recursive: true });
      if (outermost === undefined) return;
      const index = this.made.length;
      for (let at = resolve(folder); at.startsWith(resolve(outermost)); at = dirname(at))
        this.made.splice(index, 0, at);
    } catch (error) {
      throw outputError(folder, error);
    }
  }

  /** Removes the folders that this run has made, if they are empty. */
  async removeCreated(): Promise<void> {
    for (const folder of this.made.splice(0).reverse()) await rmdir(folder).catch(() => {});
  }

  async find({ start, rest, depth }: NamePattern): Promise<string[]> {
    const names = isS3(start)
      ? await (await import("./s3-object.js")).objectsFrom(start, this.retryPolicy)
      : this.namesFrom(start, depth);
    return names.filter((name) => rest.test(name.slice(start.length).replaceAll(sep, "/")));
  }

  /** A folder that lies below `start` goes too, if it becomes empty. */
  async remove(name: string, start = name): Promise<void> {
    if (isS3(name)) return (await import("./s3-object.js")).removeObject(name, this.retryPolicy);
    await rm(name, { force: true }).catch((error) => Promise.reject(outputError(name, error)));
    for (let folder = dirname(name); folder.startsWith(start) && folder !== "."; folder = dirname(folder))
      await rmdir(folder).catch(() => {});
  }

  private namesFrom(start: string, depth: number): string[] {
    const prefix = /[/\\]$|^$/.test(start) ? "" : basename(start);
    const folder = start.slice(0, start.length - prefix.length);
    const names = this.listing(folder || ".").flatMap((name) => (name.startsWith(prefix) ? folder + name : []));
    return depth > 0 ? names.flatMap((name) => [name, ...this.namesFrom(name + sep, depth - 1)]) : names;
  }

  /** Each folder is read once. What this run writes there later has hidden names until the end. */
  private listing(folder: string): string[] {
    if (!this.listings.has(folder)) {
      try {
        this.listings.set(folder, readdirSync(folder));
      } catch (error) {
        if (!/^(ENOENT|ENOTDIR|ELOOP)$/.test((error as NodeJS.ErrnoException).code ?? ""))
          throw outputError(folder, error);
      }
    }
    return this.listings.get(folder) ?? [];
  }
}
