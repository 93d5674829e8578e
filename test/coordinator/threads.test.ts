import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { cli, file, ROOT, repeat } from "../support";

const input = () => file(`<r>${repeat(100, () => "<a/>")}</r>`);

test("many workers print no warning", { tags: "long" }, async () => {
  const ended = await cli(["query", "count(//a)", input(), "--workers", "12", "--chunk-size", "40"]);
  expect(ended).toEqual({ status: 0, stdout: "100\n", stderr: "" });
});

test("runs leave the caller's streams with the listeners and the limit that they had", { tags: "long" }, () => {
  const script = `import { query } from "./dist/index.js";
    const state = () => [process.stdout, process.stderr].map((s) => [s.getMaxListeners(), s.listenerCount("error")]);
    const [before, warnings] = [state(), []];
    process.on("warning", ({ name }) => warnings.push(name));
    await Promise.all([6, 7].map((workers) => query("count(//a)", process.argv[1], { workers, chunkSize: 40 })));
    await new Promise((resolve) => setImmediate(resolve));
    process.stdout.write(JSON.stringify({ before, after: state(), warnings }));`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", script, input()], { cwd: ROOT });
  const { before, after, warnings } = JSON.parse(output);
  expect([after, warnings]).toEqual([before, []]);
});
