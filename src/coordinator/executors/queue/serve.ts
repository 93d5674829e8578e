// The `worker` command: takes chunks from the queues of runs on other machines, and runs them in a local pool.

import { realpathSync } from "node:fs";
import { hostname } from "node:os";
import type { Job, Worker } from "bullmq";
import { FinalFailure, SluiceError, toFault, withoutPassword } from "../../../errors/errors.js";
import { findPlugin } from "../../../extensions/plugin-loader.js";
import { inputError } from "../../../input/input-errors.js";
import { isUrl, isWithin, shownUrl } from "../../../input/remote/urls.js";
import { usableCores } from "../../../package/cores.js";
import { ATTEMPTS } from "../../../protocol/executor.js";
import type { Task } from "../../../protocol/messages.js";
import { pack, unpack } from "../../../protocol/msgpack.js";
import { Pool } from "../pool.js";
import { admit, type Permissions } from "./admission.js";
import type { Outcome } from "./queue-executor.js";
import {
  channelOf,
  connectAndListen,
  hasListener,
  type JobData,
  loadBullMq,
  type Message,
  PAYLOAD_SECONDS,
  PREFIX,
  payloadKey,
  removeKeys,
  SILENCE_MS,
} from "./redis.js";

export interface ServeOptions {
  /** A Redis URL. */
  queue: string;
  /** Nothing outside this folder is read. Default: the working folder. */
  root?: string;
  /** The only URLs that it reads are those with these prefixes. Default: none. */
  allowUrls?: string[];
  /** The only plugins that it loads, beside the bundled ones. */
  plugins?: string[];
  /** Threads. Default: the number of cores. */
  workers?: number;
  /** Serving ends when this aborts. */
  signal?: AbortSignal;
  onNote?(message: string): void;
}

/** The chunks of a worker that has died go to another after about this long. */
const LOCK_MS = 5000;

export async function serve({
  queue: url,
  root = ".",
  allowUrls: urls = [],
  plugins = [],
  workers,
  signal,
  onNote,
}: ServeOptions): Promise<void> {
  const invalid = urls.find((prefix) => !isUrl(prefix) || !isWithin(prefix, [prefix]));
  if (invalid !== undefined)
    throw new SluiceError("usage", `the prefix ${shownUrl(invalid)} is no http, https or s3 URL`);
  const permissions: Permissions = { root: realRoot(root), urls, plugins: [], name: `${hostname()}:${process.pid}` };
  for (const plugin of plugins) permissions.plugins.push(await findPlugin(plugin, {}, "."));
  const threads = Math.max(workers ?? usableCores(), 1);
  const { Worker } = await loadBullMq();
  const [connection, listener] = await connectAndListen(url);
  const pool = new Pool({ workers: threads, isolate: true, attempts: 1 });
  pool.start();
  const runs = new Map<string, { worker: Worker<JobData>; seen: number }>();

  async function handle(queue: string, job: Job<JobData>): Promise<void> {
    const bytes = await connection.getBuffer(payloadKey(queue, job.id as string, "task"));
    if (bytes === null) throw new Error("its task is gone from Redis");
    let outcome: Outcome;
    try {
      const task = admit(unpack(bytes) as Task, job.data.version, permissions);
      outcome = { result: await pool.run(task, { timeoutSeconds: job.data.timeoutSeconds }) };
    } catch (error) {
      // A crash may not happen on another machine, so BullMQ tries again.
      if (!(error instanceof FinalFailure)) throw error;
      outcome = { refusal: toFault(error) };
    }
    if (runs.has(queue))
      await connection.set(
        payloadKey(queue, job.id as string, "result"),
        Buffer.from(pack(outcome)),
        "EX",
        PAYLOAD_SECONDS,
      );
  }

  const announce = (queue: string, count: number): Promise<unknown> => {
    const message: Message = { kind: "serving", queue, worker: permissions.name, threads: count };
    return connection.publish(channelOf(connection), JSON.stringify(message)).catch(() => {});
  };

  function join(queue: string): void {
    const options = {
      connection,
      prefix: PREFIX,
      concurrency: threads + 1,
      lockDuration: LOCK_MS,
      stalledInterval: LOCK_MS / 2,
      maxStalledCount: ATTEMPTS,
    };
    const worker =
      runs.get(queue)?.worker ?? new Worker<JobData>(queue, (job) => handle(queue, job), options).on("error", () => {});
    runs.set(queue, { worker, seen: Date.now() });
    void announce(queue, threads);
  }

  async function leave(queue: string, ended: boolean): Promise<void> {
    const worker = runs.get(queue)?.worker;
    runs.delete(queue);
    await worker?.close(true);
    if (ended) await removeKeys(connection, queue);
    await announce(queue, 0);
  }

  listener.on("message", (_, text) => {
    const { kind, queue }: Message = JSON.parse(text);
    if (kind === "open" && !signal?.aborted) join(queue);
    else if (kind === "close") leave(queue, true).catch(() => {});
  });
  // A run that was killed publishes no "close". Its keys are removed only once its subscription has gone too.
  const sweeper = setInterval(() => {
    for (const [queue, { seen }] of runs) {
      if (Date.now() - seen > SILENCE_MS)
        hasListener(connection, queue)
          .then((alive) => leave(queue, !alive))
          .catch(() => {});
    }
  }, SILENCE_MS / 3);
  onNote?.(
    `serving ${withoutPassword(url)} with ${threads} threads, reading below ${[permissions.root, ...urls.map(shownUrl)].join(", ")}`,
  );

  if (!signal?.aborted) await new Promise((resolve) => signal?.addEventListener("abort", resolve));
  clearInterval(sweeper);
  if (connection.status === "ready") await Promise.allSettled([...runs.keys()].map((queue) => leave(queue, false)));
  await pool.close();
  connection.disconnect();
  listener.disconnect();
}

function realRoot(root: string): string {
  try {
    return realpathSync(root);
  } catch (error) {
    throw inputError(root, error);
  }
}
