// What all the passes of one run share: its options, its inputs, its workers and its memory.

import { tmpdir } from "node:os";
import type { Loading } from "../consumers/convert/loading.js";
import type { Registry } from "../extensions/registry.js";
import type { Storage } from "../input/storage/storage.js";
import { usableCores } from "../package/cores.js";
import type { PlanSpec } from "../plan/plan.js";
import { Pool, type PoolOptions } from "./executors/pool.js";
import { RunMemory } from "./memory-budget.js";
import { DEFAULT_MEMORY, type RunOptions } from "./options.js";
import { ReplayablePipe } from "./replayable-pipe.js";

export interface ResolvedRun {
  /** The pipeline with the options applied, before any guess about the input. */
  spec: PlanSpec;
  registry: Registry;
  options: RunOptions;
  inputs: readonly Storage[];
  /** The other files that the run reads, each with what it is. No output may replace one of them. */
  alsoRead: [path: string, what: string][];
  /** Finds the inputs that a call of `doc()` names. */
  findDocument(name: string): Promise<Storage[]>;
  /** Runs a task in the calling thread. */
  inline: PoolOptions["inline"];
}

export class RunContext {
  readonly registry: Registry;
  readonly options: RunOptions;
  readonly alsoRead: ResolvedRun["alsoRead"];
  readonly signal: AbortSignal;
  readonly tempDir: string;
  readonly pool: Pool;
  /** For passes over the first bytes of the input. They run in this thread while the workers start. */
  readonly ownThread: Pool;
  inputs: readonly Storage[];
  /** The pipes among the inputs, once `keepPipes` has been called. */
  readonly keptPipes: ReplayablePipe[] = [];
  memory: RunMemory;
  /** For a load: its database, and the names of the archive members that it has already. */
  loading: Loading | undefined;
  skippedMembers: ReadonlySet<string> = new Set();
  private readonly documents = new Map<string, Storage[]>();
  private readonly began = performance.now();

  constructor(private readonly resolved: ResolvedRun) {
    const { spec, options, inline } = resolved;
    ({ registry: this.registry, inputs: this.inputs, alsoRead: this.alsoRead } = resolved);
    this.options = options;
    this.signal = options.signal ?? new AbortController().signal;
    this.tempDir = options.tempDir ?? tmpdir();
    this.memory = new RunMemory(this.memoryLimit, this.tempDir);
    const { workers = usableCores(), chunkTimeout } = options;
    // A user's plugin may crash or hang, so it never runs in this thread if there is another.
    const isolate = chunkTimeout !== undefined || spec.plugins.some(({ digest }) => digest !== "");
    this.pool = new Pool({ workers, inline, isolate, timeoutSeconds: chunkTimeout });
    this.ownThread = isolate ? this.pool : new Pool({ workers: 0, inline, isolate });
  }

  get memoryLimit(): number {
    return this.options.memory ?? DEFAULT_MEMORY;
  }

  get seconds(): number {
    return Math.round(performance.now() - this.began) / 1000;
  }

  get hasPipe(): boolean {
    return this.inputs.some(({ size }) => size === null);
  }

  /** The size of the inputs as they are stored, without the pipes. */
  get storedSize(): number {
    return this.inputs.reduce((sum, { size }) => sum + (size ?? 0), 0);
  }

  /** The inputs that `doc()` has named so far. */
  get otherInputs(): Storage[] {
    return [...this.documents.values()].flat();
  }

  readonly note = (message: string): void => this.options.onNote?.(message);

  /** Makes the pipes readable more than once, by keeping what comes through them. Call this before any is read. */
  keepPipes(): void {
    if (this.keptPipes.length > 0) return;
    this.inputs = this.inputs.map((input) => {
      if (input.size !== null) return input;
      this.keptPipes.push(new ReplayablePipe(input, this.tempDir));
      return this.keptPipes.at(-1) as Storage;
    });
  }

  async document(name: string): Promise<Storage[]> {
    const inputs = this.documents.get(name) ?? (await this.resolved.findDocument(name));
    if (!this.documents.has(name)) for (const input of inputs) this.alsoRead.push([input.name, "read by doc()"]);
    this.documents.set(name, inputs);
    return inputs;
  }

  /** Frees the indexes that earlier passes have made. */
  resetMemory(): void {
    this.memory.close();
    this.memory = new RunMemory(this.memoryLimit, this.tempDir);
  }

  async close(): Promise<void> {
    await this.pool.close();
    for (const each of [...this.keptPipes, this.memory]) each.close();
  }
}
