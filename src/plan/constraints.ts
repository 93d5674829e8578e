// Compiles unique, key, reference and cardinality constraints.

import type { ScopeTest } from "../consumers/consumer.js";
import { constraintConsumers, type KeyEntry } from "../consumers/keyed/constraint.js";
import { FIELD_END, type KeySet, SCOPE_END } from "../consumers/keyed/violations.js";
import { suggestion } from "../errors/suggestion.js";
import type { ConstraintSpec } from "../pipeline/pipeline.js";
import { type KeyPath, PipelineError } from "../pipeline/pipeline-error.js";
import type { Node } from "../xml/model/nodes.js";
import { itemsOf, toText } from "../xpath/eval/values.js";
import { branchesOf } from "../xpath/stream/branches.js";
import { type Expr, isGapStep } from "../xpath/syntax/ast.js";
import { Refusal } from "../xpath/syntax/refusal.js";
import type { PlanBuilder } from "./plan-builder.js";

const CARDINALITY_NAMES = { exactlyOne: "exactly-one", zeroOrOne: "zero-or-one", oneOrMore: "one-or-more" } as const;
const KINDS = ["unique", "key", "ref", "exactlyOne", "zeroOrOne", "oneOrMore"] as const;

export function compileConstraints(builder: PlanBuilder, specs: Record<string, ConstraintSpec>): void {
  const byName = new Map<string, SetCompiler>();
  const entries = Object.entries(specs).map(([name, spec]) => ({
    name,
    spec,
    kind: kindOf(spec, ["constraints", name]),
  }));
  // References come second, so that they can name a key that is written after them.
  for (const { name, spec, kind } of entries.sort((a, b) => Number(a.kind === "ref") - Number(b.kind === "ref"))) {
    const keyPath = ["constraints", name];
    const selector = spec[kind] as string;
    const target = kind === "ref" ? byName.get(spec.to as string) : undefined;
    if (target && (spec.scope ?? target.spec.scope) !== target.spec.scope)
      throw new PipelineError([...keyPath, "scope"], "a reference must have the scope of its key");
    if (target && (spec.fields?.length ?? 1) !== (target.spec.fields?.length ?? 1))
      throw new PipelineError([...keyPath, "fields"], "a reference must have as many fields as its key");
    const set = target ?? new SetCompiler(builder, spec, keyPath);
    if (kind === "unique" || kind === "key") {
      byName.set(name, set);
      set.add({ name, kind, label: selector }, [...keyPath, kind], spec.fields ?? ["."]);
    } else if (kind === "ref") {
      if (!target && !/[/@]/.test(spec.to as string))
        throw new PipelineError(
          [...keyPath, "to"],
          `there is no unique or key constraint ${spec.to}`,
          suggestion(spec.to as string, byName.keys()),
        );
      if (!target) set.add({ name, kind: "target", label: spec.to as string }, [...keyPath, "to"], ["."]);
      set.add({ name, kind, label: selector }, [...keyPath, kind], spec.fields ?? ["."]);
    } else {
      set.add({ name, kind: "count", label: selector, cardinality: CARDINALITY_NAMES[kind] }, [...keyPath, kind], []);
    }
  }
}

function kindOf(spec: ConstraintSpec, keyPath: KeyPath): (typeof KINDS)[number] {
  const [kind, second] = KINDS.filter((each) => spec[each] !== undefined);
  if (kind === undefined || second)
    throw new PipelineError(keyPath, `a constraint needs exactly one of: ${KINDS.join(", ")}`);
  if ((kind === "ref") !== (spec.to !== undefined)) throw new PipelineError(keyPath, "ref and to go together");
  return kind;
}

class SetCompiler {
  private readonly set: KeySet = { checks: [] };
  private readonly consumerOf = constraintConsumers(this.set);
  private readonly scope: { expr: Expr; consumer: number } | undefined;
  /** Set for a cardinality, which is the only constraint that an empty scope can violate. */
  private countsScopes = false;

  constructor(
    private readonly builder: PlanBuilder,
    readonly spec: ConstraintSpec,
    keyPath: KeyPath,
  ) {
    if (spec.scope === undefined) return;
    builder.identity = true;
    this.scope = builder.expression([...keyPath, "scope"], spec.scope, "input", (expr) => {
      const itemSource = builder.itemSource(builder.stream(expr), "nodes");
      if (!itemSource.selection.shallow)
        throw new Refusal("the path of a scope can test only attributes and positions", expr.at);
      const check =
        this.set.checks.push({ name: String(keyPath.at(-1)), kind: "scope", label: spec.scope as string }) - 1;
      const entries = (node: Node): KeyEntry[] => (this.countsScopes ? [{ key: scopeId(node) }] : []);
      return { expr, consumer: builder.add(this.consumerOf({ itemSource, check, scoped: true, entries })) };
    });
  }

  add(check: KeySet["checks"][number], keyPath: KeyPath, fieldSources: string[]): void {
    const { builder, scope } = this;
    this.countsScopes ||= check.kind === "count";
    const { itemSource, levels } = builder.expression(keyPath, check.label, "input", (expr) => {
      if (scope && expr.kind === "path" && expr.start === "root")
        throw new Refusal("with a scope, the path must be relative to it", expr.at, "Write .//name for any depth.");
      const path: Expr = scope
        ? { kind: "path", at: expr.at, start: scope.expr, steps: [expr], text: `${this.spec.scope}/${check.label}` }
        : expr;
      const stream = builder.stream(path);
      if (stream.map) throw new Refusal("a selector must select nodes", stream.map.at, "Compute values in fields.");
      return { itemSource: builder.itemSource(stream, "nodes"), levels: scope ? this.levelsOf(expr) : [] };
    });
    const fields = fieldSources.map((source, i) =>
      builder.expression([...keyPath.slice(0, -1), "fields", i], source, { node: "values" }, (expr) =>
        builder.field(itemSource, expr, "values", builder.environment),
      ),
    );

    const entries = (node: Node, inScope: ScopeTest): KeyEntry[] => {
      let values = "";
      for (let i = 0; i < fields.length; i++) {
        const items = itemsOf(fields[i](node, 1, 1));
        if (items.length > 1) return [{ key: "", fault: `the field ${fieldSources[i]} has ${items.length} values` }];
        if (items.length === 0)
          return check.kind === "key" ? [{ key: "", fault: `the key field ${fieldSources[i]} is missing` }] : [];
        values += i === 0 ? toText(items[0]) : FIELD_END + toText(items[0]);
      }
      if (!scope) return [{ key: values }];
      const found: KeyEntry[] = [];
      for (let at: Node | null = node; at !== null; at = at.parent) {
        const distance = node.depth - at.depth;
        const fits = levels.some(({ least, more }) => distance === least || (more && distance > least));
        if (fits && at.owner === at && inScope(at, scope.consumer)) found.push({ key: scopeId(at) + values });
      }
      return found;
    };
    builder.add(
      this.consumerOf({ itemSource, check: this.set.checks.push(check) - 1, scoped: scope !== undefined, entries }),
    );
  }

  /** How far below its scope each branch of a selector may lead. */
  private levelsOf(selector: Expr): { least: number; more: boolean }[] {
    return branchesOf(selector, this.builder.environment).map((steps) => {
      const upward = steps.find(
        (step) => !isGapStep(step) && !(step.kind === "step" && ["child", "attribute"].includes(step.axis)),
      );
      if (upward) throw new Refusal("with a scope, the path must go down from it", upward.at);
      return { least: steps.filter((step) => !isGapStep(step)).length, more: steps.some(isGapStep) };
    });
  }
}

function scopeId(node: Node): string {
  const { file, offset } = node.location;
  return `${node.depth} ${offset} ${file}${SCOPE_END}`;
}
