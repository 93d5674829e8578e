// The text that the DTD parser reads: the DOCTYPE, with the parameter entities and files that are open inside it.

import { type ErrorCode, SluiceError } from "../../errors/errors.js";
import { isSpace, NAME, NMTOKEN } from "../model/characters.js";

/** `index` is a place in the text of the DOCTYPE. */
export class DtdError extends SluiceError {
  constructor(
    code: ErrorCode,
    reason: string,
    readonly index: number,
    hint?: string,
  ) {
    super(code, reason, { hint });
  }
}

export interface Layer {
  text: string;
  at: number;
  /** The name of the parameter entity that this text comes from. */
  entity: string | null;
  /** The external file that this text comes from, or `null` in the internal subset. */
  location: string | null;
  isFile: boolean;
}

const NAME_AT = new RegExp(NAME, "uy");
const NMTOKEN_AT = new RegExp(NMTOKEN, "uy");

export class DtdInput {
  readonly layers: Layer[];
  layer: Layer;

  constructor(doctype: string) {
    this.layer = { text: doctype, at: 0, entity: null, location: null, isFile: false };
    this.layers = [this.layer];
  }

  get atEnd(): boolean {
    return this.layer.at >= this.layer.text.length;
  }

  push(layer: Layer): void {
    this.layers.push(layer);
    this.layer = layer;
  }

  pop(): void {
    this.layers.pop();
    this.layer = this.layers[this.layers.length - 1];
  }

  sees(literal: string): boolean {
    return this.layer.text.startsWith(literal, this.layer.at);
  }

  accept(literal: string): boolean {
    if (!this.sees(literal)) return false;
    this.layer.at += literal.length;
    return true;
  }

  expect(literal: string): void {
    if (!this.accept(literal)) this.fail(`expected "${literal}"`);
  }

  /** Consumes a match of `pattern`, which must have the sticky flag. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.layer.at;
    const found = pattern.exec(this.layer.text)?.[0];
    this.layer.at += found?.length ?? 0;
    return found;
  }

  name(): string {
    return this.match(NAME_AT) ?? this.fail("expected a name");
  }

  nameToken(): string {
    return this.match(NMTOKEN_AT) ?? this.fail("expected a name token");
  }

  skipSpace(): boolean {
    const { layer } = this;
    const from = layer.at;
    while (isSpace(layer.text.charCodeAt(layer.at))) layer.at++;
    return layer.at > from;
  }

  /** Consumes the text up to and including `close`, and returns it without `close`. */
  until(close: string): string {
    const { layer } = this;
    const end = layer.text.indexOf(close, layer.at);
    if (end < 0) this.fail(`no closing ${close}`);
    const text = layer.text.slice(layer.at, end);
    layer.at = end + close.length;
    return text;
  }

  literal(): string {
    if (this.accept('"')) return this.until('"');
    return this.accept("'") ? this.until("'") : this.fail("expected a quoted string");
  }

  fail(reason: string, code: ErrorCode = "dtd", hint?: string): never {
    const file = this.layers.findLast((layer) => layer.isFile);
    const where = file ? `${file.location}, line ${file.text.slice(0, file.at).split("\n").length}` : "the DOCTYPE";
    throw new DtdError(code, `in ${where}: ${reason}`, this.layers[0].at, hint);
  }
}
