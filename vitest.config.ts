import { defineConfig } from "vitest/config";

/** These need more than Node and npm, or minutes, and each has its own script. */
const SUITES = ["interop", "gateways", "browser", "python", "package", "simulation"];

const shared = { testTimeout: 60_000, hookTimeout: 120_000, env: { AWS_EC2_METADATA_DISABLED: "true" } };

export default defineConfig({
  test: {
    maxWorkers: 2,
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
