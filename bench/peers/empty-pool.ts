// The least that any program on two Piscina workers takes: it starts them, has each do nothing, and stops them.
import { createRequire } from "node:module";
import { isMainThread } from "node:worker_threads";

if (isMainThread) {
  const { Piscina }: typeof import("piscina") = createRequire(import.meta.url)("piscina");
  const pool = new Piscina({ filename: import.meta.filename, minThreads: 2, maxThreads: 2, recordTiming: false });
  void Promise.all([pool.run(0), pool.run(0)]).then(() => pool.destroy());
}

export default function nothing(): void {}
