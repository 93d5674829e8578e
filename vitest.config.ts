import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// The tests use the built package, as users do: workers cannot load TypeScript.
export default defineConfig({
  resolve: { alias: { xmlsluice: fileURLToPath(new URL("./dist/index.js", import.meta.url)) } },
  test: {
    include: ["test/**/*.test.ts"],
    testTimeout: 120_000,
    maxWorkers: 2,
    server: { deps: { external: [/\/dist\//] } },
  },
});
