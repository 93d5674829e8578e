// The library's functions. Each builds a pipeline and passes it to `runPipeline`. For example:
//
//   const orders = await query("count(//order)", "shop.xml");
//   await convert("shop.xml", "shop.parquet");
//   for await (const row of rows("pipeline.yaml")) console.log(row);

import type { RowTaker } from "../consumers/rows/table.js";
import type { RunOptions } from "../coordinator/options.js";
import { publicRow } from "../coordinator/public-values.js";
import type { RunResult } from "../coordinator/report.js";
import type { InputSource } from "../input/storage/sources.js";
import type { LoadReport } from "../load/report.js";
import type { ConvertSpec, LoadSpec, Pipeline } from "../pipeline/pipeline.js";
import { runPipeline } from "../run/run.js";

/** Runs a pipeline, given as an object or as the path of a YAML or JSON file. Rejects with a SluiceError. */
export function run(pipeline: Pipeline | string, options: RunOptions = {}): Promise<RunResult> {
  return runPipeline(pipeline, options);
}

/** Turns the whole input into typed tables. `to` is the output, or all the settings. */
export function convert(
  input: InputSource | InputSource[],
  to: string | ConvertSpec,
  options: RunOptions = {},
): Promise<RunResult> {
  return run({ version: 1, convert: typeof to === "string" ? { output: to } : to }, { ...options, input });
}

/** Brings the tables of a database up to date with the input. `to` is the database, or all the settings. */
export async function load(
  input: InputSource | InputSource[],
  to: string | LoadSpec,
  options: RunOptions = {},
): Promise<RunResult & { load: LoadReport }> {
  const result = await run({ version: 1, load: typeof to === "string" ? { output: to } : to }, { ...options, input });
  return { ...result, load: result.load as LoadReport };
}

/** The value of one expression, or an object with the values of several, from one pass. A sequence is an array. */
export function query(expression: string, input: InputSource | InputSource[], options?: RunOptions): Promise<unknown>;
export function query<Name extends string>(
  expressions: Record<Name, string>,
  input: InputSource | InputSource[],
  options?: RunOptions,
): Promise<Record<Name, unknown>>;
export async function query(
  expressions: string | Record<string, string>,
  input: InputSource | InputSource[],
  options: RunOptions = {},
): Promise<unknown> {
  const single = typeof expressions === "string";
  const { results } = await run(
    { version: 1, results: single ? { value: expressions } : expressions },
    { ...options, input },
  );
  return single ? results.value : results;
}

/**
 * The rows of one table, in order: the only one, or the one that `table` names. The run goes no faster than they are
 * taken, and leaving the loop ends it. The iterator's return value is the result of the run.
 */
export async function* rows<Row = Record<string, unknown>>(
  pipeline: Pipeline | string,
  options: RunOptions & { table?: string } = {},
): AsyncGenerator<Row, RunResult> {
  const loopExit = new AbortController();
  const signal = options.signal ? AbortSignal.any([options.signal, loopExit.signal]) : loopExit.signal;
  // The run hands over one batch of rows at a time, and waits for `taken`. Its end is delivered as `undefined`.
  type Batch = { rows: Parameters<RowTaker>; taken(): void };
  let deliver = (_: Batch): void => {};
  const nextBatch = (): Promise<Batch> => new Promise((resolve) => (deliver = resolve));
  let batch = nextBatch();
  const take: RowTaker = (...rows) => new Promise((taken) => deliver({ rows, taken }));
  const running = runPipeline(pipeline, { ...options, signal }, { table: options.table, take });
  const ended = running.then(ignore, ignore);
  void ended.then(() => deliver(undefined as never));
  try {
    for (let next = await batch; next; next = await batch) {
      const [cells, table] = next.rows;
      for (const row of cells) {
        if (signal.aborted) return await running;
        yield publicRow(row, table.info.columns) as Row;
      }
      if (signal.aborted) break;
      batch = nextBatch();
      next.taken();
    }
    return await running;
  } finally {
    loopExit.abort();
    await ended;
  }
}

function ignore(): void {}
