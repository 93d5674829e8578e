// Checks `minOccurs` and `maxOccurs` in the content models for which libxml2 is slow or wrong.
//
// libxml2 keeps a counter for a count such as {3,50}, and also for any choice, wildcard or substitution group that
// repeats. Where repeats are nested, it matches by backtracking, which can take seconds for one element and give a
// wrong verdict. So libxml2 gets a relaxed schema, in which each repeat of such a model is a plain unbounded sequence,
// and this file checks the true model on the parsed tree. A large `minOccurs` is relaxed too, because each batch would
// otherwise need that many placeholders. A schema with no such model goes to libxml2 unchanged.

import { SluiceError } from "../errors/errors.js";
import { type State, startOf } from "./content-model.js";
import type { Content, Declarations, Place } from "./declarations.js";
import { compileSchema, type SchemaError, UNEXPECTED, type Validator } from "./libxml.js";
import type { Pointer, Tree } from "./libxml-tree.js";
import { endsTooSoon, notExpected } from "./messages.js";
import { flattened, namesBefore, type Particle } from "./particles.js";
import { type SchemaNode, XSD } from "./schema-tree.js";

const MAX_PLAIN_MINIMUM = 16;
/** libxml2's code for a child that is not expected or is missing. */
const ELEMENT_CONTENT = 1871;
const ATTRIBUTE = /([^\s=]+)\s*=\s*(?:"[^"]*"|'[^']*')/g;

/** A content model as libxml2 sees it, after relaxing. */
export interface RelaxedModel {
  particle: Particle;
  start: State;
  isChanged: boolean;
}

export class RelaxedSchema {
  private readonly models = new Map<Particle, RelaxedModel>();
  private readonly placeholders = new Map<Place, string[] | undefined>();

  private constructor(
    private readonly declarations: Declarations,
    private readonly validator: Validator,
    private readonly relaxed: ReadonlySet<SchemaNode | undefined>,
  ) {}

  static async of(declarations: Declarations): Promise<RelaxedSchema> {
    const models = declarations.allModels();
    const repeats = models.filter(needsRelaxing).flatMap((model) => flattened(model).filter(isRepeat));
    const all = new Set(repeats.flatMap(({ source }) => source ?? []));
    // libxml2 accepts some ambiguous models, and may refuse them once they are relaxed. Those then stay as they are.
    const ambiguous = all.size > 0 ? models.filter(hasOverlappingLeaves).flatMap(flattened) : [];
    const kept = new Set(ambiguous.map(({ source }) => source));
    for (const nodes of all.size > 0 ? [all, new Set([...all].filter((node) => !kept.has(node)))] : []) {
      try {
        const files = declarations.files.map(({ path, text }, index) => {
          const own = [...nodes].filter(({ file }) => file === index);
          return { path, text: relaxedText(text, own) };
        });
        return new RelaxedSchema(declarations, await compileSchema(files), nodes);
      } catch (error) {
        if (!(error instanceof SluiceError)) throw error;
      }
    }
    return new RelaxedSchema(declarations, await compileSchema(declarations.files), new Set());
  }

  modelOf(content: Content): RelaxedModel {
    let model = this.models.get(content.particle);
    if (!model) {
      const isChanged = flattened(content.particle).some(({ source }) => this.relaxed.has(source));
      const particle = this.relax(content.particle);
      model = { particle, start: startOf(particle), isChanged };
      this.models.set(content.particle, model);
    }
    return model;
  }

  /** The fewest siblings after which libxml2 accepts a child at this place, or `undefined` if it never does. */
  placeholdersFor(content: Content, place: Place): string[] | undefined {
    if (!this.placeholders.has(place)) this.placeholders.set(place, namesBefore(this.modelOf(content).particle, place));
    return this.placeholders.get(place);
  }

  /** Works like a Validator, and also checks the true occurrence counts in the elements at `depth` and below. */
  validate(buffers: readonly Uint8Array[], depth: number): SchemaError[] | undefined {
    if (this.relaxed.size === 0) return this.validator(buffers);
    return this.validator(buffers, (tree, root, schemaErrors) => {
      const found = new Map<string, SchemaError>();
      this.check(tree, root, null, depth - 1, found);
      // Where both checks reject the children of one element, ours finds the earlier fault, so libxml2's is dropped.
      const others = schemaErrors.filter(
        ({ code, message, steps = [] }) =>
          code !== ELEMENT_CONTENT || !found.has(`${message.includes(UNEXPECTED) ? steps.slice(0, -1) : steps}`),
      );
      return [...found.values(), ...others];
    });
  }

  /** `above` is how many levels the element lies above the records. A fault is stored under the steps to its parent. */
  private check(
    tree: Tree,
    element: Pointer,
    place: Place | null,
    above: number,
    found: Map<string, SchemaError>,
  ): void {
    const name = tree.nameOf(element);
    const content = this.declarations.contentOf(place, name, tree.typeOf(element));
    if (!content || content.places.length === 0) return;
    const model = this.modelOf(content);
    let state = above > 0 ? model.start : content.start;
    const isChecked = above <= 0 && model.isChanged;
    const report = (message: string, at: Pointer): void => {
      if (isChecked && !tree.isNil(element))
        found.set(`${tree.stepsTo(element)}`, { code: ELEMENT_CONTENT, message, steps: tree.stepsTo(at) });
    };
    for (let child = tree.firstElement(element); child !== 0; child = tree.nextElement(child)) {
      const next = state.after(tree.nameOf(child));
      if (!next) {
        report(notExpected(localName(tree.nameOf(child)), tree.nameOf(child), state), child);
        return;
      }
      state = next;
      this.check(tree, child, state.leaf as Place, above - 1, found);
    }
    if (!state.isComplete) report(endsTooSoon(localName(name), name, state), element);
  }

  private relax(particle: Particle): Particle {
    const { min, source, children } = particle;
    const counts = this.relaxed.has(source) && { min: Math.min(min, 1), max: Number.POSITIVE_INFINITY };
    return { ...particle, ...counts, children: children.map((child) => this.relax(child)) };
  }
}

function localName(expanded: string): string {
  return expanded.slice(expanded.lastIndexOf("}") + 1);
}

function isCounted({ min, max }: Particle): boolean {
  return min > 1 || (max > 1 && Number.isFinite(max));
}

function isRepeat({ max }: Particle): boolean {
  return max > 1;
}

/** Whether a content model must be relaxed. */
function needsRelaxing(model: Particle): boolean {
  const particles = flattened(model);
  const repeats = particles.filter(isRepeat);
  // In (a | xs:any*) libxml2 lets an <a> follow what the wildcard has taken.
  const branches = particles.flatMap(({ kind, children }) => (kind === "choice" ? children.flatMap(flattened) : []));
  if (branches.some((each) => isRepeat(each) && each.leaf?.hasOneName === false)) return true;
  if (repeats.some((each) => each.min > MAX_PLAIN_MINIMUM || (isCounted(each) && !each.leaf?.hasOneName))) return true;
  const hasCounter = repeats.some((each) => isCounted(each) || !(each.kind === "sequence" || each.leaf?.hasOneName));
  return hasCounter && repeats.some(({ children }) => children.flatMap(flattened).some(isRepeat));
}

function hasOverlappingLeaves(model: Particle): boolean {
  const leaves = flattened(model).flatMap(({ leaf }) => leaf ?? []);
  return leaves.some((a) => leaves.some((b) => a !== b && a.examples.some(b.matches)));
}

/** Takes the counts off each of these particles, and puts an unbounded sequence around it. */
function relaxedText(text: string, nodes: readonly SchemaNode[]): string {
  const edits = nodes.flatMap(({ attributes, tagEnd, end }) => {
    const start = text.lastIndexOf("<", tagEnd - 1);
    const tag = text.slice(start, tagEnd).replace(ATTRIBUTE, (whole, name) => (/^m..Occurs$/.test(name) ? "" : whole));
    const min = Math.min(Number(attributes.minOccurs ?? 1), 1);
    const opening = `<relaxed:sequence xmlns:relaxed="${XSD}" minOccurs="${min}" maxOccurs="unbounded">`;
    return [
      { from: start, to: tagEnd, replacement: opening + tag },
      { from: end, to: end, replacement: "</relaxed:sequence>" },
    ];
  });
  let [relaxed, at] = ["", 0];
  for (const { from, to, replacement } of edits.sort((a, b) => a.from - b.from || a.to - b.to)) {
    relaxed += text.slice(at, from) + replacement;
    at = to;
  }
  return relaxed + text.slice(at);
}
