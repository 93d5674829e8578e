// The Executor for `--queue`, which runs chunks on other machines through Redis. BullMQ does the queueing, retries
// failed jobs and reassigns stalled ones. serve.ts is the other end.

import { randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import type { Queue, QueueEvents } from "bullmq";
import type { Redis } from "ioredis";
import { type Fault, FinalFailure, messageOf, SluiceError, withoutPassword } from "../../../errors/errors.js";
import { packageVersion } from "../../../package/files.js";
import { ATTEMPTS, type Executor, type RunHints, unfinished } from "../../../protocol/executor.js";
import type { ResultOf, Task } from "../../../protocol/messages.js";
import { pack, unpack } from "../../../protocol/msgpack.js";
import type { RunOptions } from "../../options.js";
import {
  ANNOUNCE_EVERY_MS,
  channelOf,
  connectAndListen,
  type JobData,
  loadBullMq,
  type Message,
  PAYLOAD_SECONDS,
  PREFIX,
  payloadKey,
  redisError,
  removeKeys,
} from "./redis.js";

/** What a worker stores for a job. A refusal is final, so it is a result and not a failure to be retried. */
export type Outcome = { result: unknown } | { refusal: Fault };

/** A job is "lost" when Redis no longer has it, as after a flush or a restart without its data. */
type JobEnd = "finished" | "lost" | SluiceError;

const WORKER_TIMEOUT_MS = 6 * ANNOUNCE_EVERY_MS;
const CLOSE_TIMEOUT_MS = 700;

export class QueueExecutor implements Executor {
  static async connect(url: string, options: RunOptions): Promise<QueueExecutor> {
    const { Queue, QueueEvents } = await loadBullMq();
    const name = randomUUID();
    const [connection, listener] = await connectAndListen(url, name);
    const queue = new Queue<JobData>(name, { connection, prefix: PREFIX, streams: { events: { maxLen: 10_000 } } });
    const events = new QueueEvents(name, { connection, prefix: PREFIX, lastEventId: "0" });
    for (const emitter of [queue, events] as NodeJS.EventEmitter[]) emitter.on("error", () => {}).setMaxListeners(0);
    return new QueueExecutor(withoutPassword(url), connection, listener, queue, events, options);
  }

  private readonly workers = new Map<string, { threads: number; seen: number }>();
  private readonly timer: NodeJS.Timeout;
  private readonly adding = new Map<string, Promise<unknown>>();
  /** By job, the function that ends the wait for it. */
  private readonly waiting = new Map<string, (end: JobEnd) => void>();
  private jobs = 0;
  private checking = false;
  private connectedAt = Date.now();
  private ticks = 0;
  private waitingFor: string | undefined;
  private closed = false;

  private constructor(
    private readonly address: string,
    private readonly connection: Redis,
    private readonly listener: Redis,
    private readonly queue: Queue<JobData>,
    private readonly events: QueueEvents,
    private readonly options: RunOptions,
  ) {
    listener.on("message", (_, text) => {
      const message: Message = JSON.parse(text);
      if (message.kind !== "serving" || message.queue !== queue.name) return;
      if (message.threads === 0) this.workers.delete(message.worker);
      else this.workers.set(message.worker, { threads: message.threads, seen: Date.now() });
    });
    events.on("completed", ({ jobId }) => this.waiting.get(jobId)?.("finished"));
    events.on("failed", () => void this.check());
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
    for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
      const bytes = await this.runOnce(task, urgent).catch((error) => {
        throw redisError(this.address, error);
      });
      if (bytes === null) continue;
      const outcome = unpack(bytes) as Outcome;
      if ("refusal" in outcome) throw new FinalFailure(outcome.refusal.code, outcome.refusal.reason, outcome.refusal);
      return outcome.result as ResultOf<T>;
    }
    throw new FinalFailure("worker", unfinished(task, `Redis lost it ${ATTEMPTS} times`), {
      hint: "Check that the server does not evict keys.",
    });
  }

  /** Resolves to `null` if Redis has lost the job or its result. */
  private async runOnce(task: Task, urgent: boolean | undefined): Promise<Buffer | null> {
    const { connection, queue } = this;
    const jobId = `chunk${++this.jobs}`;
    const [taskKey, resultKey] = (["task", "result"] as const).map((kind) => payloadKey(queue.name, jobId, kind));
    const data: JobData = { version: packageVersion(), timeoutSeconds: this.options.chunkTimeout };
    const ended = new Promise<JobEnd>((resolve) => this.waiting.set(jobId, resolve));
    const added = connection
      .set(taskKey, Buffer.from(pack(task)), "EX", PAYLOAD_SECONDS)
      .then(() => queue.add("chunk", data, { jobId, attempts: ATTEMPTS, lifo: urgent }));
    this.adding.set(jobId, added);
    added.then(
      () => this.adding.delete(jobId),
      (error) => this.waiting.get(jobId)?.(redisError(this.address, error)),
    );
    const end = await ended;
    this.waiting.delete(jobId);
    if (end instanceof FinalFailure) throw end;
    if (end instanceof SluiceError) throw new SluiceError("worker", unfinished(task, end.reason));
    const bytes = await connection.getBuffer(resultKey);
    await Promise.allSettled([connection.unlink(taskKey, resultKey), queue.remove(jobId)]);
    return bytes;
  }

  /**
   * Polls the state of each job. Events alone are not enough: Redis loses them with its data, and stores none when
   * full.
   */
  private async check(): Promise<void> {
    if (this.checking || this.closed) return;
    const { connection, queue } = this;
    this.checking = true;
    try {
      await this.publish("open");
      await connection.set(`${PREFIX}:${queue.name}:probe`, "", "EX", PAYLOAD_SECONDS);
      for (const [jobId, end] of [...this.waiting].filter(([id]) => !this.adding.has(id))) {
        const [job, stored] = await Promise.all([
          queue.getJob(jobId),
          connection.exists(payloadKey(queue.name, jobId, "task")),
        ]);
        const state = await job?.getState();
        if (!job || !stored || state === "unknown") end("lost");
        else if (state === "completed") end("finished");
        else if (state === "failed") {
          const cause = (await queue.getJob(jobId))?.failedReason;
          end(new SluiceError("worker", `${ATTEMPTS} workers failed on it: ${cause}`));
        }
      }
    } catch (error) {
      if (!/^(LOADING|Connection is closed)/.test(messageOf(error))) this.fail(redisError(this.address, error));
    }
    this.checking = false;
  }

  private fail(error: SluiceError): void {
    for (const end of this.waiting.values()) end(error);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    clearInterval(this.timer);
    const { connection } = this;
    if (connection.status === "ready") {
      await Promise.allSettled(this.adding.values());
      this.publish("close").catch(() => {});
      // A worker that still has the queue open could write to it again. A slow one removes the keys itself.
      for (const began = Date.now(); this.workers.size > 0 && Date.now() - began < CLOSE_TIMEOUT_MS; )
        await setTimeout(10);
      await Promise.allSettled([this.events.close(), this.queue.close()]);
      await removeKeys(connection, this.queue.name).catch(() => {});
    } else {
      void Promise.allSettled([this.events.disconnect(), this.queue.close()]);
    }
    connection.disconnect();
    this.listener.disconnect();
  }

  private publish(kind: "open" | "close"): Promise<unknown> {
    const message: Message = { kind, queue: this.queue.name };
    return this.connection.publish(channelOf(this.connection), JSON.stringify(message));
  }

  private tick(): void {
    const connected = this.connection.status === "ready";
    if (connected) {
      this.connectedAt = Date.now();
      void this.check();
    } else if (Date.now() - this.connectedAt > 1000 * (this.options.chunkTimeout ?? Number.POSITIVE_INFINITY)) {
      this.fail(
        new FinalFailure("worker", `the connection to ${this.address} has been down for longer than --chunk-timeout`),
      );
    }
    for (const [id, { seen }] of this.workers) if (Date.now() - seen > WORKER_TIMEOUT_MS) this.workers.delete(id);
    const worker = `a worker on ${this.address}; start one with: xmlsluice worker --queue URL --root DIR`;
    const missing = !connected
      ? `the connection to ${this.address} to come back`
      : this.workers.size === 0 && this.ticks++ > 0
        ? worker
        : undefined;
    if (missing && missing !== this.waitingFor) this.options.onNote?.(`waiting for ${missing}`);
    this.waitingFor = missing;
  }
}
