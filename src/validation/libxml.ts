// The binding to libxml2. Each validation error must be traced to its node, which the public classes of libxml2-wasm do
// not expose, so this file uses the package's raw module. The dependency is pinned to an exact version for that reason.

import { SluiceError } from "../errors/errors.js";
import { type Memory, type Pointer, Tree } from "./libxml-tree.js";
import type { SchemaFiles } from "./schema-tree.js";

interface Library extends Memory {
  getValue(address: Pointer, type: "i32"): number;
  addFunction(callback: (...args: number[]) => unknown, signature: string): Pointer;
  [exported: `_${string}`]: (...args: number[]) => number;
}

export interface SchemaError {
  code: number;
  message: string;
  /** For each element from below the root down to the one at fault, how many elements come before it among its siblings. */
  steps: number[] | undefined;
}

/** Is called after validation, while the parsed document is still in memory. It returns the errors to report. */
export type Review = (tree: Tree, root: Pointer, schemaErrors: SchemaError[]) => SchemaError[];

/** Validates the document that the buffers form together. Returns its errors, or `undefined` if libxml2 cannot parse it. */
export type Validator = (buffers: readonly Uint8Array[], review?: Review) => SchemaError[] | undefined;

export const UNEXPECTED = "This element is not expected";

// The fields of xmlError, and the options of the parser.
const [ERROR_CODE, ERROR_MESSAGE, ERROR_LEVEL, ERROR_FILE, ERROR_LINE, ERROR_NODE] = [4, 8, 12, 16, 20, 48];
const IS_ERROR = 2;
const [NOENT, NONET, NOCDATA, COMPACT, HUGE, BIG_LINES] = [1 << 1, 1 << 11, 1 << 14, 1 << 16, 1 << 19, 1 << 22];
/** libxml2's codes for a namespace name that is not a URI, which does not make a document malformed. */
const HARMLESS = [99, 100];

let loading: Promise<Libxml> | undefined;
const compiled = new Map<string, Validator>();

export async function compileSchema(files: SchemaFiles): Promise<Validator> {
  loading ??= import("libxml2-wasm/lib/libxml2raw.mjs").then(
    async (module) => new Libxml((await module.default()) as never),
  );
  const libxml = await loading;
  const key = files.map(({ text }) => text).join("\0");
  if (!compiled.has(key)) compiled.set(key, libxml.compile(files));
  return compiled.get(key) as Validator;
}

class Libxml {
  private readonly onError: Pointer;
  private errors: (SchemaError & { file: string; line: number })[] = [];
  /** The files of the schema that is being compiled, and what is left to read of those that libxml2 has opened. */
  private texts: SchemaFiles = [];
  private unread: (Buffer | undefined)[] = [];

  constructor(private readonly library: Library) {
    library._xmlInitParser();
    this.onError = library.addFunction((_, error) => this.note(error), "vii");
    const open = (name: Pointer): number => {
      const index = Number(/^(\d+)\.xsd$/.exec(library.UTF8ToString(name))?.[1]);
      return index >= 0 && this.texts[index] ? this.unread.push(Buffer.from(this.texts[index].text)) : 0;
    };
    const read = (handle: number, target: Pointer, length: number): number => {
      const bytes = this.unread[handle - 1] as Buffer;
      library.HEAPU8.set(bytes.subarray(0, length), target);
      this.unread[handle - 1] = bytes.subarray(length);
      return Math.min(length, bytes.length);
    };
    const callbacks: [(...args: number[]) => number, string][] = [
      [() => 1, "ii"],
      [open, "ii"],
      [read, "iiii"],
      [() => 0, "ii"],
    ];
    library._xmlRegisterInputCallbacks(
      ...callbacks.map(([callback, signature]) => library.addFunction(callback, signature)),
    );
  }

  compile(files: SchemaFiles): Validator {
    const { library } = this;
    this.texts = files;
    // The schema points into its document, so that is never freed.
    const document = this.parse([Buffer.from(files[0].text)], NOENT | NONET | BIG_LINES, "0.xsd");
    const parser = document && library._xmlSchemaNewDocParserCtxt(document);
    if (parser) library._xmlSchemaSetParserStructuredErrors(parser, this.onError, 0);
    const schema = parser && library._xmlSchemaParse(parser);
    if (parser) library._xmlSchemaFreeParserCtxt(parser);
    [this.texts, this.unread] = [[], []];
    if (!schema) {
      const { file = "", line = 0, message = "it cannot be compiled" } = this.errors[0] ?? {};
      const isNewer = /(assert|alternative|override|openContent|assertion)'/.test(message);
      throw new SluiceError("usage", `${(files[Number.parseInt(file, 10)] ?? files[0]).path}:${line}: ${message}`, {
        hint: isNewer ? "Only XSD 1.0 is read." : undefined,
      });
    }
    const context = library._xmlSchemaNewValidCtxt(schema);
    library._xmlSchemaSetValidStructuredErrors(context, this.onError, 0);
    return (buffers, review) => this.validate(context, buffers, review);
  }

  private validate(context: Pointer, buffers: readonly Uint8Array[], review?: Review): SchemaError[] | undefined {
    const { library } = this;
    const document = this.parse(buffers, NONET | NOCDATA | COMPACT | HUGE | BIG_LINES, "");
    try {
      if (!document || this.errors.some(({ code }) => !HARMLESS.includes(code))) return undefined;
      this.errors = [];
      const outcome = library._xmlSchemaValidateDoc(context, document);
      if (outcome !== 0 && this.errors.length === 0)
        throw new SluiceError("limit", "libxml2 could not validate a record");
      if (!review) return this.errors;
      const tree = new Tree(library);
      return review(tree, tree.firstElement(document), this.errors);
    } finally {
      if (document) library._xmlFreeDoc(document);
    }
  }

  private parse(buffers: readonly Uint8Array[], options: number, name: string): Pointer {
    const { library } = this;
    const url = Buffer.from(`${name}\0`);
    const size = buffers.reduce((sum, { length }) => sum + length, 0);
    const start = library._malloc(size + url.length);
    if (!start) throw new SluiceError("limit", "a record is too large to be validated");
    let at = start;
    for (const buffer of [...buffers, url]) {
      library.HEAPU8.set(buffer, at);
      at += buffer.length;
    }
    this.errors = [];
    const parser = library._xmlNewParserCtxt();
    library._xmlCtxtSetErrorHandler(parser, this.onError, 0);
    const document = library._xmlCtxtReadMemory(parser, start, size, name === "" ? 0 : start + size, 0, options);
    library._xmlFreeParserCtxt(parser);
    library._free(start);
    return document;
  }

  private note(error: Pointer): void {
    const { library } = this;
    const field = (offset: number): number => library.getValue(error + offset, "i32");
    if (field(ERROR_LEVEL) < IS_ERROR) return;
    const [message, file] = [ERROR_MESSAGE, ERROR_FILE].map((offset) => library.UTF8ToString(field(offset)).trim());
    this.errors.push({
      code: field(ERROR_CODE),
      message,
      file,
      line: field(ERROR_LINE),
      steps: new Tree(library).stepsTo(field(ERROR_NODE)),
    });
  }
}
