// Templates, which build new XML from expressions.

import type { ItemSource } from "../../consumers/consumer.js";
import { copyNode } from "../../output/xml/copy.js";
import { prefixOf } from "../../output/xml/xml-format.js";
import type { XmlWriter } from "../../output/xml/xml-writer.js";
import type { TemplateSpec } from "../../pipeline/pipeline.js";
import { type KeyPath, PipelineError } from "../../pipeline/pipeline-error.js";
import { isQName } from "../../xml/model/characters.js";
import { isNode } from "../../xml/model/nodes.js";
import { compile } from "../../xpath/eval/compile.js";
import type { Environment, Evaluator, Use } from "../../xpath/eval/environment.js";
import { type Item, itemsOf, toBoolean, toText } from "../../xpath/eval/values.js";
import type { Expr } from "../../xpath/syntax/ast.js";
import type { PlanBuilder } from "../plan-builder.js";
import { cellMaker } from "./fields.js";

type Instruction = (writer: XmlWriter, item: Item, position: number, size: number) => void;

const KINDS = ["element", "forEach", "if", "comment", "copy", "text"] as const;
const COMPANIONS: Record<(typeof KINDS)[number], string[]> = {
  element: ["attributes", "text", "children"],
  forEach: ["children"],
  if: ["children", "else"],
  comment: [],
  copy: [],
  text: [],
};

export class TemplateCompiler {
  constructor(
    private readonly builder: PlanBuilder,
    private readonly itemSource: ItemSource,
    private readonly environment: Environment,
  ) {}

  /** `focus` leads from the row to the context item. It has the expressions of the enclosing `forEach` instructions. */
  sequence(specs: TemplateSpec | TemplateSpec[] = [], keyPath: KeyPath, focus: Expr[]): Instruction {
    const parts = [specs]
      .flat()
      .map((spec, i) => this.instruction(spec, Array.isArray(specs) ? [...keyPath, i] : keyPath, focus));
    return (writer, item, position, size) => {
      for (const part of parts) part(writer, item, position, size);
    };
  }

  private instruction(spec: TemplateSpec, keyPath: KeyPath, focus: Expr[]): Instruction {
    const kind = KINDS.find((each) => spec[each] !== undefined);
    if (kind === undefined) throw new PipelineError(keyPath, `a part of a template needs one of: ${KINDS.join(", ")}`);
    const stray = Object.keys(spec).find((key) => key !== kind && !COMPANIONS[kind].includes(key));
    if (stray) throw new PipelineError([...keyPath, stray], `${stray} cannot go with ${kind}`);
    if (kind === "element") return this.element(spec, keyPath, focus);
    const source = spec[kind] as string;
    if (kind === "text" || kind === "comment") {
      const text = this.text(source, [...keyPath, kind], focus);
      return (writer, item, position, size) => {
        const value = text(item, position, size);
        if (value !== null) writer[kind](value);
      };
    }

    const { expr, evaluate } = this.expression(
      source,
      [...keyPath, kind],
      focus,
      kind === "copy" ? "subtrees" : "nodes",
    );
    const children = this.sequence(
      spec.children,
      [...keyPath, "children"],
      kind === "forEach" ? [...focus, expr] : focus,
    );
    const otherwise = this.sequence(spec.else, [...keyPath, "else"], focus);
    return (writer, item, position, size) => {
      const value = evaluate(item, position, size);
      if (kind === "if") return (toBoolean(value) ? children : otherwise)(writer, item, position, size);
      itemsOf(value).forEach((each, i, all) => {
        if (kind === "forEach") children(writer, each, i + 1, all.length);
        else if (isNode(each)) copyNode(writer, each);
        else writer.text(toText(each));
      });
    };
  }

  private element(
    { element = "", attributes = {}, text, children }: TemplateSpec,
    keyPath: KeyPath,
    focus: Expr[],
  ): Instruction {
    const uri = this.namespaceOf(element, [...keyPath, "element"]);
    const values = Object.entries(attributes).map(([name, source]) => {
      const at = [...keyPath, "attributes", name];
      return { name, uri: this.namespaceOf(name, at), text: this.text(source, at, focus) };
    });
    const content = this.sequence(text === undefined ? [] : { text }, keyPath, focus);
    const rest = this.sequence(children, [...keyPath, "children"], focus);
    return (writer, item, position, size) => {
      writer.startElement(element, uri);
      for (const attribute of values) {
        const value = attribute.text(item, position, size);
        if (value !== null) writer.attribute(attribute.name, value, attribute.uri);
      }
      content(writer, item, position, size);
      rest(writer, item, position, size);
      writer.endElement();
    };
  }

  private namespaceOf(name: string, keyPath: KeyPath): string | undefined {
    if (!isQName(name) || /^xmlns(:|$)/.test(name)) throw new PipelineError(keyPath, `${name} cannot be a name here`);
    const prefix = prefixOf(name);
    if (prefix === "" || prefix === "xml") return undefined;
    if (Object.hasOwn(this.environment.namespaces, prefix)) return this.environment.namespaces[prefix];
    throw new PipelineError(keyPath, `the prefix ${prefix} is not bound`, "Bind it under namespaces.");
  }

  private text(source: string, keyPath: KeyPath, focus: Expr[]): Evaluator<string | null> {
    const { evaluate } = this.expression(source, keyPath, focus, "values");
    const cell = cellMaker(String(keyPath.at(-1)), { type: "string" });
    return (item, position, size) => cell(evaluate(item, position, size)) as string | null;
  }

  private expression(source: string, keyPath: KeyPath, focus: Expr[], use: Use): { expr: Expr; evaluate: Evaluator } {
    return this.builder.expression(
      keyPath,
      source,
      { node: use },
      (expr) => {
        const fromRow = focus.reduceRight((right, left): Expr => ({ kind: "map", at: right.at, left, right }), expr);
        this.builder.field(this.itemSource, fromRow, use, this.environment);
        return { expr, evaluate: compile(expr, this.environment) };
      },
      { environment: this.environment },
    );
  }
}
