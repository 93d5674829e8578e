import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const at = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

// By default the tests use the built package, as users do. With `--mode unit` they use the source.
export default defineConfig(({ mode }) => {
  const unit = mode === "unit";
  return {
    resolve: { alias: { xmlsluice: at(unit ? "./src/index.ts" : "./dist/index.js") } },
    test: {
      include: ["test/**/*.test.ts"],
      exclude: unit ? ["test/{cli,release}/**", "test/law.test.ts", "test/xml/conformance.test.ts"] : [],
      // Files share processes, so the bundle is loaded and optimised once for each.
      isolate: unit,
      setupFiles: "test/each-file.ts",
      globalSetup: "test/unit-setup.ts",
      // Loading certificates would slow the start of each of some hundreds of processes.
      env: { FROM_SOURCE: unit ? "1" : "", NODE_EXTRA_CA_CERTS: "", XMLSLUICE_DEBUG_KERNELS: at("./.data/wasm") },
      forceRerunTriggers: ["**/assembly/**"],
      tags: [{ name: "long", description: "The slow tests, which `npm run test:long` runs", skip: unit }],
      testTimeout: 120_000,
      maxWorkers: 2,
      server: { deps: { external: [/\/dist\//] } },
    },
  };
});
