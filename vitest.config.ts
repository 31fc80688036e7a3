import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { defineConfig } from "vitest/config";

/** These need more than Node and npm, or minutes, and each has its own script. */
const SUITES = ["interop", "gateways", "redis", "prometheus", "browser", "python", "package", "simulation"];

const shared = {
  testTimeout: 60_000,
  hookTimeout: 120_000,
  // The cache is for the processes that tests start.
  env: { AWS_EC2_METADATA_DISABLED: "true", NODE_COMPILE_CACHE: resolve("build/compile-cache") },
  // Node loads the built package itself, as it does for users, and once per worker.
  server: { deps: { external: [/\/dist\//] } },
  isolate: false,
  // For fewer collections.
  execArgv: ["--min-semi-space-size=32"],
};

export default defineConfig({
  test: {
    // One more than the cores, because many tests wait on a server or a timer.
    maxWorkers: availableParallelism() + 1,
    projects: [
      {
        test: {
          ...shared,
          name: "core",
          include: ["test/**/*.test.js"],
          exclude: SUITES.map((name) => `test/${name}/**`),
        },
      },
      ...SUITES.map((name) => ({ test: { ...shared, name, include: [`test/${name}/*.test.js`] } })),
    ],
  },
});
