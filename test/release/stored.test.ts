import { cpSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, folder, ROOT, read, repeat } from "../support";

test("a pipeline and a checkpoint of version 1 still open", async () => {
  const cwd = folder();
  cpSync(join(ROOT, "test/stored/v1"), cwd, { recursive: true });
  utimesSync(join(cwd, "in.xml"), 1_700_000_000, 1_700_000_000);
  const { stdout, stderr } = await cli(["run", "pipeline.yaml", "--checkpoint", "checkpoint"], { cwd });
  expect(stderr).toMatch(/^resuming from the checkpoint, after \d+ bytes\n$/);
  expect(stdout).toBe(
    `n,before\r\n${repeat(12, (i) => `${i},${(i * i) / 2}\r\n`)}{"n":12,"mean":6,"most":11.5,"kinds":["k0","k1","k2"]}\n`,
  );
  expect(read(cwd, "groups.csv")).toBe("k,sum\r\nk0,20\r\nk1,24\r\nk2,28\r\n");
});
