// The Redis keys and messages that a run and its queue workers share.
//
// Each run has a BullMQ queue of its own, so that nothing is left in Redis when it ends. The run publishes "open" with
// the queue's name twice a second, and each worker answers "serving". At its end the run publishes "close".

import type { Redis } from "ioredis";
import { FinalFailure, messageOf, SluiceError, withoutPassword } from "../../../errors/errors.js";

const CHANNEL = "xmlsluice:runs";
export const PREFIX = "xmlsluice";
export const ANNOUNCE_EVERY_MS = 500;
/** A run or a worker that has been silent for this long is taken to be gone. */
export const SILENCE_MS = 30_000;
/** Tasks and results are in keys of their own, as bytes. They expire in case the run is killed. */
export const PAYLOAD_SECONDS = 24 * 3600;

export type Message =
  | { kind: "open" | "close"; queue: string }
  /** `threads` is 0 once the worker has let go of the queue. */
  | { kind: "serving"; queue: string; worker: string; threads: number };

export interface JobData {
  version: string;
  timeoutSeconds?: number;
}

export function channelOf(connection: Redis): string {
  // Channels, unlike keys, are shared by all the databases of a server.
  return `${CHANNEL}:${connection.options.db ?? 0}`;
}

export function payloadKey(queue: string, job: string, part: "task" | "result"): string {
  return `${PREFIX}:${queue}:payload:${job}:${part}`;
}

export async function loadBullMq(): Promise<typeof import("bullmq") & { Redis: typeof Redis }> {
  try {
    return { ...(await import("bullmq")), Redis: (await import("ioredis")).Redis };
  } catch (error) {
    throw new SluiceError("usage", `--queue needs two optional packages: ${messageOf(error).split("\n")[0]}`, {
      hint: "Install them with: npm install bullmq ioredis",
    });
  }
}

/** A "%" in a password that is no valid escape stands for itself. */
function withLiteralPercent(url: string): string {
  try {
    decodeURIComponent(url);
    return url;
  } catch {
    return url.replaceAll("%", "%25");
  }
}

/** For whatever Redis answers with an error: it is full, read-only, or does not let this user in. */
export function redisError(url: string, error: unknown): SluiceError {
  if (error instanceof SluiceError) return error;
  const cause = messageOf(error).replace(/ script: .*/s, "");
  const hint = /OOM/.test(cause) ? "Raise its maxmemory, or lower --chunk-size." : undefined;
  return new FinalFailure("worker", `${withoutPassword(url)} refused a command: ${cause}`, { hint });
}

async function connect(url: string): Promise<Redis> {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url))
    throw new SluiceError("usage", "the queue must be a URL such as redis://host:6379", {
      hint: "In a password, write # as %23, / as %2F and ? as %3F.",
    });
  const { Redis } = await loadBullMq();
  const connection = new Redis(withLiteralPercent(url), {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    disconnectTimeout: 100,
  });
  let cause: unknown;
  connection.on("error", (error) => {
    cause ??= error;
  });
  try {
    await connection.connect();
    // ioredis reports a database that cannot be selected only as an event, and goes on with the first one.
    await connection.ping();
    if (cause) throw cause;
    return connection;
  } catch (error) {
    connection.disconnect();
    throw new SluiceError("worker", `cannot connect to ${withoutPassword(url)}: ${messageOf(cause ?? error)}`);
  }
}

/** Removes every key of a run's queue. */
export async function removeKeys(connection: Redis, queue: string): Promise<void> {
  for await (const keys of connection.scanStream({ match: `${PREFIX}:${queue}:*`, count: 1000 })) {
    if (keys.length > 0) await connection.unlink(keys);
  }
}

/** A run subscribes to the name of its queue, which tells a run that is paused from one that is gone. */
export async function hasListener(connection: Redis, queue: string): Promise<boolean> {
  return (await connection.pubsub("NUMSUB", queue))[1] !== 0;
}

/** Opens two connections. The second subscribes to the channel on which runs are announced, and to `channels`. */
export async function connectAndListen(url: string, ...channels: string[]): Promise<[Redis, Redis]> {
  const opened: Redis[] = [];
  try {
    for (let i = 0; i < 2; i++) opened.push(await connect(url));
    await opened[1].subscribe(channelOf(opened[0]), ...channels);
    return [opened[0], opened[1]];
  } catch (error) {
    for (const connection of opened) connection.disconnect();
    throw redisError(url, error);
  }
}
