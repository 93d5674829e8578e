// The commands that are timed. A peer that is not installed is `undefined`, and is left out.
import { cpSync } from "node:fs";
import { buildSync } from "esbuild";
import { quote, succeeds } from "./measure.js";

export const DATA = ".data/bench";

export function sluice(...args: string[]): string {
  return `node dist/cli.js ${quote(...args)} ${args.includes("--workers") ? "" : "--workers 2"} --quiet`;
}

export function script(name: string): string {
  const outfile = `${DATA}/${name}.mjs`;
  buildSync({ entryPoints: [`bench/peers/${name}.ts`], outfile, format: "esm" });
  return outfile;
}

export function installed(tool: string): string | undefined {
  return succeeds(`command -v ${tool}`) ? tool : undefined;
}

/** Built from Debian's librust-quick-xml-dev. */
export function quickXml(program: "count" | "csv"): string | undefined {
  cpSync("bench/peers/quick-xml", `${DATA}/quick-xml`, { recursive: true });
  const debian = `--config 'source.crates-io.replace-with="debian"' --config 'source.debian.directory="/usr/share/cargo/registry"'`;
  return succeeds(`cd ${DATA}/quick-xml && cargo build --release --offline ${debian}`)
    ? `${DATA}/quick-xml/target/release/quick-xml-${program}`
    : undefined;
}
