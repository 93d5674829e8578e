import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CLI, CORPUS, folder, ROOT, read } from "../support";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(ROOT, "docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];

for (const page of PAGES.filter((each) => read(ROOT, each).includes("```console"))) {
  test.skipIf(page === "README.md" && !CORPUS)(`the examples in ${page} print what they show`, { tags: "long" }, () => {
    const blocks = [...read(ROOT, page).matchAll(/^```(\w+)(?: file=(\S+))?\n(.*?)^```$/gms)];
    const files = Object.fromEntries(blocks.flatMap(([, , name, text]) => (name ? [[name, text]] : [])));
    const cwd = folder({
      ...files,
      "shop.xml": read(ROOT, "docs/shop.xml"),
      "bin/xmlsluice": `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`,
    });
    chmodSync(join(cwd, "bin/xmlsluice"), 0o755);
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(ROOT, join(cwd, "node_modules/xmlsluice"));
    if (CORPUS) symlinkSync(join(CORPUS, "samples/stackexchange-beer-Posts.xml"), join(cwd, "Posts.xml"));
    const env = { ...process.env, PATH: `${cwd}/bin:${process.env.PATH}`, FORCE_COLOR: undefined };
    for (const [, , , session] of blocks.filter(([, language]) => language === "console")) {
      for (const [, command, expected] of session.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
        const { stdout } = spawnSync("sh", ["-c", `(${command}) 2>&1`], { cwd, env, encoding: "utf8" });
        expect(stdout.replaceAll("\r\n", "\n"), command).toBe(expected);
      }
    }
  });
}

test.each(PAGES)("the links in %s lead somewhere", (page) => {
  const links = [...read(ROOT, page).matchAll(/\]\(([\w./-]+)(?:#([\w-]+))?\)/g)];
  const broken = links.filter(([, path, anchor]) => {
    const target = join(ROOT, dirname(page), path);
    return (
      !existsSync(target) || (anchor && !new RegExp(`^#+ ${anchor.replaceAll("-", " ")}$`, "im").test(read(target)))
    );
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
