// Runs a pipeline that has the key `load`: opens its database, and then runs the conversion that stages its rows.

import type { LoadPlan } from "../consumers/convert/loading.js";
import type { RunOptions } from "../coordinator/options.js";
import { emptyResult, type RunResult } from "../coordinator/report.js";
import type { RunContext } from "../coordinator/run-context.js";
import { SluiceError } from "../errors/errors.js";
import { DatabaseLoader } from "../load/loader.js";
import { conversionOf } from "../load/settings.js";
import type { LoadedPipeline } from "../pipeline/load.js";
import type { LoadSpec } from "../pipeline/pipeline.js";
import { PipelineError } from "../pipeline/pipeline-error.js";

/** `convert` runs a pipeline, once the function that it is given has had a look at the resolved run and agreed. */
type Convert = (
  loaded: LoadedPipeline,
  load: LoadPlan,
  prepare: (run: RunContext) => Promise<boolean>,
) => Promise<RunResult | undefined>;

export async function runLoad(loaded: LoadedPipeline, options: RunOptions, convert: Convert): Promise<RunResult> {
  const { load, ...rest } = loaded.pipeline;
  const spec = load as LoadSpec;
  const other = (["convert", "tables", "results", "format", "inspect"] as const).find((key) => rest[key] !== undefined);
  if (other) throw new PipelineError([other], `load reads only the files that are new, so ${other} cannot go with it`);
  if (options.sample !== undefined)
    throw new SluiceError("usage", "load cannot take a sample, since it would count the files as loaded");
  if (spec.status && [options.input ?? []].flat().length > 0) throw new SluiceError("usage", "--status takes no input");
  const namespaces = { ...rest.namespaces, ...options.namespaces };
  const loader = new DatabaseLoader(spec, {
    namespaces,
    variables: loaded.variables,
    note: (message) => options.onNote?.(message),
  });
  // Closing stops whatever the database is doing.
  const onAbort = (): void => void loader.close();
  options.signal?.addEventListener("abort", onAbort);
  let isCommitting = false;
  loader.onCommit = () => {
    isCommitting = true;
    options.signal?.removeEventListener("abort", onAbort);
  };
  try {
    options.signal?.throwIfAborted();
    await loader.open();
    if (spec.status) return { ...emptyResult(), load: { ...loader.report, status: await loader.status() } };
    const { settings } = loader;
    const pipeline = { ...rest, namespaces: settings.namespaces, convert: conversionOf(settings, spec) };
    const result = await convert({ ...loaded, pipeline, variables: settings.variables }, loader.plan, async (run) => {
      run.keepPipes();
      const members = [options.read?.member ?? rest.read?.member ?? []].flat();
      const { inputs, skippedMembers } = await loader.chooseInputs(run.inputs, {
        members,
        tempDir: run.tempDir,
        signal: run.signal,
      });
      // A file is read as one of a batch or alone, however many of the others have been skipped.
      if (run.inputs.length > 1 && inputs.length === 1) Object.defineProperty(inputs[0], "listed", { value: true });
      Object.assign(run, { inputs, skippedMembers, loading: loader });
      return inputs.length > 0;
    });
    if (!result) await loader.runWithoutInput();
    return { ...(result ?? emptyResult()), tables: {}, load: loader.report };
  } catch (error) {
    if (options.signal?.aborted && !isCommitting) throw new SluiceError("aborted", "the run was aborted");
    if (!(error instanceof PipelineError) || error.keyPath[0] !== "convert") throw error;
    throw new PipelineError(["load", ...error.keyPath.slice(1)], error.reason, error.hint, error.code);
  } finally {
    options.signal?.removeEventListener("abort", onAbort);
    await loader.close();
  }
}
