// Reads a YAML or JSON file, and keeps what the user wrote where YAML would change it.

import { readFileSync } from "node:fs";
import type { Document, YAMLError } from "yaml";
import { messageOf, SluiceError } from "../errors/errors.js";
import { inputError } from "../input/input-errors.js";
import { firstUndecodable } from "../xml/model/characters.js";
import { sameList } from "../xml/model/context.js";
import type { Pipeline } from "./pipeline.js";
import type { KeyPath } from "./pipeline-error.js";

export interface YamlFile {
  value: unknown;
  /** The file, line and column of the value at a key path, or of the nearest one above it. */
  lineOf(keyPath: KeyPath): string;
}

type Yaml = typeof import("yaml");

export async function parseFile(path: string): Promise<YamlFile> {
  const yaml = await import("yaml");
  const text = readText(path);
  const lineCounter = new yaml.LineCounter();
  const document = yaml.parseDocument(text, { lineCounter, prettyErrors: false, stringKeys: true });
  const at = (offset: number): string =>
    `${path}:${lineCounter.linePos(offset).line}:${lineCounter.linePos(offset).col}`;
  const refuse = (offset: number, reason: string, hint?: string): never => {
    throw new SluiceError("pipeline", `${at(offset)}: ${reason}`, { hint });
  };
  const lineAt = (offset: number): string => text.split("\n")[lineCounter.linePos(offset).line - 1] ?? "";

  const [fault] = document.errors;
  if (fault) refuse(fault.pos[0], fault.message, adviceFor(fault, lineAt(fault.pos[0])));
  yaml.visit(document, {
    Alias(_, alias) {
      if (!alias.resolve(document))
        refuse(
          alias.range?.[0] ?? 0,
          "YAML takes a value that starts with * for an alias",
          `Put it in quotes: "*${alias.source}".`,
        );
    },
    Scalar(key, { type, value, range }) {
      if (key !== "key" && type === "PLAIN" && /^[“”‘’„].*[“”‘’]$/s.test(String(value)))
        refuse(
          range?.[0] ?? 0,
          "this value is in typographic quotes, which YAML takes for part of it",
          `Use straight ones: "${String(value).slice(1, -1)}".`,
        );
    },
  });
  keepAsWritten(yaml, document);
  let value: unknown;
  try {
    value = document.toJS();
    JSON.stringify(value);
  } catch (error) {
    refuse(0, `its aliases cannot be followed: ${messageOf(error).split("\n")[0]}`);
  }
  return {
    value: withColumnsInOrder(yaml, document, value),
    lineOf(keyPath) {
      let node: unknown = document.contents;
      let offset = 0;
      for (const key of keyPath) {
        const pair = yaml.isMap(node) ? node.items.find((item) => String(item.key) === String(key)) : undefined;
        node = yaml.isSeq(node) ? node.items[Number(key)] : pair?.value;
        const start = pair?.key ?? node;
        if (yaml.isNode(start)) offset = start.range?.[0] ?? offset;
      }
      return at(offset);
    },
  };
}

function readText(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new SluiceError("pipeline", inputError(path, error).reason);
  }
  try {
    return new TextDecoder(bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8", {
      fatal: true,
    }).decode(bytes);
  } catch {
    const line = bytes.toString("latin1", 0, firstUndecodable(bytes, 0, bytes.length, null)).split("\n").length;
    throw new SluiceError("pipeline", `${path}:${line}: the file is not UTF-8`, { hint: "Save it as UTF-8." });
  }
}

function adviceFor({ code, message }: YAMLError, line: string): string | undefined {
  if (code === "TAB_AS_INDENT" || /^ *\t/.test(line)) return "Indent with spaces.";
  if (code === "BAD_DQ_ESCAPE")
    return "In double quotes a backslash starts an escape. Put a Windows path or a regular expression in single quotes.";
  if (/[“”‘’]/.test(line)) return "Replace the typographic quotes with straight ones.";
  if (line.includes("\u00A0")) return "Replace the no-break spaces with plain ones.";
  if (/reserved character/.test(message)) return 'Put an expression that starts with @ in quotes: "@Id".';
  return /[:,[-] +\*|: .*(: |[[\]{}])/.test(line) ? "Put the value in quotes." : undefined;
}

/** A parameter such as 007 or 1.10 is not the number that YAML makes of it. */
function keepAsWritten(yaml: Yaml, document: Document): void {
  const params = yaml.isMap(document.contents) ? document.get("params") : undefined;
  for (const { value } of yaml.isMap(params) ? params.items : [])
    if (yaml.isScalar(value) && value.value !== null && String(value.value) !== value.source)
      value.value = value.source;
}

/** An object puts a key such as 2024 first, so a table with such a column is told the order that was written. */
function withColumnsInOrder(yaml: Yaml, document: Document, pipeline: unknown): unknown {
  for (const [name, table] of Object.entries((pipeline as Pipeline | null)?.tables ?? {})) {
    const names = ["group", "fields"].flatMap((key) => {
      const written = document.getIn(["tables", name, key]);
      const map = yaml.isAlias(written) ? written.resolve(document) : written;
      return yaml.isMap(map) ? map.items.map((item) => String(item.key)) : [];
    });
    if (
      names.length > 0 &&
      !sameList(
        names,
        [table.group, table.fields].flatMap((columns) => Object.keys(columns ?? {})),
      )
    )
      table.columnOrder ??= names;
  }
  return pipeline;
}
