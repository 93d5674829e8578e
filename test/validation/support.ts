import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { file, folder } from "../support";

export const schemaFile = (body) =>
  file(`<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">${body}</xs:schema>`, "s.xsd");

/** Whether xmllint finds each document valid. */
export function xmllintVerdicts(xsd, documents) {
  const names = documents.map((_, i) => `${i}.xml`);
  const path = folder(Object.fromEntries(names.map((name, i) => [name, documents[i]])));
  const { stderr } = spawnSync("xmllint", ["--nonet", "--noout", "--schema", xsd, ...names], {
    cwd: path,
    encoding: "utf8",
  });
  return names.map((name) => ({ path: join(path, name), isValid: `\n${stderr}`.includes(`\n${name} validates`) }));
}
