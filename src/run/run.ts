// The stages of a run, in their order. Most runs go through them once, with no earlier pass.

import type { LoadPlan } from "../consumers/convert/loading.js";
import type { RowTaker } from "../consumers/rows/table.js";
import { checkOptions, type RunOptions } from "../coordinator/options.js";
import { Pass } from "../coordinator/pass.js";
import type { RunResult } from "../coordinator/report.js";
import type { RunContext } from "../coordinator/run-context.js";
import { Replan } from "../errors/replan.js";
import { type LoadedPipeline, loadPipeline } from "../pipeline/load.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import { runEarlierPasses } from "./earlier-passes.js";
import { withFoundFields } from "./find-fields.js";
import { Planning } from "./planning.js";
import { resolveRun } from "./resolve.js";

/** With `iterate`, the rows of one table go to `take` instead of to its output. */
export async function runPipeline(
  source: string | Pipeline,
  options: RunOptions,
  iterate?: { table: string | undefined; take: RowTaker },
): Promise<RunResult> {
  checkOptions(options);
  const loaded = await loadPipeline(source, options.params ?? {});
  const file = typeof source === "string" ? source : undefined;

  /** Resolves to `undefined` if `prepare` finds nothing to do. */
  async function perform(
    own: LoadedPipeline,
    load?: LoadPlan,
    prepare?: (run: RunContext) => Promise<boolean>,
  ): Promise<RunResult | undefined> {
    // Resolve: apply the options, load the plugins, compile the pipeline and find the inputs.
    const { run, plan: resolved } = await resolveRun(own, file, options, iterate, load);
    try {
      if (prepare && !(await prepare(run))) return undefined;
      const plan = await withFoundFields(run, resolved, (fieldsPlan, registry) =>
        runStages(new Planning(run, fieldsPlan, registry, undefined)),
      );
      return await runStages(new Planning(run, plan, run.registry, { take: iterate?.take }));
    } finally {
      await run.close();
    }
  }

  try {
    if (loaded.pipeline.load) return await (await import("./load.js")).runLoad(loaded, options, perform);
    return (await perform(loaded)) as RunResult;
  } catch (error) {
    throw loaded.place(error);
  }
}

/** The stages that follow resolving. One that finds a guess wrong returns a Replan, and they start again. */
async function runStages(planning: Planning): Promise<RunResult> {
  // Plan: guess, from the first bytes of the input, what the plan must know of it.
  await planning.guess();
  for (;;) {
    // Earlier passes: make the indexes for expressions that read beyond their record.
    const earlier = await runEarlierPasses(
      planning.run,
      planning.plan,
      planning.registry,
      planning.earlierPassOptions(),
    );
    if (earlier instanceof Replan) {
      planning.correct(earlier);
      continue;
    }
    const { plan, options } = planning.mainPass(earlier);
    const pass = new Pass(planning.run, plan, options);
    pass.diagnosticLog.adopt(earlier.diagnosticLog);
    try {
      // Read, finish and commit. Each stage gives `undefined` to go on to the next.
      const outcome = (await pass.read()) ?? (await pass.finish()) ?? (await pass.commit());
      if (!(outcome instanceof Replan))
        return { ...outcome, unmatched: [...new Set([...outcome.unmatched, ...earlier.unmatched])] };
      planning.correct(outcome);
    } finally {
      await pass.close();
    }
  }
}
