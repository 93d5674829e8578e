// Runs chunks on other machines. Queueing, retries and stalled jobs are BullMQ's.

import { randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import type { Queue, QueueEvents } from "bullmq";
import type { Redis } from "ioredis";
import { type Fault, messageOf, SluiceError } from "../../../errors/errors.js";
import { packageVersion } from "../../../package/files.js";
import type { ResultOf, Task } from "../../../protocol/messages.js";
import { pack, unpack } from "../../../protocol/msgpack.js";
import type { Delivery, Resources } from "../../options.js";
import { ATTEMPTS, type Executor, FinalFailure, type RunHints, unfinished } from "../executor.js";
import {
  ANNOUNCE_EVERY_MS,
  channelOf,
  connect,
  type JobData,
  loadBullMq,
  type Message,
  PAYLOAD_SECONDS,
  PREFIX,
  payloadKey,
  removeKeys,
  withoutPassword,
} from "./redis.js";

/** What a worker stores for a job. A refusal is final, so it is a result and not a failure to be retried. */
export type Outcome = { result: unknown } | { refusal: Fault };

type QueueOptions = Resources & Pick<Delivery, "onNote">;

const WORKER_TIMEOUT_MS = 6 * ANNOUNCE_EVERY_MS;
const GOODBYE_MS = 700;

export class QueueExecutor implements Executor {
  static async connect(url: string, options: QueueOptions): Promise<QueueExecutor> {
    const { Queue, QueueEvents } = await loadBullMq();
    const connection = await connect(url);
    const listener = await connect(url);
    const name = randomUUID();
    const queue = new Queue<JobData>(name, { connection, prefix: PREFIX, streams: { events: { maxLen: 10_000 } } });
    const events = new QueueEvents(name, { connection, prefix: PREFIX, lastEventId: "0" });
    for (const emitter of [queue, events] as NodeJS.EventEmitter[]) emitter.on("error", () => {}).setMaxListeners(0);
    await listener.subscribe(channelOf(connection), name);
    return new QueueExecutor(withoutPassword(url), connection, listener, queue, events, options);
  }

  private readonly workers = new Map<string, { threads: number; seen: number }>();
  private readonly timer: NodeJS.Timeout;
  private readonly adding = new Set<Promise<unknown>>();
  private jobs = 0;
  private ticks = 0;
  private waitingFor: string | undefined;
  private closed = false;

  private constructor(
    private readonly address: string,
    private readonly connection: Redis,
    private readonly listener: Redis,
    private readonly queue: Queue<JobData>,
    private readonly events: QueueEvents,
    private readonly options: QueueOptions,
  ) {
    listener.on("message", (_, text) => {
      const message: Message = JSON.parse(text);
      if (message.kind !== "serving" || message.queue !== queue.name) return;
      if (message.threads === 0) this.workers.delete(message.worker);
      else this.workers.set(message.worker, { threads: message.threads, seen: Date.now() });
    });
    this.timer = setInterval(() => this.tick(), ANNOUNCE_EVERY_MS);
    this.tick();
  }

  get capacity(): number {
    return Math.max(
      [...this.workers.values()].reduce((sum, { threads }) => sum + threads, 0),
      this.options.workers ?? 1,
      1,
    );
  }

  async run<T extends Task>(task: T, { urgent }: RunHints = {}): Promise<ResultOf<T>> {
    const { connection, queue } = this;
    const jobId = `chunk${++this.jobs}`;
    const [taskKey, resultKey] = (["task", "result"] as const).map((part) => payloadKey(queue.name, jobId, part));
    const data: JobData = { version: packageVersion(), timeoutSeconds: this.options.chunkTimeout };
    const stored = connection.set(taskKey, Buffer.from(pack(task)), "EX", PAYLOAD_SECONDS);
    const added = stored.then(() => queue.add("chunk", data, { jobId, attempts: ATTEMPTS, lifo: urgent }));
    this.adding.add(added);
    const job = await added.finally(() => this.adding.delete(added));
    try {
      await job.waitUntilFinished(this.events);
    } catch (error) {
      throw new SluiceError("worker", unfinished(task, `${ATTEMPTS} workers failed on it: ${messageOf(error)}`));
    }
    const bytes = await connection.getBuffer(resultKey);
    await Promise.all([connection.unlink(taskKey, resultKey), job.remove()]);
    if (bytes === null)
      throw new FinalFailure("worker", unfinished(task, "its result is gone from Redis"), {
        hint: "Check that the server does not evict keys.",
      });
    const outcome = unpack(bytes) as Outcome;
    if ("refusal" in outcome) throw new FinalFailure(outcome.refusal.code, outcome.refusal.reason, outcome.refusal);
    return outcome.result as ResultOf<T>;
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    clearInterval(this.timer);
    const { connection } = this;
    if (connection.status === "ready") {
      await Promise.allSettled(this.adding);
      this.publish("close");
      // A worker that still has the queue open could write to it again. A slow one removes the keys itself.
      for (const began = Date.now(); this.workers.size > 0 && Date.now() - began < GOODBYE_MS; ) await setTimeout(10);
      await Promise.all([this.events.close(), this.queue.close()]);
      await removeKeys(connection, this.queue.name);
    } else {
      void Promise.allSettled([this.events.disconnect(), this.queue.close()]);
    }
    connection.disconnect();
    this.listener.disconnect();
  }

  private publish(kind: "open" | "close"): void {
    const message: Message = { kind, queue: this.queue.name };
    this.connection.publish(channelOf(this.connection), JSON.stringify(message)).catch(() => {});
  }

  private tick(): void {
    const connected = this.connection.status === "ready";
    if (connected) this.publish("open");
    for (const [id, { seen }] of this.workers) if (Date.now() - seen > WORKER_TIMEOUT_MS) this.workers.delete(id);
    const worker = `a worker on ${this.address}; start one with: xmlsluice worker --queue URL --root DIR`;
    const lacking = !connected
      ? `the connection to ${this.address} to come back`
      : this.workers.size === 0 && this.ticks++ > 0
        ? worker
        : undefined;
    if (lacking && lacking !== this.waitingFor) this.options.onNote?.(`waiting for ${lacking}`);
    this.waitingFor = lacking;
  }
}
